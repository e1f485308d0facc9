"""Finds the order in which to add terms two at a time, by a model of an FPGA's carry chains."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ..model.arrays import Floats
from .node import Node

# Delays in nanoseconds, as on an iCE40 UltraPlus: routing to and through an adder, the same for an
# inverter, one bit of a carry chain, and the fan-out of a sign bit.
HOP, _INVERTER, _CARRY, _FANOUT = 3.9, 2.8, 0.35, 0.6
# Up to this many terms, every tree is tried.
_MOST_SEARCHED = 6


@dataclass(frozen=True, eq=False)
class Part:
    """A term, or the sum of two parts. It enters its parent with `sign`."""

    sign: int
    size: int  # its largest magnitude
    shift: int  # its low bits that are always 0
    times: Floats  # when each bit has settled, from bit 0 to the sign
    cells: int = 0
    term: tuple[int, Node] | None = None
    # It comes straight from a register or an input, so subtracting it takes an inverter per bit.
    # Other logic inverts its output for free.
    is_stored: bool = False
    halves: tuple["Part", ...] = ()

    @property
    def delay(self) -> float:
        return float(self.times.max())

    def as_operand(self, width: int, is_subtracted: bool) -> Floats:
        # A sign bit is needed both ways, so its inverter stays in the path.
        times = np.full(width, self.times[-1] + _FANOUT + _INVERTER * is_subtracted)
        own = self.times[:-1][:width]
        times[: own.size] = own + _INVERTER * (is_subtracted and self.is_stored)
        return times


def _joined(first: Part, second: Part) -> Part:
    """The sum of two parts, which takes the sign of `first`."""
    size, is_difference = first.size + second.size, first.sign != second.sign
    width = max(size.bit_length() + 1, first.times.size, second.times.size)
    # Below the other's LSB, an operand passes straight through, unless it is subtracted.
    passed = second.shift if is_difference else max(first.shift, second.shift)
    times = np.maximum(first.as_operand(width, False), second.as_operand(width, is_difference))
    ripple = _CARRY * np.arange(width - passed)
    times[passed:] = np.maximum.accumulate(times[passed:] - ripple) + ripple + HOP
    inverters = (second.times.size - second.shift) * (is_difference and second.is_stored)
    cells = first.cells + second.cells + width - passed + inverters
    shift = min(first.shift, second.shift)
    return Part(first.sign, size, shift, times, cells, halves=(first, second))


def _worth_keeping(trees: list[Part]) -> list[Part]:
    """The Pareto front for each sign: the fastest tree, and each slower one that is smaller."""
    kept, fewest = [], {1: np.inf, -1: np.inf}
    for tree in sorted(trees, key=lambda tree: (round(2 * tree.delay), tree.cells)):
        if tree.cells < fewest[tree.sign]:
            kept.append(tree)
            fewest[tree.sign] = tree.cells
    return kept


def best_tree(parts: list[Part], deadline: float) -> Part:
    """The smallest tree that meets `deadline`, or else the fastest.

    Its sign is negative only if every term's is.
    """
    while len(parts) > _MOST_SEARCHED:
        pair = min(
            ((a, b) for a, b in combinations(parts, 2) if a.sign == b.sign),
            key=lambda pair: (max(part.delay for part in pair), sum(part.size for part in pair)),
        )
        parts = [part for part in parts if part not in pair] + [_joined(*pair)]

    @cache
    def trees(chosen: frozenset[int]) -> list[Part]:
        if len(chosen) == 1:
            return [parts[k] for k in chosen]
        subsets = (x for size in range(1, len(chosen)) for x in combinations(sorted(chosen), size))
        return _worth_keeping(
            [
                _joined(first, second)
                for some in map(frozenset, subsets)
                for first in trees(some)
                for second in trees(chosen - some)
                if first.sign != second.sign or min(chosen) in some
            ]
        )

    every = trees(frozenset(range(len(parts))))
    return min(every, key=lambda tree: (-tree.sign, max(tree.delay, deadline), tree.cells))
