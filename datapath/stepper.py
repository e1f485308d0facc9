"""Steps a graph, and gives what its ports and registers hold after each sample."""

import numpy as np

from ..model.arrays import Words
from .compiled import CompiledGraph
from .graph import Graph


class Stepper:
    """A graph as its ports show it."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        watched = [x for each in graph.outputs for x in (each.valid or each.node, each.node)]
        self._compiled = CompiledGraph(graph, [*watched, graph.overload], with_state=True)
        self.new_rams = self._compiled.new_rams

    def rows(self, before: Words, words: Words, rams: Words | None = None) -> Words:
        """After each sample: each output's valid flag and word, the overload, and the registers."""
        ports = 2 * len(self._graph.outputs) + 1
        rows = self._compiled.run(before[ports:].copy(), words, rams).T
        for k, output in enumerate(self._graph.outputs):
            if output.valid:
                is_valid = rows[:, 2 * k] != 0
                given = np.append(before[2 * k + 1], rows[is_valid, 2 * k + 1])
                rows[:, 2 * k + 1] = given[is_valid.cumsum()]
            else:
                rows[:, 2 * k] = 1
        return rows

    @property
    def at_reset(self) -> Words:
        return np.array([*[0, 0] * len(self._graph.outputs), 0, *self._graph.reset_state])
