"""What a filter's graph does, read from the graph itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear import LinearGraph
from ....datapath.node import Node, Op
from ....model.arrays import Complexes, Floats
from ....model.gains import StateSpace, worst_case_gains
from ....model.transfer import delta


def nearest_of(graph: Graph) -> Node:
    """The output word before it is saturated."""
    node = graph.output
    while node.op in (Op.WIDEN, Op.CLAMP):
        node = node.operands[0]
    return node


@dataclass(frozen=True)
class LinearFilter:
    """From the input word, the remainders and a constant 1, to the unsaturated output word."""

    system: StateSpace

    @classmethod
    def of(cls, graph: Graph) -> Self:
        return cls(LinearGraph(graph).system([nearest_of(graph)]).balanced())

    def response(self, frequencies: Floats) -> Complexes:
        """The frequency response from the input word to the output word."""
        system, identity = self.system, np.eye(len(self.system.a))
        change, source = system.a - identity, system.b[:, 0]
        states = [
            np.linalg.solve(point * identity - change, source) for point in delta(frequencies)
        ]
        return np.reshape(states, (frequencies.size, -1)) @ system.c[0] + system.d[0, 0]

    def error_bound(self) -> float:
        """How far the output can be from the exact response, in LSBs, for any input.

        A bound below 1 LSB rules out zero-input limit cycles at the output: once the exact response
        has died away, 0 is the only word that near to it.
        """
        return float(worst_case_gains(self.system).peak[0, 1:].sum())
