"""Hu and Chen's receding-horizon modulator, with a penalty on switching, in floating point.

Each sample, it finds the next N levels u that minimise |d - Psi u|^2 + penalty |u[1] - last u|,
and gives the first. Psi holds W's taps, and d is what W would give if every u were 0. Values are in
steps. The N inputs must be known, so the output is N - 1 samples late.

Only the change that is really made is penalised: a penalty on the later ones costs stable range.
"""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from numba import njit
from scipy.linalg import toeplitz

from .arrays import Floats, Words
from .norms import peak_gain
from .pulses import Pulses
from .transfer import Transfer
from .weight import Weight

# Samples from a late edge until the driver's loop has been told of it, at most and roughly.
_CORRECTION_DELAY = 3


@dataclass(frozen=True)
class Search:
    """The cost function on sequences of output levels."""

    taps: tuple[float, ...]  # one for each sample of the horizon
    levels: int
    penalty: float

    @property
    def horizon(self) -> int:
        return len(self.taps)

    @property
    def middle(self) -> float:
        """The code that stands for 0."""
        return (self.levels - 1) / 2

    @property
    def psi(self) -> Floats:
        return np.tril(toeplitz(self.taps))

    @cached_property
    def candidates(self) -> Words:
        """Every sequence of codes. Of two that cost the same, the earlier one here wins."""
        return np.array(list(product(range(self.levels), repeat=self.horizon)))

    def own_costs(self) -> Floats:
        """Half of each candidate's cost where d is 0, without the penalty.

        Up to a term that all share, half the cost is this, less u . z for z = Psi' d.
        """
        return np.sum(((self.candidates - self.middle) @ self.psi.T) ** 2, axis=1) / 2


@dataclass(frozen=True)
class Modulator:
    weight: Weight
    search: Search

    @classmethod
    def of(cls, weight: Weight, levels: int, horizon: int, penalty: float) -> Self:
        return cls(weight, Search(tuple(weight.taps(horizon).tolist()), levels, penalty))

    @property
    def stf(self) -> Transfer:
        return Transfer(poles=(0j,) * (self.search.horizon - 1))

    @cached_property
    def runaway(self) -> float:
        """The magnitude of d's first entry past which the loop counts as overloaded."""
        error = 2 + 2 * peak_gain(self.weight.ntf) * (1 + self.search.penalty)
        return float(np.ceil(self.search.middle + error))


@njit(cache=True, nogil=True, inline="always")
def _first_of_best(
    wanted: Floats, taps: Floats, levels: int, penalty: float, path: Words, costs: Floats
) -> int:
    """Branch and bound. `path[0]` is the code before, and `wanted` is d, counted from code 0."""
    horizon, before = len(taps), path[0]
    # A greedy sequence gives the first bound.
    best = 0.0
    for j in range(horizon):
        rest = wanted[j]
        for m in range(j):
            rest -= taps[j - m] * path[m + 1]
        path[j + 1] = min(max(int(np.floor(rest + 0.5)), 0), levels - 1)
        best += (rest - path[j + 1]) ** 2
    best, first = (best + penalty * abs(path[1] - before)) * (1 + 1e-12) + 1e-12, before
    depth, path[1] = 0, -1
    while depth >= 0:
        rest = wanted[depth]
        for m in range(depth):
            rest -= taps[depth - m] * path[m + 1]
        code, found = path[depth + 1] + 1, False
        while code < levels and not found:
            cost = costs[depth] + (rest - code) ** 2
            cost += 0 if depth else penalty * abs(code - before)
            if cost < best and depth + 1 < horizon:
                path[depth + 1], costs[depth + 1], found = code, cost, True
            elif cost < best:
                best, first = cost, path[1] if depth else code
            code += 1
        if found:
            depth += 1
            path[depth + 1] = -1
        else:
            depth -= 1
    return first


@njit(cache=True, nogil=True)
def _modulate(
    inputs: Floats,
    stages: Floats,
    gamma: Floats,
    taps: Floats,
    limits: tuple[int, float, float],
    dead_time_errors: Floats,
    state: Floats,
    late: Floats,
    path: Words,
    swings: Floats,
    codes: Words,
) -> int:
    levels, penalty, runaway = limits
    horizon, order, middle = len(taps), len(stages), (levels - 1) / 2
    wanted, costs, overloads = np.empty(horizon), np.zeros(horizon), 0
    for k in range(codes.size):
        for j in range(horizon):
            total = 0.0
            for i in range(min(j + 1, order)):
                total += gamma[j, i] * state[i]
            for m in range(j + 1):
                total += taps[j - m] * (inputs[k + m] + middle)
            wanted[j] = total
        code = codes[k] = _first_of_best(wanted, taps, levels, penalty, path, costs)
        error, first, reported = inputs[k] + middle - code, state[0], late[-1]
        for age in range(len(late) - 1, 0, -1):
            late[age] = late[age - 1]
        late[0], path[0] = dead_time_errors[int(inputs[k] > 0), path[0], code], code
        if not abs(first + inputs[k]) <= runaway:
            overloads += 1
            state[:] = 0
            continue
        for i in range(order):
            feed, leak, correction = stages[i]
            state[i] += state[i + 1] + feed * error - leak * first - correction * reported
            swings[i] = max(swings[i], abs(state[i]))
    return overloads


class FloatHorizon:
    """The floating model. Like the hardware, it starts again from rest after an overload.

    With `corrected`, W is also fed the dead time's errors, for a current with the input's sign.
    """

    def __init__(self, modulator: Modulator, corrected: Pulses | None = None) -> None:
        weight, search = modulator.weight, modulator.search
        aged = np.linalg.matrix_power(weight.transition, _CORRECTION_DELAY) @ weight.feed
        self._constants = (
            np.column_stack([weight.feed, weight.leak, aged]),
            weight.free_response(search.horizon),
            np.array(search.taps),
            (search.levels, float(search.penalty), modulator.runaway),
            corrected.dead_time_errors() if corrected else np.zeros((2, *[search.levels] * 2)),
        )
        self._middle = search.middle
        self._preview = np.zeros(search.horizon - 1)
        self._path = np.full(search.horizon + 1, int(search.middle))
        self._state, self._late = np.zeros(weight.order + 1), np.zeros(_CORRECTION_DELAY)
        self.swings = np.zeros(weight.order)  # the largest size of each state so far

    def copy(self) -> Self:
        return deepcopy(self)

    def process(self, samples: Floats) -> tuple[Words, int]:
        inputs = np.concatenate([self._preview, np.clip(samples, -1, 1) * self._middle])
        self._preview = inputs[samples.size :]
        codes = np.empty(samples.size, np.int64)
        variables = self._state, self._late, self._path, self.swings
        return codes, _modulate(inputs, *self._constants, *variables, codes)
