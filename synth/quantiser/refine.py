"""Moves a shaper's zeros and poles to a local optimum of the true norms, by SLSQP.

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
from .goal import Goal, Responses

# The solver meets a limit only to its tolerance.
_INSIDE = 1 - 2e-6
_UNSTABLE = 1e6


@dataclass(frozen=True)
class Round:
    smoothing: float  # the most that it adds to a norm, as a share
    iterations: int


ROUGH = (Round(0.1, 25), Round(0.01, 35))
FINE = (Round(3e-3, 80), Round(3e-4, 80), Round(2e-5, 80))


class _Neighbourhood:
    """The goal near one shaper, in coordinates where a step of 1 changes the norms by about 1."""

    def __init__(self, responses: Responses, goal: Goal, start: Shaper, smoothing: float) -> None:
        self._responses, self._goal, self._start = responses, goal, start
        self._signals = [*responses.outputs, responses.link]
        self._signals += [responses.impulse] if math.isfinite(goal.max_gain) else []
        self._outputs = len(responses.outputs)
        self._free = start.free_coefficients.size
        time = np.arange(1.0, responses.link.size + 1)
        shares = smoothing / time / (1 / time).sum()
        self._floors = [(scale * shares) ** 2 for scale in responses.scales(start)]
        self._whitening = np.linalg.inv(responses.sensitivity(start, math.isfinite(goal.max_gain)))
        sizes = responses.norms(start)
        self._cost = goal.weighted(sizes.error, sizes.swing) or 1.0
        self._room = max(1 - sizes.swing / goal.levels, 1e-3)
        self.origin = np.append(np.zeros(self._free), 1.0)
        self._evaluate = lru_cache(1)(self._evaluate_anew)

    def shaper(self, point: Floats) -> Shaper:
        change = self._whitening @ point[:-1]
        return self._start.with_coefficients(self._start.free_coefficients + change)

    def _norm(self, shaper: Shaper, index: int) -> Floats:
        """The smoothed norm of one signal through R, followed by its gradient."""
        basis = shaper.basis_responses(self._signals[index])
        response = basis @ np.array([1, *shaper.forward])
        if index < self._outputs and self._responses.is_rms:
            value = np.linalg.norm(response)
            slope = response / value
        else:
            sizes = np.sqrt(response * response + self._floors[index])
            # The leading 1 of R and of (1 + G) R is left out.
            value, slope = sizes[int(index >= self._outputs) :].sum(), response / sizes
        gradient = (slope @ basis)[1:]
        if self._free > shaper.order:
            gradient = np.append(gradient, -(slope @ shaper.basis_responses(response))[1:])
        return np.append(value, gradient @ self._whitening)

    def _evaluate_anew(self, key: bytes) -> Floats:
        """A row for each constraint: its slack, then the gradient. The last coordinate is the
        start's cost over the present one, which is maximised."""
        point, goal = np.frombuffer(key), self._goal
        shaper, merit = self.shaper(point), point[-1]
        is_usable = np.isfinite(point).all() and shaper.radius <= self._responses.max_radius
        one = np.eye(1, self._free + 1)[0]
        norms = [
            self._norm(shaper, index) if is_usable else _UNSTABLE * (1 + self._cost) * one
            for index in range(len(self._signals))
        ]
        errors, swing = norms[: self._outputs], norms[self._outputs]
        room = (one - swing / goal.levels) / self._room
        costs = [goal.weighted(error, swing) / self._cost for error in errors]
        rows = [np.append(room - merit * cost, -cost[0]) for cost in costs]
        limited = [(error, goal.max_error) for error in errors]
        limited += [(swing, goal.max_swing), (norms[-1], goal.max_gain - 1)]
        rows += [
            np.append(_INSIDE * one - norm / max(limit, 1e-9), 0)
            for norm, limit in limited
            if math.isfinite(limit)
        ]
        return np.array(rows)

    def slacks(self, point: Floats) -> Floats:
        return self._evaluate(point.tobytes())[:, 0].copy()

    def slopes(self, point: Floats) -> Floats:
        return self._evaluate(point.tobytes())[:, 1:].copy()


def _after_round(responses: Responses, goal: Goal, start: Shaper, settings: Round) -> Shaper:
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
    return near.shaper(result.x)


def refined(responses: Responses, goal: Goal, start: Shaper, rounds: Sequence[Round]) -> Shaper:
    """The best shaper seen, by its true norms. It is never worse than `start`."""
    current, best, best_rank = start, start, goal.rank(responses.norms(start))
    if not start.order or not math.isfinite(best_rank[0]):
        return start
    for settings in rounds:
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                moved = _after_round(responses, goal, current, settings)
                rank = goal.rank(responses.norms(moved))
        except np.linalg.LinAlgError:
            continue
        if rank < best_rank:
            best, best_rank = moved, rank
        current = moved if rank[0] < best_rank[0] + 0.05 else best
    return best
