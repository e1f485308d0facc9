"""Inequalities on the axis w that also hold powers and polynomials of the true frequency.

Those factors are not rational in w. On a piece of the axis, each lies between two polynomials: its
Taylor series, less and plus a remainder from ball arithmetic. With these in its place, the
inequality is the sign of a polynomial again. A piece on which that fails is halved.
"""

from dataclasses import dataclass
from typing import TypeVar

from flint import arb, arb_series, fmpq, fmpq_poly

from .numbers import SERIES_TERMS, above, below, centre
from .signs import Interval, X, is_nonnegative, mirrored, without_origin

_MOST_PIECES = 3000
_Value = TypeVar("_Value", arb, arb_series)


@dataclass(frozen=True)
class Inequality:
    """large(w) v^power large_factor(v^2) >= small(w) small_factor(v^2), with no term negative.

    v is `scale` times w, or times atan(w) if `is_bent`. Only then may the factors differ from 1,
    and they have no root at 0.
    """

    large: fmpq_poly
    small: fmpq_poly
    power: fmpq
    large_factor: fmpq_poly
    small_factor: fmpq_poly
    scale: arb
    is_bent: bool

    def holds_on(self, band: Interval) -> bool | None:
        """None if it is neither proved nor refuted."""
        low, high, one = band.low, band.high, fmpq(1)
        verdicts = []
        if low is not None and low <= 1:
            verdicts.append(_Half(self, False).holds(low, one if high is None else min(high, one)))
        if high is None or high > 1:
            first = fmpq(0) if high is None else 1 / high
            last = fmpq(0) if low is None else 1 / max(low, one)
            verdicts.append(_Half(self, True).holds(first, last))
        return False if False in verdicts else None if None in verdicts else True


def _horner(polynomial: fmpq_poly, point: _Value) -> _Value:
    total = point * 0
    for coefficient in polynomial.coeffs()[::-1]:
        total = total * point + arb(coefficient)
    return total


def _terms(series: arb_series) -> list[arb]:
    found = series.coeffs()
    return [*found, *[arb(0)] * (SERIES_TERMS - len(found))]


class _Half:
    """Half of the axis, on which t runs from 0 to 1. It is w, or 1 / w if `is_far`."""

    def __init__(self, claim: Inequality, is_far: bool) -> None:
        self.claim, self.is_far = claim, is_far
        degree = max(claim.large.degree(), claim.small.degree())
        (self.large, first), (self.small, second) = (
            without_origin(mirrored(each, degree) if is_far else each)
            for each in (claim.large, claim.small)
        )
        # v is t^slope times a factor that is finite and above 0, even at t = 0.
        slope = 1 if not is_far else 0 if claim.is_bent else -1
        self.whole_power = first - second
        self.end_power = self.whole_power + slope * claim.power

    def _factors(self, v: _Value, extra: _Value) -> tuple[_Value, _Value]:
        claim = self.claim
        return _horner(claim.large_factor, v * v) * extra, _horner(claim.small_factor, v * v)

    def _series(self, point: arb, step: arb) -> list[list[arb]]:
        """The Taylor coefficients of both factors in u, where t = point + step u."""
        claim, t = self.claim, arb_series([point, step], prec=SERIES_TERMS)
        if claim.is_bent:
            v = (arb.pi() / 2 - t.atan() if self.is_far else t.atan()) * claim.scale
        else:
            v = (1 / t if self.is_far else t) * claim.scale
        power = (v.log() * arb(claim.power) + t.log() * self.whole_power).exp()
        return [_terms(each) for each in self._factors(v, power)]

    def _is_refuted_at(self, t: fmpq) -> bool:
        large, small = (terms[0] for terms in self._series(arb(t), arb(0)))
        return large * self.large(t) < small * self.small(t)

    def _is_proved_between(self, low: fmpq, high: fmpq) -> bool:
        middle, step = (low + high) / 2, (high - low) / 2
        centred = self._series(arb(middle), arb(step))
        anywhere = self._series(arb(low).union(arb(high)), arb(step))
        envelopes = []
        for side, terms, remainders in zip((-1, 1), centred, anywhere, strict=True):
            # Lagrange's remainder is the last term, taken somewhere on the piece; and |u| <= 1.
            error = sum((term.rad() for term in terms[:-1]), remainders[-1].abs_upper())
            if not error.is_finite():
                return False
            taylor = fmpq_poly([centre(term) for term in terms[:-1]])
            envelopes.append((taylor + side * above(error))(X - 1))
        t = low + step * X
        difference = self.large(t) * envelopes[0] - self.small(t) * envelopes[1]
        return is_nonnegative(difference, Interval(fmpq(0), fmpq(2)))

    def _is_proved_up_to(self, high: fmpq) -> bool:
        """No series reaches t = 0, so constants enclose the factors there."""
        claim, t = self.claim, arb(0).union(arb(high))
        v = rest = claim.scale
        if claim.is_bent and self.is_far:
            v = rest = rest * (arb.pi() / 2 - t.atan())
        elif claim.is_bent:
            rest *= arb(1).union(arb(1 - high * high / 3))  # it encloses atan(t) / t
            v = rest * t
        least = rest ** arb(claim.power) * arb(high) ** arb(self.end_power)
        large, small = self._factors(v, least)
        if not (large.is_finite() and small.is_finite()):
            return False
        difference = self.large * below(large) - self.small * above(small)
        return is_nonnegative(difference, Interval(fmpq(0), high))

    def _holds_in_the_limit(self) -> bool | None:
        if self.end_power:
            return self.end_power < 0
        claim = self.claim
        v = claim.scale * arb.pi() / 2 if claim.is_bent and self.is_far else arb(0)
        large, small = self._factors(v, (v if v > 0 else claim.scale) ** arb(claim.power))
        room = large * self.large[0] - small * self.small[0]
        return True if room >= 0 else False if room < 0 else None

    def holds(self, first: fmpq, last: fmpq) -> bool | None:
        if self.small.degree() < 0 or self.large.degree() < 0:
            return self.small.degree() < 0
        if not first and not ((verdict := self._holds_in_the_limit()) and last):
            return verdict
        pending = [(first, last)]
        for low, high in pending:  # Breadth first, so that one hard place hides no violation.
            if len(pending) > _MOST_PIECES:
                return None
            if low and high <= 2 * low and self._is_proved_between(low, high):
                continue
            if not low and self._is_proved_up_to(high):
                continue
            middle = (low + high) / 2
            if any(t and self._is_refuted_at(t) for t in (low, middle, high)):
                return False
            pending += [(low, middle), (middle, high)]
        return True
