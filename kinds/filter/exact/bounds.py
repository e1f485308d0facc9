"""Each bound of a spec as an exact inequality. Edges are rounded outwards, and levels inwards."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, fmpq, fmpq_poly

from ....model.exact.envelopes import Inequality
from ....model.exact.numbers import above, ball_precision, below, exactly
from ....model.exact.phase import keeps_phase
from ....model.exact.rational import Rational, bilinear, from_falling, squared_gain
from ....model.exact.signs import Interval, X, is_nonnegative, padded, without_origin
from ....model.masks.mask import LOWER, UPPER
from ....spec.masks import Bound, GainBound, PhaseBound
from ..keys import FilterSpec

_ONE = fmpq_poly([1])
# The share of their terms by which doubles can miss a sum of 0.
_TAP_ROUNDING = 4e-16


def _with_end_zeros(taps: list[float], band: Interval) -> fmpq_poly:
    """The polynomial in s, with the zeros at the band's ends that its taps miss by rounding."""
    order = len(taps) - 1
    rising = padded(bilinear(from_falling(taps), order), order)
    size = _TAP_ROUNDING * sum(map(abs, taps))
    for is_reached, powers in (
        (band.low == 0, range(order)),
        (band.high is None, range(order, 0, -1)),
    ):
        for power in powers:
            if not is_reached or abs(rising[power]) > exactly(size * math.comb(order, power)):
                break
            rising[power] = 0
    return fmpq_poly(rising)


@dataclass(frozen=True)
class ExactMask:
    """A spec's mask, held against one response in z or in s.

    `mends_zeros` reads a bound's taps as the designer does: a zero that misses z = 1 or -1 by no
    more than their rounding lies there.
    """

    spec: FilterSpec
    response: Rational
    mends_zeros: bool = False

    @property
    def _radians(self) -> arb:
        return 2 * arb.pi() if self.spec.frequency_unit == "Hz" else arb(1)

    @property
    def _per_v(self) -> arb:
        """The frequency, in the spec's unit, at which atan(w) or a continuous w is 1."""
        return (
            2 * (self.spec.sample_rate or 1) if self.response.is_discrete else 1
        ) / self._radians

    def _band(self, bound: Bound) -> Interval | None:
        """The band on the axis w. None if it lies beyond a sampled filter's frequencies."""
        (low, high), is_discrete = bound.band, self.response.is_discrete
        nyquist = self.spec.nyquist if is_discrete else math.inf
        # An edge this near is the Nyquist frequency, which no double gives in rad/s.
        end = nyquist * (1 - 1e-12)
        if low >= end:
            return Interval(None, None) if low == high <= nyquist * (1 + 1e-4) else None

        def position(frequency: float) -> arb:
            v = arb(frequency) / self._per_v
            return v.tan() if is_discrete else v

        return Interval(below(position(low)), None if high >= end else above(position(high)))

    def _shape(self, bound: GainBound, band: Interval) -> tuple[fmpq_poly, fmpq_poly]:
        """The squared gains of a bound's numerator and denominator, in w^2 or in (rad/s)^2."""
        lists = bound.numerator or [1.0], bound.denominator or [1.0]
        if self.spec.is_continuous:
            top, bottom = map(from_falling, lists)
        else:
            top, bottom = (
                _with_end_zeros(taps, band)
                if self.mends_zeros
                else bilinear(from_falling(taps), len(taps) - 1)
                for taps in lists
            )
            excess = len(lists[0]) - len(lists[1])
            top, bottom = top * (1 + X) ** max(-excess, 0), bottom * (1 + X) ** max(excess, 0)
        return squared_gain(top), squared_gain(bottom)

    def _keeps_gain(self, bound: GainBound, band: Interval, side: int, margin: fmpq) -> bool | None:
        is_bent, slope = self.response.is_discrete, exactly(bound.slope or 0)
        decibels = exactly(bound.gain_db or 0) - side * margin
        level = arb(bound.gain or 1) ** 2 * arb(10) ** arb(decibels / 10)
        # The slope is of the frequency in the spec's unit, and v is in rad/s.
        level /= self._radians ** arb(2 * slope)
        (top, bottom), factors = self._shape(bound, band), (_ONE, _ONE)
        if is_bent and self.spec.is_continuous:
            (top, zeros), (bottom, poles) = without_origin(top), without_origin(bottom)
            top, bottom, factors, slope = _ONE, _ONE, (top, bottom), slope + zeros - poles
        elif not is_bent and slope.q == 1:
            whole, slope = int(slope.p), fmpq(0)
            top, bottom = top * X ** max(whole, 0), bottom * X ** max(-whole, 0)
        gain, loss = map(squared_gain, self.response.in_s)
        limit = top * loss * (below if side == UPPER else above)(level)
        large, small = (limit, bottom * gain)[::side]
        if not slope and factors == (_ONE, _ONE):
            return is_nonnegative(large - small, band.squared())
        scale = arb(2 * (self.spec.sample_rate or 1) if is_bent else 1)
        first, second = factors[::side]
        claim = Inequality(
            large(X * X), small(X * X), 2 * side * slope, first, second, scale, is_bent
        )
        return claim.holds_on(band)

    def _keeps_phase(self, bound: PhaseBound, band: Interval, margin: fmpq) -> bool:
        return all(
            keeps_phase(self.response, band, side, arb.pi() * (exactly(edge) - side * margin) / 180)
            for side, edge in zip((LOWER, UPPER), bound.degrees, strict=True)
        )

    def _bounds(self) -> Iterator[tuple[str, int, Bound]]:
        spec = self.spec
        yield from (("upper", UPPER, bound) for bound in spec.upper or ())
        yield from (("lower", LOWER, bound) for bound in spec.lower or ())
        yield from (("phase", 0, bound) for bound in spec.phase or ())

    def unproved(self, margin: Fraction) -> dict[str, bool]:
        """The bounds that it is not proved to keep by `margin`, and whether each is refuted."""
        found: dict[str, bool] = {}
        with ball_precision():
            for key, side, bound in self._bounds():
                if (band := self._band(bound)) is None:
                    continue
                if isinstance(bound, GainBound):
                    verdict = self._keeps_gain(bound, band, side, exactly(margin))
                else:
                    assert isinstance(bound, PhaseBound)
                    verdict = self._keeps_phase(bound, band, exactly(margin))
                if not verdict:
                    name = f"{key} on [{bound.band[0]:g}, {bound.band[1]:g}]"
                    found[name] = found.get(name, False) or verdict is False
        return found
