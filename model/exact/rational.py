"""Transfer functions as ratios of polynomials with rational coefficients."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

from flint import fmpq_mat, fmpq_poly

from ..transfer import Transfer
from .numbers import exactly
from .signs import WHOLE_AXIS, X, any_is_nonnegative, mirrored, without_origin

Numbers = Sequence[float | Fraction]
_ONE = fmpq_poly([1])


def from_falling(coefficients: Numbers) -> fmpq_poly:
    return fmpq_poly([exactly(value) for value in coefficients][::-1])


def bilinear(in_z: fmpq_poly, degree: int) -> fmpq_poly:
    """(1 - s)^degree p(z), where z = (1 + s) / (1 - s) = 2 / (1 - s) - 1."""
    return mirrored(in_z(2 * X - 1), degree)(1 - X)


def squared_gain(in_s: fmpq_poly) -> fmpq_poly:
    """|p(jw)|^2, as a polynomial in x = w^2."""
    return fmpq_poly((in_s * in_s(-X)).coeffs()[::2])(-X)


def is_hurwitz(in_s: fmpq_poly) -> bool:
    """Routh's test that every root lies left of the imaginary axis."""
    degree, falling = in_s.degree(), in_s.coeffs()[::-1]
    upper, lower = fmpq_poly(falling[::2]), fmpq_poly(falling[1::2])
    for _ in range(degree):
        if upper[0] * lower[0] <= 0:
            return False
        upper, lower = lower, (upper - lower * (upper[0] / lower[0])) // X
    return degree >= 0


def _with_roots(roots: Sequence[complex]) -> fmpq_poly:
    parts = sorted((root.real, root.imag) for root in roots)
    if parts != sorted((real, -imaginary) for real, imaginary in parts):
        raise ValueError("complex roots must come in conjugate pairs")
    factors = (
        (X - exactly(real)) ** 2 + exactly(imaginary) ** 2 if imaginary else X - exactly(real)
        for real, imaginary in parts
        if imaginary >= 0
    )
    return math.prod(factors, start=_ONE)


@dataclass(frozen=True)
class Rational:
    """A ratio of polynomials in z, or in s. Nothing is cancelled, so no unstable mode is hidden."""

    numerator: fmpq_poly
    denominator: fmpq_poly
    is_discrete: bool = True

    def __post_init__(self) -> None:
        if self.denominator.degree() < 0:
            raise ValueError("a transfer function's denominator is 0")

    @classmethod
    def from_transfer(cls, transfer: Transfer, is_discrete: bool = True) -> Self:
        top = _with_roots(transfer.zeros) * exactly(transfer.gain)
        return cls(top, _with_roots(transfer.poles), is_discrete)

    @classmethod
    def from_sections(cls, sections: Iterable[tuple[Numbers, Numbers]]) -> Self:
        """The product of the ratios b / a, each in rising powers of 1/z."""
        top = bottom = _ONE
        for b, a in sections:
            top *= from_falling(b) * X ** max(len(a) - len(b), 0)
            bottom *= from_falling(a) * X ** max(len(b) - len(a), 0)
        return cls(top, bottom)

    @classmethod
    def from_state_space(cls, a: Sequence[Numbers], b: Numbers, c: Numbers, d: Fraction) -> Self:
        """The denominator is the whole characteristic polynomial of `a`."""
        order = len(b)
        step = fmpq_mat(order, order, [exactly(value) for row in a for value in row])
        state = fmpq_mat(order, 1, [exactly(value) for value in b])
        output = fmpq_mat(1, order, [exactly(value) for value in c])
        bottom, impulse = step.charpoly() if order else _ONE, [exactly(d)]
        for _ in range(order):
            impulse.append((output * state)[0, 0])
            state = step * state
        # The numerator is D(z) H(z), in which the later samples give only negative powers.
        return cls(bottom * fmpq_poly(impulse[::-1]) // X**order, bottom)

    @cached_property
    def in_s(self) -> tuple[fmpq_poly, fmpq_poly]:
        """Both polynomials on the axis s = jw. For a discrete filter, w is tan(pi f / rate)."""
        top, bottom = self.numerator, self.denominator
        if not self.is_discrete:
            return top, bottom
        degree = max(top.degree(), bottom.degree())
        return bilinear(top, degree), bilinear(bottom, degree)

    @cached_property
    def is_stable(self) -> bool:
        """Whether it is proper, with every pole inside the unit circle or left of the axis."""
        if self.numerator.degree() > self.denominator.degree():
            return False
        if not self.is_discrete:
            return is_hurwitz(self.denominator)
        poles = without_origin(self.denominator)[0]
        in_s = bilinear(poles, poles.degree())
        # A pole at z = -1 goes to infinity, and lowers the degree.
        return in_s.degree() == poles.degree() and is_hurwitz(in_s)

    def has_response_of(self, other: "Rational") -> bool:
        is_equal = self.numerator * other.denominator == other.numerator * self.denominator
        return is_equal and self.is_discrete == other.is_discrete


def stays_within(
    rounded: Rational, given: Rational, share: float | Fraction, floor: float | Fraction
) -> bool:
    """Whether |rounded - given| <= share max(|given|, floor) is proved for every frequency."""
    if rounded.is_discrete != given.is_discrete or share < 0 or floor < 0:
        raise ValueError("the filters need the same domain, and the limits must not be negative")
    (top, bottom), (given_top, given_bottom) = rounded.in_s, given.in_s
    error = squared_gain(top * given_bottom - given_top * bottom)
    scale = squared_gain(bottom) * exactly(share) ** 2
    sizes = squared_gain(given_top), squared_gain(given_bottom) * exactly(floor) ** 2
    return any_is_nonnegative([scale * size - error for size in sizes], WHOLE_AXIS)
