"""A graph as a modulator that takes samples in full scale."""

import numpy as np

from ..model.arrays import Floats, Words
from ..model.loop import LoopFactory
from .compiled import CompiledGraph
from .graph import Graph, signed_range


def to_words(samples: Floats, bits: int) -> Words:
    """The nearest input words. +1 is one step past the largest word, and is held to it."""
    scaled = samples * 2.0 ** (bits - 1)
    return np.rint(scaled, out=scaled).clip(*signed_range(bits), out=scaled).astype(np.int64)


class _FixedLoop:
    def __init__(self, compiled: CompiledGraph, bits: int) -> None:
        self._compiled, self._bits, self._state = compiled, bits, compiled.new_state()

    def process(self, samples: Floats) -> tuple[Words, int]:
        codes, overloads = self._compiled.run(self._state, to_words(samples, self._bits))
        return codes, int(overloads.sum())


def fixed_loops(graph: Graph) -> LoopFactory:
    compiled = CompiledGraph(graph, [graph.output, graph.overload])
    return lambda: _FixedLoop(compiled, graph.input.width)
