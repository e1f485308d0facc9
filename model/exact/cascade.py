"""Bounds on the gain of a multirate cascade over whole bands, in ball arithmetic.

Its one polynomial would have thousands of terms. So each factor is enclosed on a cell of
frequencies by a straight line and a remainder, a Taylor model, and those are multiplied. A cell
that decides nothing is halved.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, reduce

from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz_poly

from .numbers import ball_precision, exactly

_MOST_HALVINGS, _MOST_ALONE = 32, 10
_LEAST_BITS = 256


@dataclass(frozen=True)
class _Line:
    """For u from -1 to 1 over a cell, the function is within `rest` of value + slope u."""

    value: arb
    slope: arb
    rest: arb

    def __mul__(self, other: "_Line") -> "_Line":
        own, its = (abs(x.value) + abs(x.slope) for x in (self, other))
        rest = abs(self.slope * other.slope) + own * other.rest + (its + other.rest) * self.rest
        return _Line(
            self.value * other.value, self.value * other.slope + self.slope * other.value, rest
        )

    @property
    def reach(self) -> arb:
        return abs(self.slope) + self.rest


@dataclass(frozen=True)
class _Cell:
    middle: fmpq
    half: fmpq

    @property
    def halves(self) -> list["_Cell"]:
        return [_Cell(self.middle + side * self.half / 2, self.half / 2) for side in (-1, 1)]

    def seen_at(self, rate: int, image: int) -> tuple[arb, arb]:
        return arb((image + self.middle) / rate), arb(self.half / rate)


class Factor(ABC):
    """Of the squared gain. It runs at `rate` times the output's rate, so that is its period."""

    rate: int
    degree = 0

    @abstractmethod
    def line(self, middle: arb, half: arb) -> _Line:
        """The cell is in cycles a sample of its own."""

    def extremes(self, middle: arb, half: arb) -> tuple[arb, arb] | None:
        """Loose bounds, if it has a quicker way to them than its lines."""
        return None


class Polynomial(Factor):
    """|p(z)|^2, as a polynomial in the cosine of the angle."""

    def __init__(self, in_z: fmpq_poly, rate: int) -> None:
        self.rate, self.degree = rate, in_z.degree()
        lags = (in_z * fmpq_poly(in_z.coeffs()[::-1])).coeffs()[self.degree :]
        terms = (
            fmpq_poly(fmpz_poly.chebyshev_t(k)) * x * min(k + 1, 2) for k, x in enumerate(lags)
        )
        self._exact = sum(terms, fmpq_poly())
        self._in_balls = cache(lambda: arb_poly(self._exact.coeffs()))

    def line(self, middle: arb, half: arb) -> _Line:
        (sine, cosine), angle = (2 * middle).sin_cos_pi(), 2 * arb.pi() * half
        slope, bend = -sine * angle, angle * angle / 2
        reach = (abs(slope) + bend).upper()
        shifted = self._in_balls()(arb_poly([cosine, reach])).coeffs()
        value, first, *higher = *shifted, arb(0), arb(0)
        first /= reach
        return _Line(value, first * slope, sum(map(abs, higher), abs(first) * bend))


class Sinc(Factor):
    """The squared gain of the mean of `ratio` samples, `order` times over."""

    def __init__(self, order: int, ratio: int, rate: int) -> None:
        self._order, self._ratio, self.rate = order, ratio, rate

    def line(self, middle: arb, half: arb) -> _Line:
        ratio, angle = self._ratio, arb.pi() * half
        (sine, cosine), (top, top_cosine) = middle.sin_cos_pi(), (ratio * middle).sin_cos_pi()
        value = top / (ratio * sine)
        # It is a mean of cosines, whose second derivatives have this mean at most.
        rest = angle * angle * (ratio * ratio - 1) / 6
        once = _Line(value, (top_cosine - value * cosine) / sine * angle, rest)
        return reduce(_Line.__mul__, [once * once] * self._order)

    def extremes(self, middle: arb, half: arb) -> tuple[arb, arb]:
        cell = (middle - half).union(middle + half)
        top, bottom = (self._ratio * cell).sin_pi().abs_upper(), cell.sin_pi().abs_lower()
        most = top / (self._ratio * bottom) if self._ratio * bottom > top else arb(1)
        return arb(0), (most ** (2 * self._order)).upper()


class CascadeGain:
    """|gain| times the factors `above`, over those `below`. Frequencies are in output rates."""

    def __init__(self, gain: Fraction, above: Sequence[Factor], below: Sequence[Factor]) -> None:
        self._gain, self._sides = exactly(gain), (above, below)
        self._bits = _LEAST_BITS + 3 * max(x.degree for x in (*above, *below))
        self._line, self._extremes = cache(self._line_of), cache(self._extremes_of)

    @staticmethod
    def _line_of(factor: Factor, image: int, cell: _Cell) -> _Line:
        return factor.line(*cell.seen_at(factor.rate, image))

    def _extremes_of(self, factor: Factor, image: int, cell: _Cell, depth: int) -> tuple[arb, arb]:
        """Loose bounds on one factor alone."""
        if known := factor.extremes(*cell.seen_at(factor.rate, image)):
            return known
        line = self._line(factor, image, cell)
        if line.rest < (line.value + abs(line.slope)) / 8 or depth == _MOST_ALONE:
            return (line.value - line.reach).lower(), (line.value + line.reach).upper()
        lows, highs = zip(
            *(self._extremes_of(factor, image, x, depth + 1) for x in cell.halves), strict=True
        )
        return min(lows), max(highs)

    def _is_far_below(self, image: int, cell: _Cell, limit: arb) -> bool:
        above, below = (
            [self._extremes(x, image % x.rate, cell, 0) for x in y] for y in self._sides
        )
        least = math.prod((low for low, _ in below), start=limit)
        return all(low > 0 for low, _ in below) and math.prod(high for _, high in above) < least

    def _holds(self, image: int, whole: _Cell, limit: arb, sign: int) -> bool:
        """Whether sign (limit - the squared gain) is above 0."""
        pending = [(whole, 0)]
        while pending:
            cell, depth = pending.pop()
            top, bottom = (
                math.prod(
                    (self._line(x, image % x.rate, cell) for x in side),
                    start=_Line(start, arb(0), arb(0)),
                )
                for side, start in zip(self._sides, (arb(1), limit), strict=True)
            )
            gap = sign * (bottom.value - top.value)
            if gap > abs(bottom.slope - top.slope) + top.rest + bottom.rest:
                continue
            if not gap > 0 or depth == _MOST_HALVINGS:
                return False
            pending += [(each, depth + 1) for each in cell.halves]
        return True

    def _setting(self, band: tuple[Fraction, Fraction], db: float) -> tuple[_Cell, arb]:
        low, high = map(exactly, band)
        limit = arb(10) ** arb(exactly(db) / 10) / arb(self._gain) ** 2
        return _Cell((low + high) / 2, (high - low) / 2), limit

    def stays_within(self, band: tuple[Fraction, Fraction], db: float) -> bool:
        """Whether the gain is proved to be within so many dB of 1, all over the band."""
        with ball_precision(self._bits):
            return all(self._holds(0, *self._setting(band, x * db), x) for x in (1, -1))

    def first_image_above(self, images: Iterable[int], width: Fraction, db: float) -> int | None:
        """The first k for which the gain from k to k + `width` is not proved to be below `db`."""
        with ball_precision(self._bits):
            cell, limit = self._setting((Fraction(0), width), db)
            suspects = (k for k in images if not self._is_far_below(k, cell, limit))
            return next((k for k in suspects if not self._holds(k, cell, limit, 1)), None)
