"""A modulator that looks ahead, in floating point: the M-algorithm.

Each path is a sequence of codes, with the state of the loop that has put them out. Its cost is the
sum of its squared quantiser errors, which is that of (output - input) / NTF. On each sample every
path goes on with each of its two nearest codes, and the cheapest half is kept. The best path's
oldest code is put out, and paths that have another code there are dropped.
"""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from .arrays import Floats, Words
from .loop import SignalFilter, error_sections, runaway_error
from .transfer import Transfer
from .vector_sort import least_words

# Codes of 0, 1, 0, 1 with two levels, and all of 1 with three. Both are silence.
SILENT_HISTORY = 0x5555_5555_5555_5555
MAX_DEPTH = 1024
_WORD_BITS, _TAG_BITS, _COST_STEPS = 62, 6, 2**24


@dataclass(frozen=True)
class PathSearch:
    paths: int
    depth: int  # the codes that a path remembers

    @property
    def latency(self) -> int:
        """In samples. A code is chosen on one sample, and joins its path on the next."""
        return self.depth + 1


@intrinsic(prefer_literal=True)
def _sort_the_lesser_half(_: Any, keys: Any, half: Any) -> Any:
    """Of an array of 32-bit words, to its start. `half` must be a constant."""

    def write(context: Any, build: Any, _: Any, given: list[Any]) -> None:
        start, count = context.make_array(keys)(context, build, given[0]).data, half.literal_value
        whole, front = (
            build.bitcast(start, ir.VectorType(ir.IntType(32), size).as_pointer())
            for size in (2 * count, count)
        )
        build.store(least_words(build, build.load(whole, align=4), count), front, align=4)

    return types.void(keys, half), write


@cache
def _kernel(paths: int, count: int, words: int, levels: int) -> Callable[..., int]:
    """Compiled for these sizes, so that its loops over the paths become vector instructions."""
    bits, mask = levels - 1, (1 << _WORD_BITS) - 1

    @njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
    def search(
        samples: Floats,
        sections: Floats,
        ceiling: float,
        oldest: int,
        kept_states: Floats,
        kept_histories: Words,
        kept_choices: Floats,
        codes: Words,
    ) -> int:
        """A choice is a path's cost, its parent, its code and that code's error."""
        # Copies that nothing else can point into are what the compiler vectorises.
        states, picked = kept_states.copy(), np.empty(2 * count * paths)
        histories, taken = kept_histories.copy(), np.empty(words * paths, np.int64)
        costs, errors = kept_choices[0].copy(), kept_choices[3].copy()
        parents, newest = kept_choices[1].astype(np.uint64), kept_choices[2].astype(np.int64)
        wanted, lower, offers = np.empty(paths), np.empty(paths), np.empty(2 * paths)
        keys = np.empty(2 * paths, np.int32)
        overloads, middle = 0, (levels - 1) / 2
        for n in range(samples.size):
            for k in range(paths):
                for row in range(2 * count):
                    picked[row * paths + k] = states[np.uint64(row * paths) + parents[k]]
                for row in range(words):
                    taken[row * paths + k] = histories[np.uint64(row * paths) + parents[k]]
            if costs[0] >= ceiling:
                overloads += 1
                picked[:], errors[:], costs[0] = 0, 0, 0
            for k in range(paths):
                wanted[k] = samples[n] * middle + middle
            for row in range(count):
                a, b, c, d = sections[row, 0], sections[row, 1], sections[row, 2], sections[row, 3]
                for k in range(paths):
                    first, second = picked[2 * row * paths + k], picked[(2 * row + 1) * paths + k]
                    updated = (first * a + second) + b * errors[k]
                    states[2 * row * paths + k] = updated
                    states[(2 * row + 1) * paths + k] = (second - c * first) + d * errors[k]
                    wanted[k] += updated
                    errors[k] += first
            for row in range(words):
                for k in range(paths):
                    histories[row * paths + k] = (taken[row * paths + k] << bits | newest[k]) & mask
                    newest[k] = taken[row * paths + k] >> _WORD_BITS - bits
            last, best = (words - 1) * paths, costs[0]
            codes[n] = code = taken[last] >> oldest & 2 * bits - 1
            for k in range(paths):
                agrees = taken[last + k] >> oldest & 2 * bits - 1 == code
                so_far = costs[k] - best if agrees & (costs[k] < ceiling) else ceiling
                lower[k] = 1.0 if (levels > 2) & (wanted[k] >= 1) else 0.0
                offers[2 * k] = min(so_far + (lower[k] - wanted[k]) ** 2, ceiling)
                offers[2 * k + 1] = min(so_far + (lower[k] + 1 - wanted[k]) ** 2, ceiling)
            for k in range(2 * paths):
                keys[k] = np.int32(offers[k] * (_COST_STEPS / ceiling)) << _TAG_BITS | k
            _sort_the_lesser_half(keys, paths)  # pyright: ignore[reportCallIssue]
            for k in range(paths):
                offer = np.uint64(keys[k] & (1 << _TAG_BITS) - 1)
                parents[k] = parent = offer >> np.uint64(1)
                chosen = lower[parent] + (keys[k] & 1)
                costs[k], newest[k], errors[k] = offers[offer], chosen, chosen - wanted[parent]
        for k in range(paths):
            kept_choices[0, k], kept_choices[1, k] = costs[k], parents[k]
            kept_choices[2, k], kept_choices[3, k] = newest[k], errors[k]
        for k in range(states.size):
            kept_states[k] = states[k]
        for k in range(histories.size):
            kept_histories[k] = histories[k]
        return overloads

    return search


class LookAheadLoop:
    """For 2 or 3 levels. When every path has run away, it starts again from rest."""

    def __init__(
        self, ntf: Transfer, levels: int, search: PathSearch, stf: Transfer | None = None
    ) -> None:
        self._sections, self._filtered = error_sections(ntf), SignalFilter(stf)
        earlier, self._oldest = divmod((search.depth - 1) * (levels - 1), _WORD_BITS)
        self._sizes = search.paths, len(self._sections), earlier + 1, levels
        self._ceiling = runaway_error(ntf) ** 2
        self._states = np.zeros(2 * len(self._sections) * search.paths)
        self._histories = np.full((earlier + 1) * search.paths, SILENT_HISTORY % 2**_WORD_BITS)
        self._choices = np.zeros((4, search.paths))
        self._choices[0, 1:], self._choices[2] = self._ceiling, levels - 2

    def copy(self) -> Self:
        return deepcopy(self)

    def process(self, samples: Floats) -> tuple[Words, int]:
        codes = np.empty(samples.size, np.int64)
        kept = self._states, self._histories, self._choices
        overloads = _kernel(*self._sizes)(
            self._filtered(samples), self._sections, self._ceiling, self._oldest, *kept, codes
        )
        return codes, overloads
