"""What an error-feedback graph adds to its input, read from the graph itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear import LinearGraph
from ....datapath.node import Node, Op
from ....model.arrays import Floats
from ....model.gains import StateSpace, worst_case_gains


def levels_of(graph: Graph) -> list[Node]:
    """Each code before it is saturated."""
    if any(output.node.op is not Op.CLAMP or output.valid for output in graph.outputs):
        raise ValueError("an output is not a saturated level")
    return [output.node.operands[0] for output in graph.outputs]


def wanted_of(graph: Graph) -> list[Node]:
    """What each level is rounded down from."""
    return [level.operands[0] for level in levels_of(graph)]


@dataclass(frozen=True)
class LinkError:
    """The levels less the signals, in steps, as a system whose inputs each lie in [-1, 1].

    The last input is a constant 1.
    """

    system: StateSpace
    roundings: list[int]  # the inputs that are the signals' rounding to words
    quantisations: list[int]  # the inputs that are -2 w

    @classmethod
    def of(
        cls, graph: Graph, levels: Sequence[int], lsbs: Floats, commands: Sequence[Node] = ()
    ) -> Self:
        """The signals are `commands`, or else the inputs, which were rounded to words.

        `lsbs` are theirs, in steps. Raises ValueError if the graph is no such quantiser.
        """
        unsaturated, linear = levels_of(graph), LinearGraph(graph, commands)
        if [x.node.params for x in graph.outputs] != [(0, count - 1) for count in levels]:
            raise ValueError("the codes do not run from 0 to the top level")
        system = linear.system(unsaturated).without_unseen_states()
        words = [linear.input_of(node) for node in (*commands, *graph.inputs.values())]
        straight = np.eye(len(levels), len(words)) * lsbs[:, None]
        if (system.d[:, words] != straight).any() or system.b[:, words].any():
            raise ValueError("the input does not pass straight to the output with a gain of 1")
        direct = system.d.copy()
        direct[:, words] *= 0 if commands else 1 / 2
        direct[:, -1] -= (np.array(levels) - 1) / 2
        return cls(replace(system, d=direct), words, [*map(linear.input_of, unsaturated)])

    def impulse_responses(self, length: int) -> Floats:
        """Those of R, indexed by time, output and input."""
        return -2 * self.system.impulse_responses(length)[:, :, self.quantisations]

    def arithmetic_bounds(self) -> Floats:
        """The most by which each level less its input word can differ from R w."""
        gains = worst_case_gains(self.system).peak
        return np.delete(gains, self.roundings + self.quantisations, axis=1).sum(axis=1)
