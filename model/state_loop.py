"""Simulates a loop filter in state space round a quantiser, and notes how far its states swing."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit

from .arrays import Floats, Words
from .linear import roots_of_loop
from .transfer import Transfer


@dataclass(frozen=True)
class LoopFilter:
    """x' = a x + from_input u + from_output v, and v is sense x + direct u, quantised.

    Rows past the last state are signals that are only watched.
    """

    a: Floats
    from_input: Floats
    from_output: Floats
    sense: Floats
    direct: float = 0.0

    @classmethod
    def of_abcd(cls, abcd: Floats) -> Self:
        parts = abcd[:-1, :-2], abcd[:-1, -2], abcd[:-1, -1], abcd[-1, :-2]
        a, from_input, from_output, sense = (np.ascontiguousarray(each) for each in parts)
        return cls(a, from_input, from_output, sense, float(abcd[-1, -2]))

    @property
    def ntf(self) -> Transfer:
        # Less the identity, which keeps the digits of roots near z = 1.
        change = self.a - np.eye(len(self.a))
        closed = change + np.outer(self.from_output, self.sense)
        return Transfer.from_roots(roots_of_loop(change), roots_of_loop(closed))

    @property
    def stf(self) -> Transfer:
        """Of a loop with no direct input, whose input reaches the next sample's quantiser."""
        gain = float(self.sense @ self.from_input)
        # The zeros are the modes of the filter while its input holds the output at 0.
        held = self.a - np.outer(self.from_input, self.sense @ self.a) / gain
        zeros = sorted(np.linalg.eigvals(held).astype(complex), key=abs)[1:]
        return Transfer(tuple(zeros), self.ntf.poles, gain)

    def signal_gain(self, frequencies: Floats) -> Floats:
        """The magnitude of the STF."""
        closed = self.a + np.outer(self.from_output, self.sense)
        shifted = np.exp(2j * np.pi * frequencies)[:, None, None] * np.eye(len(closed)) - closed
        states = np.linalg.solve(shifted, self.from_input + self.direct * self.from_output)
        return np.abs(states @ self.sense + self.direct)


@njit(cache=True, nogil=True)
def _modulate(
    samples: Floats,
    a: Floats,
    from_input: Floats,
    from_output: Floats,
    sense: Floats,
    settings: tuple[float, int, float],
    state: Floats,
    peaks: Floats,
    codes: Words,
) -> int:
    direct, levels, runaway = settings
    middle, following, overloads = (levels - 1) / 2, np.empty_like(peaks), 0
    for n in range(samples.size):
        sensed = direct * samples[n] * middle
        for j in range(len(state)):
            sensed += sense[j] * state[j]
        code = min(max(np.floor(sensed + middle + 0.5), 0.0), levels - 1.0)
        codes[n] = np.int64(code)
        if not abs(code - middle - sensed) <= runaway:
            overloads += 1
            state[:] = 0
            continue
        for i in range(len(following)):
            total = from_input[i] * samples[n] * middle
            for j in range(len(state)):
                total += a[i, j] * state[j]
            following[i] = total + from_output[i] * (code - middle)
            peaks[i] = max(peaks[i], abs(following[i]))
        for i in range(len(state)):
            state[i] = following[i]
    return overloads


class StateLoop:
    """Values are in steps. After an overload, the loop starts again from rest."""

    def __init__(self, loop: LoopFilter, levels: int, runaway: float) -> None:
        self._filter = (loop.a, loop.from_input, loop.from_output, loop.sense)
        self._settings = (loop.direct, levels, float(runaway))
        self._state, self._peaks = np.zeros(len(loop.sense)), np.zeros(len(loop.a))

    @property
    def peaks(self) -> Floats:
        """The largest magnitude of each row so far, in half steps, as the toolbox counts."""
        return 2 * self._peaks

    def process(self, samples: Floats) -> tuple[Words, int]:
        samples, codes = np.ascontiguousarray(samples, float), np.empty(samples.size, np.int64)
        given = (*self._filter, self._settings, self._state, self._peaks)
        return codes, _modulate(samples, *given, codes)
