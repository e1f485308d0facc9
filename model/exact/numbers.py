"""Conversions between doubles, rationals and balls that lose nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx, fmpq

SERIES_TERMS = 9
_BITS = 160
# An enclosure's bits are multiplied by the degree of each polynomial that it enters.
_ENCLOSURE_BITS = 80


@contextmanager
def ball_precision(bits: int = _BITS) -> Iterator[None]:
    """FLINT's precision is global, so that of the caller is put back."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = bits, SERIES_TERMS
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


def exactly(value: float | Fraction) -> fmpq:
    return fmpq(*Fraction(value).as_integer_ratio())


def centre(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def below(ball: arb) -> fmpq:
    """A short rational that is no larger than any number in the ball."""
    if not ball.is_finite():
        raise ArithmeticError("a number of the proof is not finite")
    mantissa, exponent = map(int, ball.lower().man_exp())
    dropped = max(mantissa.bit_length() - _ENCLOSURE_BITS, 0)
    return fmpq(mantissa >> dropped) * fmpq(2) ** (exponent + dropped)


def above(ball: arb) -> fmpq:
    return -below(-ball)
