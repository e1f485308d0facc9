"""Proves that a rounded filter stays within its tolerance of the one that the spec gives."""

from fractions import Fraction

from flint import arb

from ....model.exact.numbers import ball_precision, below, exactly
from ....model.exact.rational import Rational, stays_within
from ..given import given_transfer, tustin
from ..keys import FilterSpec


def _given(spec: FilterSpec) -> Rational:
    """In z. Coefficients are taken as they stand, and not through their computed roots."""
    assert spec.transfer
    if spec.is_continuous and spec.sample_rate:
        return Rational.from_transfer(tustin(given_transfer(spec), spec.sample_rate))
    if spec.transfer.ratios:
        return Rational.from_sections(spec.transfer.ratios)
    return Rational.from_transfer(given_transfer(spec))


def keeps_tolerance(spec: FilterSpec, response: Rational, margin_db: Fraction) -> bool:
    assert spec.transfer
    with ball_precision():
        levels = margin_db - Fraction(spec.transfer.tolerance_db), spec.transfer.floor_db
        kept, floor = (arb(10) ** arb(exactly(level) / 20) for level in levels)
        share, floor = (Fraction(str(below(each))) for each in (1 - kept, floor))
    return share >= 0 and stays_within(response, _given(spec), share, floor)
