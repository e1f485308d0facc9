"""A quick trade-off between SQNR and the number of paths, from short simulations."""

import math
from bisect import bisect_left
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ....datapath.graph import Graph
from ....datapath.node import tag_bits
from ....model.look_ahead import PathSearch
from ....model.loop import LoopFactory
from ....model.spectrum import ToneBench
from ....model.stability import stays_stable_near
from ....model.transfer import Transfer
from ....synth.modulator.family import SHAPES, Family, h2_index_of
from ....synth.modulator.problem import Problem
from .choices import search_of
from .keys import MAX_PATHS

_INDICES_APART, _BOLDEST_H2_SQUARED = 3, 40
# A short test survives more than the long one, so it is made louder: by this much for each doubling
# of the paths, whose edge of stability is softer.
_LOUDER, _MOST_LOUDER, _HIGHEST = 0.012, 0.04, 0.97
_LEVELS, _AMPLITUDES = 4, np.linspace(1, 0.94, 4)

Loops = Callable[[Transfer, PathSearch | None], LoopFactory]


@dataclass(frozen=True)
class Point:
    paths: int
    sqnr_db: float | None  # None if no stable NTF was found
    latency: int
    clocks: int
    state_bits: int


def _state_bits(graph: Graph, own: PathSearch, other: PathSearch | None, levels: int) -> int:
    """If the integrators kept their widths."""
    if not other:
        return sum(x.width for x in graph.memories if x.name.startswith("integrator"))
    lone = sum(x.width for x in graph.registers if x.lanes == 1)
    more = (other.depth - own.depth) * (levels - 1) + tag_bits(other.paths) - tag_bits(own.paths)
    return lone + other.paths * ((graph.state_bits - lone) // own.paths + more)


@dataclass
class PathTrade:
    problem: Problem
    loops: Loops
    levels: int
    stable_input: float

    def __post_init__(self) -> None:
        self._family = Family(self.problem, converged_db=0.2)
        top = min(h2_index_of(_BOLDEST_H2_SQUARED), self._family.top)
        self._indices = range(h2_index_of(1.2), top, _INDICES_APART)

    def _sqnr_db(self, search: PathSearch | None, pool: Executor) -> float | None:
        band = self.problem.band
        added = min(_LOUDER * math.log2(search.paths), _MOST_LOUDER) if search else 0.0
        louder = min(self.stable_input + added, _HIGHEST)

        def loops(index: int) -> LoopFactory | None:
            member = self._family.member(SHAPES[0], index)
            return member and self.loops(member.ntf, search)

        def fails(index: int) -> bool:
            tried = loops(index)
            return not (tried and stays_stable_near(tried, louder, band, _LEVELS, 2, pool))

        edge = bisect_left(self._indices, True, key=fails)
        if not (edge and (boldest := loops(self._indices[edge - 1]))):
            return None
        bench = ToneBench(boldest, band, self.levels)
        found = pool.map(bench.measure, self.stable_input * _AMPLITUDES)
        return float(np.mean([each.sqnr_db for each in found]))

    def points(self, graph: Graph, own: PathSearch) -> list[Point]:
        """For each power of two, and the design's own number."""
        counts = sorted({own.paths, *(2**k for k in range(MAX_PATHS.bit_length()))})
        searches = {paths: search_of(paths) if paths > 1 else None for paths in counts}
        with ThreadPoolExecutor(2) as pool:
            return [
                Point(
                    paths,
                    self._sqnr_db(search, pool),
                    search.latency if search else 0,
                    graph.clocks - own.paths + paths if search else 1,
                    _state_bits(graph, own, search, self.levels),
                )
                for paths, search in searches.items()
            ]
