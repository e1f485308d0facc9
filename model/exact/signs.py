"""The sign of rational polynomials on an interval, by Descartes' rule of signs and bisection.

A Moebius map takes the interval to [0, inf]. If no coefficient is then negative, no value is.
Otherwise the interval is halved. That ends for any polynomial that has no repeated root.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from flint import fmpq, fmpq_poly, fmpz, fmpz_poly

X = fmpq_poly([0, 1])
_MOST_HALVINGS = 1000
_UPPER_HALF = fmpz_poly([1, 2])


@dataclass(frozen=True)
class Interval:
    """A closed part of [0, inf], where None is inf. At 0 or inf alone, a claim is of the limit."""

    low: fmpq | None
    high: fmpq | None

    def squared(self) -> "Interval":
        return Interval(*(end if end is None else end * end for end in (self.low, self.high)))


WHOLE_AXIS = Interval(fmpq(0), None)


def padded(polynomial: fmpq_poly | fmpz_poly, degree: int) -> list[Any]:
    return [*polynomial.coeffs(), *[0] * (degree - polynomial.degree())]


def mirrored(polynomial: fmpq_poly, degree: int) -> fmpq_poly:
    """x^degree p(1 / x)."""
    return fmpq_poly(padded(polynomial, degree)[::-1])


def without_origin(polynomial: fmpq_poly) -> tuple[fmpq_poly, int]:
    """The polynomial with its roots at 0 divided out, and their number."""
    coefficients = polynomial.coeffs()
    count = next((k for k, value in enumerate(coefficients) if value), 0)
    return fmpq_poly(coefficients[count:]), count


def _odd_part(polynomial: fmpq_poly) -> fmpq_poly:
    """It changes sign where the polynomial does, and has no repeated root."""
    content, factors = polynomial.numer().factor_squarefree()
    result = fmpq_poly([(content > 0) - (content < 0)])
    for factor, count in factors:
        if count % 2:
            result *= fmpq_poly(factor)
    return result


def _mapped(polynomial: fmpq_poly, low: fmpq, high: fmpq | None) -> list[fmpz]:
    """The coefficients once the interval is mapped to [0, inf], up to a positive factor."""
    degree = max(polynomial.degree(), 0)
    if high is None:
        # The first halving is then at the scale of the edge.
        return padded(polynomial(low + (low or 1) * X).numer(), degree)
    return padded(mirrored(polynomial(high + (low - high) * X), degree)(X + 1).numer(), degree)


def _upper_half(coefficients: list[fmpz]) -> list[fmpz]:
    return padded(fmpz_poly(coefficients)(_UPPER_HALF), len(coefficients) - 1)


def _value(polynomial: fmpq_poly, point: fmpq | None) -> fmpq:
    """At 0 and at infinity, the coefficient that gives the sign nearby."""
    if point is None:
        return polynomial[max(polynomial.degree(), 0)]
    return polynomial(point) if point else without_origin(polynomial)[0][0]


def any_is_nonnegative(polynomials: Iterable[fmpq_poly], interval: Interval) -> bool:
    """Whether it is proved that at each point, at least one of the polynomials is 0 or more."""
    low, high = interval.low, interval.high
    if low is None or low == high:
        return any(_value(each, low) >= 0 for each in polynomials)
    pending = [(0, [_mapped(_odd_part(each), low, high) for each in polynomials])]
    while pending:
        halvings, forms = pending.pop()
        if any(min(form) >= 0 for form in forms):
            continue
        is_refuted = any(all(form[end] < 0 for form in forms) for end in (0, -1))
        if is_refuted or halvings == _MOST_HALVINGS:
            return False
        pending.append((halvings + 1, [_upper_half(form) for form in forms]))
        pending.append((halvings + 1, [_upper_half(form[::-1]) for form in forms]))
    return True


def is_nonnegative(polynomial: fmpq_poly, interval: Interval) -> bool:
    return any_is_nonnegative([polynomial], interval)


def is_positive(polynomial: fmpq_poly, low: fmpq, high: fmpq | None) -> bool:
    """Whether it is proved to be above 0 at each finite point from `low` to `high`."""
    if any(polynomial(end) <= 0 for end in (low, high) if end is not None):
        return False
    # This has the same roots, and changes sign at each.
    simple = polynomial // polynomial.gcd(polynomial.derivative())
    return is_nonnegative(simple * simple(low), Interval(low, high))
