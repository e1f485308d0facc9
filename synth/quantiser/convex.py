"""The best numerator for given poles: a linear program, or a cone program for the RMS error.

With all poles at the origin this is the best FIR.
"""

import math
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ...model.arrays import Floats
from ..lmi import minimise
from .goal import Candidate, Goal, Responses, triangle_of

# Past the first samples, one sample stands for a stretch of this share of the time so far.
_STRETCH = 1 / 48
# A price on the steps, without which one that moves no output could have any size.
_STEP_PRICE = 1e-7
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def _quadrature(length: int, exact: int) -> tuple[np.ndarray, Floats]:
    """Samples and weights for a sum over a long response. Uneven, so that no ringing aliases."""
    edges = list(range(min(exact, length) + 1))
    while edges[-1] < length:
        edges.append(min(edges[-1] + max(round((edges[-1] - exact) * _STRETCH), 1), length))
    widths = np.diff(edges)
    offsets = (np.arange(widths.size) * _GOLDEN_RATIO % 1 * widths).astype(int)
    return np.array(edges[:-1]) + offsets, widths.astype(float)


def best_numerator(responses: Responses, goal: Goal, start: Candidate) -> Candidate | None:
    """Keeps the poles of `start`, whose cost sets the scale. The caller must check the result.

    With given levels, the variables are the steps t and R diag(t), in which every norm is convex
    and the room for the signal is linear. For one channel, that is Charnes and Cooper's method.
    """
    shaper, channels = start.shaper, responses.channels
    samples, weights = _quadrature(responses.length, max(shaper.lengths) + 32)
    sized, responses = responses.norms(*start), responses.in_steps(start.steps)
    scale = sized.error

    def columns(row: Floats) -> Floats:
        """Times diag(t) above the change in n diag(t), these give the row times R diag(t)."""
        basis = shaper.basis_responses(row)
        return np.hstack([basis @ shaper.numerator, basis[:, channels:]])

    def later_columns(row: Floats) -> Floats:
        later = columns(row)[samples[1:]] * weights[1:, None]
        return later[(np.abs(later).max(axis=1) > 1e-30) | (samples[1:] == 1)]

    errors = [columns(row) / scale for row in responses.outputs]
    if responses.is_rms:
        errors = [triangle_of(each) for each in errors]
    else:
        errors = [each[samples] * weights[:, None] for each in errors]
    link, impulses = ([*map(later_columns, rows)] for rows in (responses.link, responses.impulses))
    # In these coordinates a change of 1 moves the norms by about 1, however small the error is.
    stacked = [*errors, *(each / (1 + size) for each, size in zip(link, sized.swing, strict=True))]
    stacked += [each / sized.gain for each in impulses]
    whitening = np.linalg.inv(triangle_of(np.vstack(stacked)[:, channels:]))
    change = cp.Variable((shaper.order, channels))
    error, swing, t = cp.Variable(), cp.Variable(channels), cp.Variable(channels)

    def norm(matrix: Floats, power: int = 1) -> cp.Expression:
        whitened = matrix[:, channels:] @ whitening
        parts = [matrix[:, k] * t[k] + whitened @ change[:, k] for k in range(channels)]
        return cp.norm(cp.hstack(parts), power)

    constraints: list[cp.Constraint] = [norm(x, 1 + responses.is_rms) <= error for x in errors]
    constraints += [norm(each) <= swing[k] for k, each in enumerate(link)]
    if math.isfinite(goal.max_error):
        constraints.append(error <= goal.max_error / scale * t[0])
    if np.isfinite(goal.max_swing).all():
        constraints.append(swing <= cp.multiply(goal.max_swing, t))
    if math.isfinite(goal.max_gain):
        constraints += [norm(each) <= (goal.max_gain - 1) * t[k] for k, each in enumerate(impulses)]
    error_weights = goal.error_weight * scale / start.steps
    if goal.has_levels:
        needed = error_weights / goal.levels
        constraints.append(t - cp.multiply(1 / goal.levels, swing) >= needed / needed.max())
        constraints += [] if goal.has_free_steps else [t[k] == t[0] for k in range(1, channels)]
        cost = error + _STEP_PRICE * goal.has_free_steps * cp.sum(t)
    else:
        constraints.append(t == 1)
        size = goal.weighted(replace(sized, swing=1 + sized.swing)).max()
        cost = cp.max(error_weights * error + cp.multiply(goal.swing_weight, swing)) / size
    if not minimise(cost, constraints) or (steps := np.asarray(t.value)).min() <= 0:
        return None
    forward = shaper.by_stage(shaper.forward) + whitening @ np.asarray(change.value) / steps
    found = Candidate(replace(shaper, forward=tuple(forward.ravel().tolist())), start.steps)
    return found.rescaled(steps) if goal.has_free_steps else found
