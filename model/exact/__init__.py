"""Proofs about frequency responses, in rational and ball arithmetic from FLINT."""
