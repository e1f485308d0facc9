"""A graph as a modulator that takes samples in full scale."""

import numpy as np

from ..model.arrays import Floats, Words
from ..model.loop import Loop, LoopFactory, runaway_error
from ..model.transfer import Transfer
from .compiled import CompiledGraph
from .graph import Graph
from .node import Node, signed_range


def to_range(samples: Floats, node: Node) -> Words:
    """From -1 to 1, as words over the whole range of an input."""
    if node.signed:
        return to_words(samples, node.width).clip(*node.range)
    return np.rint((samples.clip(-1, 1) + 1) * (node.high / 2)).astype(np.int64)


def to_words(samples: Floats, bits: int) -> Words:
    """Rounds to input words. +1 is 1 LSB past the largest word, and saturates to it."""
    scaled, (low, high) = samples * 2.0 ** (bits - 1), signed_range(bits)
    words = np.rint(scaled, out=scaled).clip(low, high, out=scaled).astype(np.int64)
    # A float cannot hold the largest of a word past 54 bits.
    return words if bits <= 54 else np.minimum(words, high)


class RoundedInput:
    """Feeds a floating loop the values of the hardware's input words."""

    def __init__(self, loop: Loop, bits: int) -> None:
        self._loop, self._bits = loop, bits

    def process(self, samples: Floats) -> tuple[Words, int]:
        return self._loop.process(to_words(samples, self._bits) * 2.0 ** (1 - self._bits))


class RunawayLimit:
    """Detects instability at the quantiser's input, by the same threshold as the floating model.

    An oscillation can be small enough to fit the registers, and then raises no flag.
    """

    def __init__(self, graph: Graph, ntf: Transfer, levels: int) -> None:
        self._limit = ((levels - 1) / 2 + runaway_error(ntf)) / graph.sensed_lsb

    def is_passed_by(self, sensed: Words) -> bool:
        return max(sensed.max(initial=0), -sensed.min(initial=0)) > self._limit


class _FixedLoop:
    def __init__(self, compiled: CompiledGraph, bits: int, limit: RunawayLimit | None) -> None:
        self._compiled, self._bits, self._limit = compiled, bits, limit
        self._state = compiled.new_state()

    def process(self, samples: Floats) -> tuple[Words, int]:
        codes, overloads, *sensed = self._compiled.run(self._state, to_words(samples, self._bits))
        has_run_away = bool(self._limit and self._limit.is_passed_by(*sensed))
        return codes, int(overloads.sum()) or int(has_run_away)


def flagging_loops(graph: Graph) -> LoopFactory:
    """For a graph that flags a runaway by itself, or has none."""
    compiled = CompiledGraph(graph, [graph.output, graph.overload])
    return lambda: _FixedLoop(compiled, graph.input.width, None)


def fixed_loops(graph: Graph, ntf: Transfer, levels: int) -> LoopFactory:
    """Loops for measuring, which report a runaway as an overload even if it is not flagged."""
    sensed = graph.quantiser_input.first_lane
    compiled = CompiledGraph(graph, [graph.output, graph.overload, sensed])
    limit = RunawayLimit(graph, ntf, levels)
    return lambda: _FixedLoop(compiled, graph.input.width, limit)


def nearest_words(values: Floats, lsbs: Floats | list[float], graph: Graph) -> Words:
    """One sample for the graph's inputs, held to their ranges."""
    lows, highs = np.array([node.range for node in graph.inputs.values()]).T
    return np.rint(np.clip(values / lsbs, lows, highs)).astype(np.int64)
