"""Bounds on the unwrapped phase of a rational function on the axis s = jw.

The axis is cut into pieces, on each of which the response is proved to stay within a right angle
of where it starts. That counts the turns. On one piece, a bound is then the sign of a polynomial.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from flint import arb, fmpq, fmpq_poly

from .numbers import centre
from .rational import Rational
from .signs import Interval, X, is_nonnegative, is_positive, without_origin

# In radians. It is far more than the error of a direction that is rounded to rationals.
_GUARD = fmpq(1, 2**100)


def _middle(low: fmpq, high: fmpq | None) -> fmpq:
    if high is None:
        return 4 * low or fmpq(1)
    return high / 4 if 8 * low < high else (low + high) / 2


@dataclass(frozen=True)
class _Locus:
    """A polynomial in w with complex coefficients, which is nowhere 0."""

    real: fmpq_poly
    imaginary: fmpq_poly

    def at(self, w: fmpq | None) -> tuple[fmpq, fmpq]:
        if w is None:
            degree = max(self.real.degree(), self.imaginary.degree())
            return self.real[degree], self.imaginary[degree]
        return self.real(w), self.imaginary(w)

    def turns(self, low: fmpq, high: fmpq | None) -> Iterator[tuple[Interval, arb]]:
        """Pieces in rising order, and the angle through which it turns on each."""
        pending = [high]
        while pending:
            piece, (x, y) = Interval(low, pending[-1]), self.at(low)
            if not is_nonnegative(self.real * x + self.imaginary * y, piece):
                pending.append(_middle(low, piece.high))
                continue
            u, v = self.at(pending.pop())
            yield piece, arb.atan2(arb(v * x - u * y), arb(u * x + v * y))
            low = low if piece.high is None else piece.high


def _locus(response: Rational) -> tuple[_Locus, int]:
    """What has the phase of the response, but for the roots at s = 0, and their net number."""
    (top, zeros), (bottom, poles) = map(without_origin, response.in_s)
    rising = (top * bottom(-X)).coeffs()
    real, odd = (fmpq_poly(rising[first::2])(-X * X) for first in (0, 1))
    return _Locus(real, odd * X), zeros - poles


def keeps_phase(response: Rational, band: Interval, side: int, angle: arb) -> bool:
    """Whether side (angle - phase) >= 0 is proved on the band.

    The phase starts from a right angle for each zero at w = 0. An inverting filter has no such
    phase, and nor has one with a root elsewhere on the axis.
    """
    locus, zeros = _locus(response)
    common = locus.real.gcd(locus.imaginary)
    if locus.real[0] <= 0 or not is_positive(common * common[0], fmpq(0), band.high):
        return False
    limit = angle - zeros * arb.pi() / 2
    phase = sum((turn for _, turn in locus.turns(fmpq(0), band.low)), arb(0))
    if band.low is None or band.low == band.high:
        return side * (limit - phase) >= 0
    limit -= side * _GUARD
    sine = side * (locus.real * centre(limit.sin()) - locus.imaginary * centre(limit.cos()))
    for piece, turn in locus.turns(band.low, band.high):
        room = side * (limit - phase)
        # The sine of the room left has the sign of that room, while it is under half a turn.
        if not (room > arb.pi() / 2 or (room > 0 and is_nonnegative(sine, piece))):
            return False
        phase += turn
    return True
