"""One LMI for a filter R, at one decay rate, and the check of its solution.

R knows its own output e, so it can hold a copy of the state x that e drives in the loop. Then
e = w + K x, and choosing R is choosing a state feedback. One ellipsoid bounds the error, the swing
and the gain. It suits the first and overstates the others, so each is scaled to what it truly was
in the last solution.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cvxpy as cp
import numpy as np
from scipy.linalg import solve_discrete_are

from ...model.arrays import Floats
from ...model.gains import StateSpace
from ...model.reduction import gramian_root
from ..ellipsoid import Ellipsoid, h2_norms, star_bounds
from ..lmi import minimise
from .goal import Goal, Norms

# The scaled limits are met only as the solutions settle, so they aim this far inside.
_INSIDE = 0.995
_TIME_CONSTANTS, _LONGEST = 12, 2**15


@dataclass(frozen=True)
class Solution:
    model: StateSpace  # from e to itself, to the link's outputs, and to the plant's
    is_rms: bool
    decay: float
    feedback: Floats
    powers: Floats  # the weight that the LMI gives each channel's w

    @classmethod
    def guessed(cls, model: StateSpace, is_rms: bool, decay: float) -> Self:
        """A mild feedback, by Riccati's equation, to set the first LMI's scales."""
        states, channels = model.b.shape
        rows = np.hstack([model.c, model.d]) / np.maximum(h2_norms(model), 1e-300)[:, None]
        c, d = np.hsplit(rows, [states])
        a, b = model.a / math.sqrt(decay), model.b / math.sqrt(decay)
        cost = solve_discrete_are(a, b, c.T @ c, d.T @ d, s=c.T @ d)
        feedback = -np.linalg.solve(d.T @ d + b.T @ cost @ b, b.T @ cost @ a + d.T @ c)
        powers = np.full(channels, 1.0 if is_rms else channels / (1 - decay))
        return cls(model, is_rms, decay, feedback, powers)

    @property
    def channels(self) -> int:
        return len(self.feedback)

    @cached_property
    def shaped(self) -> StateSpace:
        """`model` times R, whose zeros cancel the model's poles."""
        model, feedback = self.model, self.feedback
        return replace(model, a=model.a + model.b @ feedback, c=model.c + model.d @ feedback)

    @property
    def filter(self) -> StateSpace:
        return self.shaped.with_outputs(slice(self.channels))

    @cached_property
    def root(self) -> Floats:
        """Of the least P that holds for this feedback."""
        a, b = self.shaped.a, self.shaped.b
        return gramian_root(a / math.sqrt(self.decay), b * np.sqrt(self.powers))

    @cached_property
    def sizes(self) -> tuple[Floats, Floats, Floats]:
        """Each channel's true gain - 1 and swing, and the LMI's bound on each output's error."""
        shaped, plant = self.shaped, slice(2 * self.channels, None)
        length = min(math.ceil(_TIME_CONSTANTS / (1 - shaped.radius)) + len(shaped.a), _LONGEST)
        later = shaped.with_outputs(slice(plant.start)).impulse_responses(length)[1:]
        gains, swings = np.split(np.abs(later).sum(axis=(0, 2)), 2)
        if self.is_rms:
            return gains, swings, h2_norms(shaped.with_outputs(plant)) / math.sqrt(12)
        return gains, swings, star_bounds(shaped.with_outputs(plant), self.decay) / 2

    @property
    def norms(self) -> Norms:
        gains, swings, errors = self.sizes
        return Norms(float(errors.max()), swings, 1 + float(gains.max()), np.ones(self.channels))


def solved(last: Solution, goal: Goal, decay: float) -> Solution | None:
    """The least error within the goal's levels, swing and gain, or None if none can be checked.

    The LMI bounds squares. So a size s that was s0 in `last` enters the cost as s^2 / s0, which
    has the same optimum once the two agree. The ratio is cleared as in `best_numerator`.
    """
    model, channels, (gains, swings, errors) = last.model, last.channels, last.sizes
    ellipsoid, error = Ellipsoid(model.a, model.b, last.feedback, last.root), cp.Variable()
    before = np.maximum(np.linalg.norm(last.shaped.c @ last.root, axis=1), 1e-300)
    growth = ellipsoid.squares(np.hstack([model.c, model.d]) / before[:, None])
    of_gains, of_swings = growth[:channels], growth[channels : 2 * channels]
    needed = goal.error_weight / goal.room(np.zeros(channels))
    constraints = [
        *(ellipsoid.bound_covariance(decay) if last.is_rms else ellipsoid.bound_reach(decay)),
        cp.multiply((errors / errors.max()) ** 2, growth[2 * channels :]) <= error,
        ellipsoid.unit - cp.multiply(swings / goal.levels, of_swings) >= needed / needed.max(),
    ]
    for sizes, limit, grown in (
        (gains, goal.max_gain - 1, of_gains),
        (swings, goal.max_swing, of_swings),
    ):
        if (shares := sizes / (_INSIDE * np.maximum(limit, 1e-9))).any():
            # A true size falls more slowly than its bound, so one past its limit is pushed harder.
            shares *= np.clip(shares, 1, 1.03)
            constraints.append(cp.multiply(shares**2, grown) <= ellipsoid.unit)
    if not minimise(error, constraints):
        return None
    try:
        found = Solution(model, last.is_rms, decay, *ellipsoid.solution())
        return found if found.root.any() and found.norms.error > 0 else None
    except (ArithmeticError, np.linalg.LinAlgError):
        return None
