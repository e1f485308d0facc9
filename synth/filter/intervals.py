"""Polynomials that must not be negative on intervals, as one semidefinite program with no grid.

By the theorem of Markov and Lukacs, such a polynomial is a sum of two terms, each a sum of squares
times factors that vanish at the interval's ends. This is the generalised KYP lemma, as in
`lmi.Arc`, on the axis w. The two sides are equal everywhere once they are at degree + 1 nodes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from ...model.arrays import Floats
from ...model.masks.family import log_distances
from ..lmi import minimise, products, sum_of_squares
from .polynomials import basis_for

# A step gives up the rest of the slack, to stay well inside what is allowed.
_SLACK_KEPT = 0.9


@dataclass(frozen=True)
class Inequality:
    """A polynomial in w^`power`, linear in the unknowns v, that is not negative from low to high.

    `rows` gives a row for each w, and the logarithm of a scale: the polynomial is scale * row @ v.
    It must exceed the slack times `share` times a positive polynomial. That is exp(`unit`), or
    else one that is about as large as the scale.
    """

    low: float
    high: float
    degree: int
    rows: Callable[[Floats], tuple[Floats, Floats]]
    share: float = 1.0
    unit: Callable[[Floats], Floats] | None = None
    power: int = 2


def _candidates(inequality: Inequality, fine: Floats) -> Floats:
    """The w to choose nodes from. None is at an end, where a multiplier vanishes."""
    low, high = np.clip([inequality.low, inequality.high], fine[0], fine[-1])
    crowded = np.sin(np.linspace(0, np.pi / 2, 4 * inequality.degree + 8)[1:-1]) ** 2
    inside = fine[(low * (1 + 1e-9) < fine) & (fine < high * (1 - 1e-9))]
    return np.union1d(inside, low * (high / low) ** crowded)


def _squares(inequality: Inequality, nodes: Floats, scales: Floats) -> Iterator[Floats]:
    """For each sum of squares, a basis times the root of its multiplier, orthonormal at the nodes.

    The polynomial is one in the square of `nodes`.
    """
    ends = np.array([inequality.low, inequality.high]) ** (inequality.power / 2)
    above, below = log_distances(nodes, ends)[0].T
    degree, none = inequality.degree, np.zeros(nodes.size)
    if inequality.high == math.inf:
        multipliers = [(none, 0), (above, 1)]
    else:
        multipliers = [(above, 1), (below, 1)] if degree % 2 else [(none, 0), (above + below, 2)]
    for multiplier, used in multipliers:
        if used <= degree:
            sizes = (scales - multiplier) / 2
            logs, signs = basis_for((degree - used) // 2 + 1, nodes, sizes).at(nodes)
            yield np.linalg.qr(signs * np.exp(logs - sizes[:, None]))[0]


def _block(inequality: Inequality, fine: Floats) -> tuple[Floats, Floats, Sequence[Floats]]:
    """At the nodes: the rows, the slack's shares, and the basis of each sum of squares."""
    if inequality.low == inequality.high:
        w = np.clip([inequality.low], fine[0], fine[-1])
        (rows, scales), squares = inequality.rows(w), [np.ones((1, 1))]
    else:
        w = _candidates(inequality, fine)
        roots, (rows, scales) = w ** (inequality.power / 2), inequality.rows(w)
        chosen = np.searchsorted(roots, basis_for(inequality.degree + 1, roots, scales).nodes)
        w, rows, scales = w[chosen], rows[chosen], scales[chosen]
        squares = list(_squares(inequality, roots[chosen], scales))
    if inequality.unit:
        shares = np.exp(inequality.unit(w) - scales)
    else:
        shares = np.sum(np.hstack(squares) ** 2, axis=1)
    return rows, inequality.share * shares, squares


def most_slack(
    inequalities: Sequence[Inequality], total: Floats, fine: Floats, settles: bool
) -> tuple[Floats, float] | None:
    """A v with `total` v = 1 that leaves nearly the most slack, and the most there is.

    If v `settles`, it is one well inside what is allowed, if there is any. `fine` must resolve the
    scales, and only serves to choose the nodes. The result is None if the solver gave up.
    """
    unknowns = cp.Variable(total.size + 1)
    constraints = [total @ unknowns[:-1] == 1]
    for rows, shares, squares in (_block(each, fine) for each in inequalities):
        first, *others = (sum_of_squares(products(basis)) for basis in squares)
        constraints.append(np.column_stack([rows, -shares]) @ unknowns == sum(others, first))
    # The bases are scaled already. Clarabel's own scaling makes it fail on steep masks.
    if not minimise(-unknowns[-1], constraints, rescales=False):
        return None
    found = np.array(unknowns.value)
    # The optimum is a corner, where a root lies on the axis or at infinity and the next step has
    # nowhere to go. With nothing to gain, an interior-point method stops near the centre instead.
    kept = unknowns[-1] == (0 if settles else _SLACK_KEPT * found[-1])
    if found[-1] > 0 and minimise(cp.Constant(0), [*constraints, kept], rescales=False):
        found[:-1] = np.array(unknowns.value)[:-1]
    return found[:-1], float(found[-1])
