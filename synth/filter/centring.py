"""A primal-dual interior-point method that stops well inside a set of linear inequalities.

A solver's optimum is a corner, which puts a pole on the axis for the smallest gain in margin and
leaves the next step nowhere to go. So this follows the central path, and stops part of the way.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_factor, cho_solve, null_space

from ...model.arrays import Floats

_MOST_STEPS = 80
_SHORTFALL = 0.2


@dataclass(frozen=True)
class Centre:
    point: Floats
    slack: float
    active: NDArray[np.intp]  # the rows that limit the slack the most


def _step_length(values: Floats, changes: Floats) -> float:
    """The step length, at most 1, that keeps the values positive."""
    return 1 / max(1.0, float((-changes / values).max()) / 0.95)


def centre(rows: Floats, shares: Floats, total: Floats, settles: bool) -> Centre | None:
    """A v with `total` v = 1 and `rows` v >= slack * `shares`, which must all be positive.

    The slack is nearly the largest there is, unless v `settles` in the middle of what is allowed.
    """
    start, free = total / (total @ total), null_space(total[None])
    matrix, offsets = np.column_stack([rows @ free, -shares]), rows @ start
    goal = np.eye(matrix.shape[1])[-1]
    unknowns = goal * (min(1.5 * (offsets / shares).min(), 0) - 1)
    room = offsets + matrix @ unknowns
    weights = 1 / room / (shares @ (1 / room))
    unsettled = 1.0
    for _ in range(_MOST_STEPS):
        gap = room @ weights
        if unsettled < 1e-6 and gap <= max(_SHORTFALL * abs(unknowns[-1]), 1e-10):
            break
        normal = matrix.T @ (matrix * (weights / room)[:, None])
        try:
            factor = cho_factor(normal + 1e-14 * np.diag(np.diag(normal)))
        except (LinAlgError, ValueError):
            break
        target = 0.25 * gap / room.size / room
        change = cho_solve(factor, goal + matrix.T @ target)
        room_change = matrix @ change
        weight_change = target - weights - weights / room * room_change
        primal, dual = _step_length(room, room_change), _step_length(weights, weight_change)
        unknowns, room = unknowns + primal * change, room + primal * room_change
        weights, unsettled = weights + dual * weight_change, unsettled * (1 - dual)
    point = start + free @ unknowns[:-1]
    if settles and (rows @ point > 0).all():
        point = _analytic_centre(rows, total, point)
    active = np.argsort(-weights * shares)[: total.size + 1]
    return Centre(point, float(unknowns[-1]), active) if np.isfinite(point).all() else None


def _analytic_centre(rows: Floats, total: Floats, inside: Floats) -> Floats:
    """The analytic centre: the v with `total` v = 1 whose `rows` v have the largest product.

    Newton's method starts from the point `inside`.
    """
    matrix, point = rows @ (free := null_space(total[None])), inside
    for _ in range(_MOST_STEPS):
        scaled = matrix / (rows @ point)[:, None]
        change = np.linalg.lstsq(scaled, np.ones(len(rows)))[0]
        growth = scaled @ change
        point = point + free @ change / max(1, -2 * growth.min())
        if growth @ growth < 0.01:
            break
    return point
