"""Moves a shaper's zeros and poles, and the steps, to a local optimum of the true norms, by SLSQP.

An l1 norm has a kink wherever a sample is 0, and the optimum lies on several. So |y| is replaced
by sqrt(y^2 + m^2), which is never less, and m shrinks from one round to the next.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ...model.arrays import Floats
from ...model.shaper import Shaper
from .goal import Candidate, Goal, PerChannel, Responses
from .slopes import sensitivity, smoothed_norm

# The solver meets a limit only to its tolerance.
_INSIDE = 1 - 2e-6
_UNSTABLE = 1e6
# In one round, the most by which the logarithm of a step may change.
_MAX_LOG = 12.0


@dataclass(frozen=True)
class Round:
    smoothing: float  # the most that it adds to a norm, as a share
    iterations: int


ROUGH = (Round(0.1, 25), Round(0.01, 35))
FINE = (Round(3e-3, 80), Round(3e-4, 80), Round(2e-5, 80))


def _column(values: PerChannel) -> Floats:
    return np.reshape(values, (-1, 1))


class _Neighbourhood:
    """The goal near one candidate, in coordinates where a step of 1 changes the norms by about 1.

    They are the shaper's, the logarithms of the steps that are free, and last the merit: the
    start's cost over the present one, which is maximised.
    """

    def __init__(
        self, responses: Responses, goal: Goal, start: Candidate, smoothing: float
    ) -> None:
        sizes, shaper, with_gain = responses.norms(*start), start.shaper, goal.max_gain < math.inf
        self._responses = responses = responses.in_steps(start.steps)
        self._goal, self._start, self._moves_poles = goal, start, not shaper.is_fir
        self._outputs, self._free = len(responses.outputs), shaper.free_coefficients.size
        time = np.arange(1.0, responses.length + 1)
        shares = smoothing / time / (1 / time).sum() / responses.channels
        self._rows = [
            (row, (size * shares) ** 2) for row, size in responses.rows(shaper, with_gain)
        ]
        self._whitening = np.linalg.inv(sensitivity(responses, shaper, with_gain))
        self._room = np.maximum(goal.room(sizes.swing), 1e-3 * goal.room(0 * sizes.swing))
        self._cost = (goal.weighted(sizes) / self._room).max() or 1.0
        # The slopes of each step's logarithm.
        self._logs = np.eye(responses.channels)[:, 1 : None if goal.has_free_steps else 1]
        self.origin = np.append(np.zeros(self._free + self._logs.shape[1]), 1.0)
        self._evaluate = lru_cache(1)(self._evaluate_anew)

    def _moved(self, point: Floats) -> tuple[Shaper, Floats]:
        """The shaper, which is still in the start's steps, and the factors on those."""
        shaper, change = self._start.shaper, self._whitening @ point[: self._free]
        factors = np.exp(self._logs @ np.clip(point[self._free : -1], -_MAX_LOG, _MAX_LOG))
        return shaper.with_coefficients(shaper.free_coefficients + change), factors

    def candidate(self, point: Floats) -> Candidate:
        shaper, factors = self._moved(point)
        return Candidate(shaper, self._start.steps).rescaled(factors)

    def _norm(self, shaper: Shaper, factors: Floats, index: int) -> Floats:
        """The smoothed norm of one row through R, followed by its gradient."""
        # The leading I of R and of (I + G) R is left out.
        (row, floors), first = self._rows[index], int(index >= self._outputs)
        floors = floors[:0] if self._responses.is_rms and not first else floors
        norm, by_shaper, by_logs = smoothed_norm(
            shaper, row, floors, first, factors, self._moves_poles
        )
        return np.concatenate([[norm], by_shaper @ self._whitening, by_logs @ self._logs])

    def _per_step(self, norms: Floats, factors: Floats) -> Floats:
        """Norms with their gradients, each over its channel's factor. Channels come last."""
        divided = norms / factors[:, None]
        divided[..., 1 + self._free :] -= divided[..., :1] * self._logs
        return divided

    def _evaluate_anew(self, key: bytes) -> Floats:
        """A row for each constraint: its slack, then the gradient."""
        point, goal, channels = np.frombuffer(key), self._goal, self._responses.channels
        (shaper, factors), merit, one = self._moved(point), point[-1], np.eye(1, point.size)[0]
        if np.isfinite(point).all() and shaper.radius <= self._responses.max_radius:
            norms = np.array([self._norm(shaper, factors, k) for k in range(len(self._rows))])
        else:
            norms = np.tile(_UNSTABLE * (1 + self._cost) * one, (len(self._rows), 1))
        errors, later = norms[: self._outputs], norms[self._outputs :]
        swings, *gains = self._per_step(later.reshape(-1, channels, point.size), factors)
        costs = _column(goal.error_weight / self._start.steps) * self._per_step(
            errors[:, None], factors
        )
        costs = (costs + _column(goal.swing_weight) * swings) / _column(self._cost * self._room)
        room = _column(goal.levels) * one - swings if goal.has_levels else one
        slacks = np.concatenate([room / _column(self._room) - merit * costs, -costs[..., :1]], 2)
        rows = [slacks.reshape(-1, point.size + 1)]
        limited = [(errors, goal.max_error), (swings, goal.max_swing)]
        for sizes, limit in limited + [(each, goal.max_gain - 1) for each in gains]:
            if np.isfinite(limit).all():
                slacks = _INSIDE * one - sizes / _column(np.maximum(limit, 1e-9))
                rows.append(np.hstack([slacks, np.zeros((len(slacks), 1))]))
        return np.vstack(rows)

    def slacks(self, point: Floats) -> Floats:
        return self._evaluate(point.tobytes())[:, 0].copy()

    def slopes(self, point: Floats) -> Floats:
        return self._evaluate(point.tobytes())[:, 1:].copy()


def _after_round(responses: Responses, goal: Goal, start: Candidate, settings: Round) -> Candidate:
    near = _Neighbourhood(responses, goal, start, settings.smoothing)
    result = minimize(
        lambda point: -point[-1],
        near.origin,
        jac=lambda _: -near.origin,
        method="SLSQP",
        bounds=[(None, None)] * (near.origin.size - 1) + [(1e-3, None)],
        constraints={"type": "ineq", "fun": near.slacks, "jac": near.slopes},
        options={"maxiter": settings.iterations, "ftol": 1e-3 * settings.smoothing},
    )
    return with_least_steps(responses, goal, near.candidate(result.x))


def with_least_steps(responses: Responses, goal: Goal, start: Candidate) -> Candidate:
    """The same filter, with steps that fill every channel's levels, unless those are worse."""
    if not (goal.has_free_steps and goal.has_levels) or start.shaper.radius > responses.max_radius:
        return start
    shares = responses.in_steps(start.steps).swings(start.shaper) / _column(goal.levels)
    # Where no steps can hold the swings, these come near to passing the levels least.
    whole = radius * 1.01 if (radius := np.abs(np.linalg.eigvals(shares)).max()) >= 1 else 1.0
    needed = goal.error_weight / start.steps / goal.levels
    factors = np.linalg.solve(whole * np.eye(len(shares)) - shares, needed)
    if not factors.min() > 0:
        return start
    found = start.rescaled(factors)
    excess, cost = goal.rank(responses.norms(*start))
    return found if goal.rank(responses.norms(*found)) <= (excess, cost * (1 + 1e-9)) else start


def refined(
    responses: Responses, goal: Goal, start: Candidate, rounds: Sequence[Round]
) -> Candidate:
    """The best that was seen, by its true norms. It is never worse than `start`."""
    current = best = with_least_steps(responses, goal, start)
    best_rank = goal.rank(responses.norms(*best))
    if not (start.shaper.order or goal.has_free_steps) or not math.isfinite(best_rank[0]):
        return best
    for settings in rounds:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                moved = _after_round(responses, goal, current, settings)
                rank = goal.rank(responses.norms(*moved))
        except np.linalg.LinAlgError:
            continue
        if rank < best_rank:
            best, best_rank = moved, rank
        current = moved if rank[0] < best_rank[0] + 0.05 else best
    return best
