"""Exact proofs of a filter, from its graph's integers and its spec's own numbers."""
