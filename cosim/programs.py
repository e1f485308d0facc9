"""Clock-by-clock programs that try to tell an engine from the fixed-point model."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..datapath.compiled import CompiledGraph
from ..datapath.graph import Graph
from ..datapath.node import Node, Op, signed_range
from ..datapath.vectors import varied_words
from ..model.arrays import Words
from .engine import CONTROL, INPUT, LOAD, RESET, VALID, first_loaded


def _loaded(graph: Graph) -> list[Node]:
    """The node of each column of a point."""
    return [*graph.inputs.values(), *(word.register for word in graph.state_words)]


def _random_points(graph: Graph, rng: np.random.Generator, count: int) -> Words:
    """Input words with register values, each anywhere in its range or in a small part of it."""
    nodes = _loaded(graph)
    points = np.column_stack([rng.integers(n.low, n.high, count, endpoint=True) for n in nodes])
    shrink = rng.choice([0, 0, 1, 2, 4], points.shape) + rng.choice([0, 0, 2], (count, 1))
    return np.clip(points >> shrink, [n.low for n in nodes], [n.high for n in nodes])


def _either_side(
    observe: Callable[[Words], Words], base: Words, seen: Words, column: int, extreme: int
) -> Iterator[Words]:
    """For each value `seen` that `extreme` in `column` changes: the two points where it does."""

    def moved(word: int) -> Words:
        point = base.copy()
        point[column] = word
        return point

    at = cache(lambda word: observe(moved(word)))
    for row in np.flatnonzero(at(extreme) != seen):
        near, far = int(base[column]), extreme
        while abs(far - near) > 1:
            middle = (near + far) // 2
            near, far = (middle, far) if at(middle)[row] == seen[row] else (near, middle)
        yield from (moved(near), moved(far))


def _values_at(compiled: CompiledGraph, graph: Graph, point: Words) -> Words:
    words, state = point[: len(graph.inputs)], point[len(graph.inputs) :]
    return compiled.run(state.copy(), np.append(words, 1) if graph.strobe else words)[:, 0]


def _threshold_points(graph: Graph, bases: Words) -> list[Words]:
    """Points just short of and just past an overload or a change of code.

    No input sequence lands on these, so only they show a limit that is out by one.
    """
    watched = [graph.overload, *(each.node for each in graph.outputs), *graph.enables.values()]
    watched += [each.valid for each in graph.outputs if each.valid]
    compiled = CompiledGraph(graph, watched)

    def observe(point: Words) -> Words:
        return _values_at(compiled, graph, point)[: len(watched)]

    return [
        point
        for base, seen in zip(bases, map(observe, bases), strict=True)
        for column, node in enumerate(_loaded(graph))
        for extreme in node.range
        for point in _either_side(observe, base, seen, column, extreme)
    ]


def _within_narrowed_ranges(graph: Graph, points: Words) -> Words:
    """A narrowed range holds from reset, but not from every state that can be loaded."""
    narrowed = [node for node in graph.nodes if node.op is Op.NARROW]
    if not narrowed:
        return points
    compiled = CompiledGraph(graph, narrowed)
    values = np.array([_values_at(compiled, graph, point) for point in points])
    lows, highs = np.array([node.range for node in narrowed for _ in range(node.lanes)]).T
    return points[((lows <= values) & (values <= highs)).all(axis=1)]


def _signal_rows(graph: Graph, words: Words, rng: np.random.Generator) -> Words:
    """The words in order, with stalls between them, during which the input is noise."""
    clocks, loaded = 1 + rng.choice([0, 1, 3], len(words), p=[0.9, 0.07, 0.03]), first_loaded(graph)
    rows = np.zeros((clocks.sum(), loaded + len(graph.state_words)), np.int64)
    for column, node in enumerate(graph.inputs.values(), INPUT):
        rows[:, column] = rng.integers(*node.range, len(rows), endpoint=True)
    taken = clocks.cumsum() - 1
    rows[taken, CONTROL], rows[taken, INPUT:loaded] = VALID, words
    return rows


def make_program(graph: Graph, amplitude: float, size: int) -> Words:
    """Signals with stalls, full-scale steps and overload; resets; then steps from chosen states.

    `amplitude` is one at which the loop is stable. The length is roughly 12 * `size` clocks.
    """
    rng = np.random.default_rng(size)
    signal = _signal_rows(graph, varied_words(graph, amplitude, size, seed=size), rng)
    resets = np.zeros((2, signal.shape[1]), np.int64)
    # A sample that comes during a reset is ignored.
    resets[:, CONTROL] = RESET | VALID, RESET
    resets[:, INPUT : first_loaded(graph)] = [node.high for node in graph.inputs.values()]
    bases = _random_points(graph, rng, min(size // 16, 400) // graph.lanes or 1)
    points = np.vstack([*_threshold_points(graph, bases), _random_points(graph, rng, size)])
    points = _within_narrowed_ranges(graph, points)
    loads = np.column_stack([np.full(len(points), LOAD | VALID), points])
    # The last loads are each followed by a reset, which must clear whatever they left.
    interrupted = [row for load in loads[-8:] for row in (load, resets[rng.integers(2)])]
    return np.vstack([resets, signal, resets[:1], signal[:size], loads, *interrupted])


def beyond_the_limits(program: Words, graph: Graph) -> Words:
    """The program with each input at a limit moved past it. Only C can be given such words."""
    program, excess = program.copy(), np.where(np.arange(len(program)) % 2, 1, 2**32)
    for column, node in enumerate(graph.inputs.values(), INPUT):
        words = program[:, column]
        words += excess * (words == node.high) - excess * (words == node.low)
        words.clip(*signed_range(32), out=words)
    return program
