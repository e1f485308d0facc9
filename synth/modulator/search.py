"""Searches the NTF family for the best simulated SQNR that is stable up to a given input."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.loop import LoopFactory
from ...model.spectrum import ToneBench, typical_peak_db
from ...model.stability import is_stable, stays_stable_near
from ...model.stimuli import RECORD
from ...model.transfer import Transfer
from .family import CLASSICAL, SHAPES, Family, Member, h2_index_of
from .problem import Problem

# Levels of the carrier, and blocks at each, in the short test and in the strict one.
_SHORT, _STRICT = (12, 4), (64, 32)
_COARSE_STRIDE = 12
_HIGHEST_RESERVED = 0.95


@dataclass(frozen=True)
class Trial:
    """How a candidate NTF is simulated, and what it must pass."""

    loops: Callable[[Transfer], LoopFactory]
    levels: int
    max_input: float
    is_usable: Callable[[Transfer], bool]
    # A further test of stability, given how many records it may take.
    also_holds: Callable[[Transfer, int], bool] = lambda *_: True
    # Whether it may be simulated at all. One that may not counts as too aggressive.
    is_allowed: Callable[[Transfer], bool] = lambda _: True
    is_confirmed: Callable[[Transfer], bool] = lambda _: True  # a last test of the winner
    shapes: tuple[float, ...] = (*SHAPES, CLASSICAL)
    first_guess: float = 1.8  # of the H2 bound, squared, at the edge of stability
    reserve: float = 0.0  # how far above max_input the steady levels lie
    strict: tuple[int, int] = _STRICT
    retreat: float = 1.5  # the growth of the step to a safer NTF, after each that fails that test


class Search:
    """Every choice follows from simulations with fixed inputs, so the answer is always the same."""

    def __init__(self, problem: Problem, trial: Trial, report: Callable[[float], None]) -> None:
        self.family, self._band, self._trial = Family(problem), problem.band, trial
        # Other criteria make each synthesis slow, and leave the shape less to decide.
        self._shapes = trial.shapes[:1] if problem.criteria else trial.shapes
        self._report, self._scores = report, {}
        self._fails = cache(self._fails_the_short_test)
        self._edges: list[int] = []

    def _holds(self, member: Member, effort: tuple[int, int]) -> bool:
        loops = self._trial.loops(member.ntf)
        top = self._trial.max_input
        top = min(top + self._trial.reserve, max(top, _HIGHEST_RESERVED))
        with ThreadPoolExecutor(2) as pool:
            holds = stays_stable_near(loops, top, self._band, *effort, pool)
        return holds and self._trial.also_holds(member.ntf, effort[0] * effort[1] // 4)

    def _fails_the_short_test(self, shape: float, index: int) -> bool:
        if not (member := self.family.member(shape, index)):
            return False
        if not self._trial.is_allowed(member.ntf):
            return True
        loops, top = self._trial.loops(member.ntf), self._trial.max_input
        return not (is_stable(loops, top, self._band, RECORD) and self._holds(member, _SHORT))

    def _edge(self, shape: float) -> int:
        """The index of the most aggressive NTF that passes the short stability test, or -1."""
        first = h2_index_of(self._trial.first_guess)
        guess, reach = (self._edges[0], 6) if self._edges else (first, 40)
        low = high = min(max(guess, 0), self.family.top)
        while low >= 0 and self._fails(shape, low):
            high, low, reach = low, low - reach, 2 * reach
        while high <= self.family.top and not self._fails(shape, high):
            low, high, reach = high, high + reach, 2 * reach
        indices = range(max(low + 1, 0), min(high, self.family.top + 1))
        return indices.start + bisect_left(indices, True, key=lambda r: self._fails(shape, r)) - 1

    def _score(self, shape: float, index: int) -> float:
        if (shape, index) not in self._scores:
            member = self.family.member(shape, index) if index >= 0 else None
            self._scores[shape, index] = -np.inf
            if member and self._trial.is_allowed(member.ntf) and self._trial.is_usable(member.ntf):
                bench = ToneBench(self._trial.loops(member.ntf), self._band, self._trial.levels)
                self._scores[shape, index] = typical_peak_db(bench, self._trial.max_input)
        return self._scores[shape, index]

    def _explore(self, shape: float) -> None:
        """Scores one shape's NTFs, from the edge of stability towards less aggressive ones.

        A loop of low order has its best SQNR well before it turns unstable.
        """
        self._edges.append(edge := self._edge(shape))
        best, index = edge, edge
        while index >= 0 and (found := self._score(shape, index)) > self._score(shape, best) - 1.5:
            best = index if found > self._score(shape, best) else best
            index -= _COARSE_STRIDE * (1 + (best - index) // (2 * _COARSE_STRIDE))

    def estimate_db(self) -> float:
        """Roughly what `best` will give, at a fifth of the cost."""
        if not self._edges:
            self._explore(self._shapes[0])
        return max(self._scores.values(), default=-np.inf)

    def _best_first(self) -> Iterator[Member]:
        """Yields the candidates by falling SQNR.

        Asking for the next means that the last was unstable, so a less aggressive NTF of its shape
        is added to the candidates.
        """
        waiting, failures = set(self._scores), dict.fromkeys(self._shapes, 0)
        while waiting:
            shape, index = place = max(sorted(waiting), key=lambda each: self._scores[each])
            waiting.remove(place)
            if self._scores[place] <= 0 or not (member := self.family.member(*place)):
                return
            yield member
            failures[shape] += 1
            lower = (shape, index - int(self._trial.retreat ** failures[shape]))
            if lower not in self._scores:
                self._score(*lower)
                waiting.add(lower)

    def best(self) -> Member | None:
        self.estimate_db()
        for done, shape in enumerate(self._shapes[1:], start=1):
            self._report(0.6 * done / len(self._shapes))
            self._explore(shape)
        for tried, member in enumerate(self._best_first()):
            self._report(1 - 0.4 * 0.8**tried)
            loops, top = self._trial.loops(member.ntf), self._trial.max_input
            holds = self._holds(member, self._trial.strict) and is_stable(loops, top, self._band)
            if holds and self._trial.is_confirmed(member.ntf):
                return member
        return None
