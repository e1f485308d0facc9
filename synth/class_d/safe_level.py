"""The largest input for which a receding-horizon loop is proved never to overload.

The proof is an induction. If W's output e has stayed within a limit so far, everything that the
search sees is a sum of bounded inputs through stable filters. For each candidate and sign, "it wins
and e passes the limit" is a set of linear inequalities, as in Hu and Chen. A linear program finds
weights for them, and their weighted sum is then shown impossible with certified l1 gains. The
solver is not trusted: poor weights only give a lower level.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ...model.arrays import Floats
from ...model.gains import StateSpace, UnboundedGainError, worst_case_gains
from ...model.horizon import Modulator, Search

_LARGEST_WEIGHT = 1e5
_GRID = 20
# Covers the rounding in the weighted sums, whose terms are below 1e8.
_SLACK = 1e-6


@dataclass(frozen=True)
class Decisions:
    """The linear system that feeds the modulator's search, in quantiser steps.

    The inputs of `system` are e, the signal in full scale, and then any that stay within +-1. Its
    outputs are d[1], then z, and then any that must stay within `guards`. Half a candidate's cost
    is its entry in `costs`, less u . z, plus half the penalty on its first change.
    """

    system: StateSpace
    search: Search
    costs: Floats
    guards: Floats


@dataclass(frozen=True)
class SafeLevel:
    input: float  # of full scale
    error_limit: float  # on e, in steps


def floating_decisions(modulator: Modulator) -> Decisions:
    weight, search = modulator.weight, modulator.search
    order, horizon = weight.order, search.horizon
    # The states are W's, and then the inputs that are known ahead, oldest first.
    size = order + horizon - 1
    a, b = np.eye(size, k=1), np.zeros((size, 2))
    a[:order] = 0
    a[:order, :order] = weight.closed_loop(np.zeros((order, 0))).a
    b[:order, 0], b[order:, 1] = weight.feed, np.arange(order, size) == size - 1
    d = np.hstack([weight.free_response(horizon), search.psi * search.middle])
    seen = np.vstack([d[:1], search.psi.T @ d, d[:1]])
    direct = np.column_stack([np.zeros(len(seen)), seen[:, -1]])
    system = StateSpace(a, b, seen[:, :-1], direct)
    return Decisions(system, search, search.own_costs(), np.array([modulator.runaway]))


def _generators(system: StateSpace, column: int, rows: int, most: int = 96) -> Floats:
    """One input's impulse response, with later samples lumped. It only guides the solver."""
    responses, state = [system.d[:rows, column]], system.b[:, column]
    while len(responses) < 20_000 and np.abs(state).max(initial=0) > 1e-9:
        responses.append(system.c[:rows] @ state)
        state = system.a @ state
    starts = np.unique(np.geomspace(1, len(responses), most).astype(int)) - 1
    return np.add.reduceat(np.array(responses), starts)


class _Prover:
    def __init__(self, decisions: Decisions) -> None:
        self.decisions, search, system = decisions, decisions.search, decisions.system
        self.rows = 1 + search.horizon
        self.values = search.candidates - search.middle
        self.from_error, self.from_signal = (_generators(system, k, self.rows) for k in (0, 1))
        others = [_generators(system, k, self.rows, 8) for k in range(2, system.b.shape[1])]
        self.from_others = np.vstack([np.zeros((0, self.rows)), *others])
        self.from_others = self.from_others[np.abs(self.from_others).max(axis=1) > 1e-4]
        self.cases = [(index, sign) for index in range(len(self.values)) for sign in (1, -1)]

    def inequalities(self, case: tuple[int, int], limit: float) -> tuple[Floats, Floats]:
        """Rows on d[1] and z, each at least its bound if the case happens."""
        (index, sign), values, costs = case, self.values, self.decisions.costs
        # Its neighbours are enough to fence a candidate in.
        rivals = np.flatnonzero(np.abs(values[index] - values).max(axis=1) <= 1)
        moves, own = values[index] - values[rivals], rivals == index
        # Whatever the level before, the penalty favours no candidate by more than this.
        favour = self.decisions.search.penalty / 2 * np.abs(moves[:, 0])
        rows = np.column_stack([np.zeros(len(moves)), moves])
        bounds = costs[index] - costs[rivals] - favour
        # The candidate's own row says nothing, so the one on e takes its place.
        rows[own, 0], bounds[own] = sign, limit + sign * values[index, 0]
        return rows, bounds

    def weights(self, case: tuple[int, int], limit: float) -> tuple[Floats, float]:
        """The LP's multipliers for the inequalities, and the input that they seem to prove."""
        rows, bounds = self.inequalities(case, limit)
        reach = np.vstack([limit * self.from_error, self.from_others, self.from_signal])
        signals = len(self.from_signal)
        # The variables are the weights, their sum of rows, and that row's size on each generator.
        sizes, unused = np.eye(len(reach)), np.zeros((len(reach), len(rows)))
        gain = np.concatenate(
            [bounds, np.zeros(self.rows), [-1] * (len(reach) - signals), [0] * signals]
        )
        on_signal = np.arange(gain.size) >= gain.size - signals
        upper = np.block([[unused, reach, -sizes], [unused, -reach, -sizes], [on_signal], [gain]])
        result = linprog(
            -gain,
            upper,
            np.concatenate([np.zeros(2 * len(reach)), [1, 2]]),
            np.hstack([rows.T, -np.eye(self.rows), np.zeros((self.rows, len(reach)))]),
            np.zeros(self.rows),
            [(0, _LARGEST_WEIGHT)] * len(rows)
            + [(None, None)] * self.rows
            + [(0, None)] * len(reach),
        )
        if result.x is None:
            return np.zeros(len(rows)), 0.0
        return np.maximum(result.x[: len(rows)], 0), float(gain @ result.x)

    def best_of(self, limits: Floats) -> int | None:
        """The index of the limit on e that seems to prove the largest input.

        A case is solved only while it could still change that choice.
        """
        levels = np.full(len(limits), np.inf)
        untried = [set(self.cases) for _ in limits]
        while levels[best := int(levels.argmax())] > 0 and untried[best]:
            case = next(each for each in self.cases if each in untried[best])
            untried[best].remove(case)
            if (level := self.weights(case, limits[best])[1]) < levels[best]:
                levels[best] = level
                self.cases.insert(0, self.cases.pop(self.cases.index(case)))
        return best if levels[best] > 0 else None

    def proved(self, limit: float) -> float:
        system, guards = self.decisions.system, self.decisions.guards
        outputs = np.zeros((len(self.cases), len(system.c)))
        bounds = np.zeros(len(self.cases))
        for k, case in enumerate(self.cases):
            rows, least = self.inequalities(case, limit)
            weights, _ = self.weights(case, limit)
            outputs[k, : self.rows], bounds[k] = weights @ rows, weights @ least
        # A guarded value cannot reach its guard either, by the same kind of sum.
        outputs = np.vstack([outputs, np.eye(len(system.c))[self.rows :]])
        combined = StateSpace(system.a, system.b, outputs @ system.c, outputs @ system.d)
        gains = worst_case_gains(combined).peak
        room = np.concatenate([bounds, guards]) - limit * gains[:, 0] - gains[:, 2:].sum(axis=1)
        return float(np.min((room - _SLACK) / np.maximum(gains[:, 1], _SLACK)))


def safe_level_at(decisions: Decisions, error_limit: float) -> SafeLevel | None:
    """None if this limit on e proves no level."""
    try:
        level = math.floor(1000 * min(_Prover(decisions).proved(error_limit), 1)) / 1000
    except UnboundedGainError:
        return None
    return SafeLevel(level, error_limit) if level > 0 else None


def safe_level(decisions: Decisions) -> SafeLevel | None:
    """The safe input, at the best limit on e that is found. None if there is no proof."""
    prover = _Prover(decisions)
    # Just above half a step, and what the penalty adds to it at a horizon of 1.
    least, most = 0.50002, 4 * (1 + decisions.search.penalty)
    chosen = most
    for _ in range(3):
        limits = np.geomspace(least, most, _GRID)
        if (best := prover.best_of(limits)) is None:
            return None
        least, most = limits[max(best - 1, 0)], limits[min(best + 1, _GRID - 1)]
        chosen = float(limits[best])
    # The proof fails abruptly just below the best limit, and the LP's lumped responses can
    # misplace that point. So slightly larger limits are tried too.
    found = (safe_level_at(decisions, chosen * margin) for margin in (1, 1.003, 1.01, 1.03, 1.1))
    return next(filter(None, found), None)
