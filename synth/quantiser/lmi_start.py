"""A start for the IIR search, from the star-norm LMI or the H2 one. Sizes are as in `goal`."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ...model.control import ControlLoop
from ...model.gains import StateSpace, worst_case_gains
from ...model.reduction import truncated
from ..ellipsoid import h2_norms
from .goal import Goal, Norms
from .lmi_problem import Solution, solved

MAX_STATES = 12
# The error is a small remainder of H, so the model keeps more digits of H than of G.
_ERROR_WEIGHT = 100
_SOLVES_A_DECAY, _LAST_SOLVES, _H2_SOLVES = 2, 6, 12
# The H2 LMI's poles may be this slow, in samples, however fast the loop is.
_LEAST_TIME_CONSTANT = 40


@dataclass(frozen=True)
class LmiStart:
    filter: StateSpace  # the LMI's own R, which has the states of the loop's model
    norms: Norms  # the LMI's bound on that filter's error, and its true swing and gain
    reduced: StateSpace  # cut to the order that was asked for


def _model_of(loop: ControlLoop) -> StateSpace:
    """`Solution.model`, balanced, and with at most MAX_STATES."""
    channels = loop.channels
    system = loop.from_error.balanced()
    system = system.with_outputs([*range(channels), *range(2 * channels, len(system.c))])
    scales = h2_norms(system)[:, None]
    scales[channels:] = scales[channels:].max() / _ERROR_WEIGHT
    model = truncated(replace(system, c=system.c / scales), MAX_STATES)
    c = np.vstack([np.zeros(model.b.T.shape), model.c * scales])
    return replace(model, c=c, d=np.vstack([np.eye(channels), system.d]))


def _settled(last: Solution, goal: Goal, decay: float, solves: int) -> list[Solution]:
    """Solutions at one decay rate, each scaled by the one before, until they stop moving."""
    found: list[Solution] = []
    while len(found) < solves and (solution := solved(last, goal, decay)):
        found.append(solution)
        if np.allclose(np.hstack(solution.sizes), np.hstack(last.sizes), rtol=3e-3, atol=0):
            break
        last = solution
    return found


def _star_solutions(model: StateSpace, goal: Goal) -> list[Solution]:
    """The decay rate starts slow, and is squared until the cost has twice failed to fall."""

    def merit(solution: Solution) -> float:
        excess, cost = goal.rank(solution.norms)
        return cost * (1 + excess) ** 4

    decay, misses = math.sqrt(max(model.radius, 0.5)), 0
    best = last = Solution.guessed(model, False, decay)
    found: list[Solution] = []
    while misses < 2 and decay > 0.01:
        solutions, misses = _settled(last, goal, decay, _SOLVES_A_DECAY), misses + 1
        if solutions:
            last = solutions[-1]
            if not found or merit(last) <= merit(best):
                best, misses = last, 0
        found += solutions
        decay *= decay
    return found + _settled(best, goal, best.decay, _LAST_SOLVES)


def _h2_solutions(model: StateSpace, goal: Goal) -> list[Solution]:
    """A controller's integrator puts a zero at z = 1. A decay of 1 would let R cancel it."""
    decay = max(model.radius, math.exp(-1 / _LEAST_TIME_CONSTANT))
    return _settled(Solution.guessed(model, True, decay), goal, decay, _H2_SOLVES)


def _in_whole_loop(loop: ControlLoop, solution: Solution) -> Norms:
    """The LMI's bound on the model's error, plus the true norm of what the model leaves out."""
    whole, plant = solution.filter.then(loop.from_error), slice(2 * loop.channels, None)
    # The states of R come first, and are also those of the model's error.
    whole.c[plant, : len(solution.model.a)] -= solution.shaped.c[plant]
    whole.d[plant] = 0
    gains = worst_case_gains(whole)
    peaks, rms = gains.peak.sum(axis=1), np.linalg.norm(gains.rms, axis=1)
    left_out = rms[plant] / math.sqrt(12) if solution.is_rms else peaks[plant] / 2
    gain = worst_case_gains(solution.filter).peak.sum(axis=1).max()
    error = np.max(solution.sizes[2] + left_out)
    return Norms(float(error), peaks[: loop.channels] - 1, float(gain), solution.norms.steps)


def _cut_to(order: int, solution: Solution) -> StateSpace:
    """R, truncated where that moves the gain, the swing and the error least for their sizes."""
    model, (gains, swings, errors) = solution.model, solution.sizes
    sizes = np.r_[1 + gains, 1 + swings, np.full(errors.size, errors.max())][:, None]
    return truncated(solution.filter, order, replace(model, c=model.c / sizes, d=model.d / sizes))


def lmi_start(loop: ControlLoop, goal: Goal, is_rms: bool, order: int) -> LmiStart | None:
    """For a goal of the least error, and a step of 1 on every channel. None if it fails.

    The caller must check the goal's limits.
    """
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found = (_h2_solutions if is_rms else _star_solutions)(_model_of(loop), goal)
            if not found:
                return None
            best = min(found, key=lambda solution: goal.rank(solution.norms))
            return LmiStart(best.filter, _in_whole_loop(loop, best), _cut_to(order, best))
    except (ArithmeticError, ValueError):  # the second covers LinAlgError and data that overflowed
        return None
