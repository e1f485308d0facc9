"""Masks, and the proofs that a filter meets one or that none can."""
