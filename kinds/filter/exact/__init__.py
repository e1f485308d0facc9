"""Exact proofs of a filter, from its graph's integers and its spec's own numbers."""

from ....model.exact.rational import Rational, stays_within
from .margins import CERTIFIED, Proof, proof_of, response_of, stage_proof
from .responses import rational_of, rational_of_sections

__all__ = [
    "CERTIFIED",
    "Proof",
    "Rational",
    "proof_of",
    "rational_of",
    "rational_of_sections",
    "response_of",
    "stage_proof",
    "stays_within",
]
