"""The gains that give a loop filter a stated numerator, in exact fractions.

All is in d = z - 1. In floating point, the gains of a high order would lose their digits.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from .arrays import Floats
from .transfer import split_roots


def _exact(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def _matrix(values: Floats) -> fmpq_mat:
    return fmpq_mat([[_exact(x) for x in row] for row in np.atleast_2d(values)])


def _with_roots(roots: Sequence[complex]) -> fmpq_poly:
    (reals, uppers), product = split_roots(roots), fmpq_poly([1])
    for root in reals:
        product *= fmpq_poly([1 - _exact(root), 1])
    for root in uppers:
        product *= fmpq_poly([1 - _exact(root.real), 1]) ** 2 + _exact(root.imag) ** 2
    return product


def _gains(change: fmpq_mat, sense: Floats, entries: Floats, numerator: fmpq_poly) -> Floats:
    """Both sides are matched as series in 1 / d, whose terms are sense change^k entries gains."""
    order, bottom = change.nrows(), change.charpoly()
    series = numerator * fmpq_poly([0] * order + [1]) // bottom
    rows, row, into = [], _matrix(sense), _matrix(entries)
    for _ in range(order):
        rows.append((row * into).entries())
        row *= change
    solved = fmpq_mat(rows).solve(fmpq_mat([[series[k]] for k in reversed(range(order))]))
    return np.array([int(x.p) / int(x.q) for x in solved.entries()])


def gains_for_poles(
    change: Floats, sense: Floats, entries: Floats, poles: Sequence[complex]
) -> Floats:
    """The k with which d x = change x - entries k (sense x) has these poles in z."""
    matrix = _matrix(change)
    return _gains(matrix, sense, entries, _with_roots(poles) - matrix.charpoly())


def gains_for_no_zeros(change: Floats, sense: Floats, entries: Floats) -> Floats:
    """The k with which sense x, for d x = change x + entries k u, has the numerator 1."""
    return _gains(_matrix(change), sense, entries, fmpq_poly([1]))
