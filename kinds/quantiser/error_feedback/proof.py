"""What an error-feedback graph adds to its input, read from the graph itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear import LinearGraph
from ....datapath.node import Node, Op
from ....model.arrays import Floats
from ....model.gains import StateSpace, worst_case_gains
from ....model.linear import impulse_responses


def level_of(graph: Graph) -> Node:
    """The code before it is saturated."""
    if graph.output.op is not Op.CLAMP:
        raise ValueError("the output is not a saturated level")
    return graph.output.operands[0]


@dataclass(frozen=True)
class LinkError:
    """The level less the signal, in steps, as a system whose inputs each lie in [-1, 1].

    The first is the rounding of the signal to a word, and the last is a constant 1.
    """

    system: StateSpace
    quantisation: int  # the input that is -2 w

    @classmethod
    def of(cls, graph: Graph, levels: int, input_lsb: float) -> Self:
        """`input_lsb` is in steps. Raises ValueError if the graph is no such quantiser."""
        level, linear = level_of(graph), LinearGraph(graph)
        if graph.output.params != (0, levels - 1):
            raise ValueError(f"the code does not run from 0 to {levels - 1}")
        system = linear.system([level])
        if system.d[0, 0] != input_lsb or system.b[:, 0].any():
            raise ValueError("the input does not pass straight to the output with a gain of 1")
        direct = system.d.copy()
        direct[0, 0] /= 2
        direct[0, -1] -= (levels - 1) / 2
        return cls(StateSpace(system.a, system.b, system.c, direct), linear.input_of(level))

    def impulse_response(self, length: int) -> Floats:
        """The impulse response of R."""
        system, column = self.system, self.quantisation
        later = impulse_responses(system.a, system.b[:, column], system.c[0], length - 1)
        return -2 * np.append(system.d[0, column], later)

    def arithmetic_bound(self) -> float:
        """The most by which the level less the input word can differ from R w."""
        return float(np.delete(worst_case_gains(self.system).peak[0], [0, self.quantisation]).sum())
