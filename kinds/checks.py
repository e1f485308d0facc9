"""One claim of "verified", and what a failed one leads to."""

from collections.abc import Iterable
from dataclasses import dataclass

from ..spec.errors import VerificationError

# Engines that several kinds name.
GRAPH = "the integer graph"
FIXED_MODEL = "fixed-point model"
BOTH_MODELS = "floating and fixed-point models"
# What a claim rests on: exact or ball arithmetic, or doubles with an allowance for their rounding.
PROVED, CERTIFIED = "proved", "numerically certified"


@dataclass(frozen=True)
class Check:
    id: str  # what code may branch on. The claim is for people, and its words can change
    level: int  # of the four levels of "verified"
    claim: str
    engine: str
    passed: bool | None  # None if an optional tool is missing
    detail: str


def failures(checks: Iterable[Check]) -> str:
    """A line or more for each check that failed; empty if none did."""
    return "\n".join(
        f"  FAILED: {check.claim} ({check.engine}): {check.detail}"
        for check in checks
        if check.passed is False
    )


def raise_on_failure(checks: Iterable[Check], subject: str, remedy: str) -> None:
    if failed := failures(checks):
        raise VerificationError(f"{subject}: NOT verified. {remedy}\n{failed}")
