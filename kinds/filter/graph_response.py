"""What a filter's graph does, read from the graph itself."""

from dataclasses import dataclass
from typing import Self

from ...datapath.graph import Graph
from ...datapath.linear import LinearGraph
from ...datapath.node import Node, Op
from ...model.gains import StateSpace, worst_case_gains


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

    def error_bound(self) -> float:
        """How far the output can be from the exact response, in LSBs, for any input.

        A bound below 1 LSB rules out zero-input limit cycles at the output: once the exact response
        has died away, 0 is the only word that near to it.
        """
        return float(worst_case_gains(self.system).peak[0, 1:].sum())
