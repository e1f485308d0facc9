"""The linear loop inside a graph, read from the graph itself.

Without overload, a graph is linear but for the quantiser and the truncations. Each of
these becomes an input, so the loop's NTF and the effect of rounding follow from the very
description that the C and the Verilog are made from.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import matrix_balance

from ..model.arrays import Complexes, Floats
from ..model.gains import StateSpace
from ..model.linear import impulse_responses, roots_of_loop
from ..model.transfer import Transfer, delta
from .graph import Graph
from .linear import LinearGraph
from .node import Node, Op


@dataclass(frozen=True)
class LinearLoop:
    """x' = x + change x + feedback v + inputs r, and y = sense x + direct r, in steps.

    The output v is y plus the quantiser's error. The first entry of r is the input word, and the
    last is the constant 1. Each other is a rounding error less its mid-point, scaled to [-1, 1].
    """

    change: Floats
    feedback: Floats
    sense: Floats
    inputs: Floats
    direct: Floats
    probes: Floats  # other signals, each a row on x, v and r

    @property
    def _closed(self) -> Floats:
        return self.change + np.outer(self.feedback, self.sense)

    @property
    def _closed_inputs(self) -> Floats:
        return self.inputs + np.outer(self.feedback, self.direct)

    def closed_system(self) -> StateSpace:
        """The closed loop, from the quantisation error and then r, to y and then the probes."""
        count = len(self.sense)
        output = np.concatenate([self.sense, [1], self.direct])
        rows = np.vstack([output, self.probes])
        from_output = np.concatenate([[0], self.probes[:, count]])
        rows[:, count] = 0
        rows += np.outer(from_output, output)
        inputs = np.column_stack([self.feedback, self._closed_inputs])
        return StateSpace(np.eye(count) + self._closed, inputs, rows[:, :count], rows[:, count:])

    def signal_gain(self, frequencies: Floats) -> Complexes:
        """The STF: the frequency response from the input word to the output."""
        # Balanced first, since the registers' scales lie many octaves apart.
        closed, scaling = matrix_balance(self._closed, permute=False)
        scales = np.diag(scaling)
        shifted = delta(frequencies)[:, None, None] * np.eye(len(scales)) - closed
        states = np.linalg.solve(shifted, self._closed_inputs[:, 0] / scales)
        return states @ (self.sense * scales) + self.direct[0]

    def ntf(self) -> Transfer:
        return Transfer.from_roots(roots_of_loop(self.change), roots_of_loop(self._closed))

    def rounding_bound(self, length: int) -> float:
        """The most that rounding can move the output in the first `length` samples, in steps."""
        transition = np.eye(len(self.sense)) + self._closed
        later = impulse_responses(transition, self._closed_inputs, self.sense, length)
        responses = np.vstack([self.direct, later])
        return float(np.abs(responses[:, 1:-1]).sum() + np.abs(responses[:, -1].cumsum()).max())


class _OpenedLoop(LinearGraph):
    """The graph, cut open at the quantiser, while nothing overloads or saturates."""

    def __init__(self, graph: Graph, middle_code: float) -> None:
        super().__init__(graph, [graph.output])
        self._middle_code = middle_code

    def _largest_remainder(self, bits: int) -> float:
        """The exact maximum, so that the mean truncation error is right."""
        return 1 - 2.0**-bits

    def _form_of(self, node: Node) -> Floats:
        x = node.operands
        if node is self.graph.output.origin:
            return self.source(self.graph.output) + self._middle_code * self.one
        match node.op:
            case Op.SELECT if x[1].op is x[2].op is Op.CONSTANT:
                return self.form(x[2]) + (x[1].low - x[2].low) * self.form(x[0])
            case Op.SELECT if x[0] is self.graph.overload:
                return self.form(x[2])
            case Op.CLAMP:
                return self.form(x[0])
            case _:
                return super()._form_of(node)


def linearise(graph: Graph, middle_code: float, probes: Sequence[Node] = ()) -> LinearLoop:
    """`middle_code` is the code that stands for an output of 0."""
    linear, registers = _OpenedLoop(graph, middle_code), graph.registers

    seen = np.array(
        [linear.form(node) * 2.0**-node.fraction for node in (graph.quantiser_input, *probes)]
    )
    sensed = seen[0] * graph.sense
    # The dither's register is not among these: dither is part of the quantiser's error.
    in_loop: list[int] = []
    count = len(registers)
    pending = list(np.flatnonzero(seen[:, :count].any(axis=0)))
    while pending:
        if (k := int(pending.pop())) not in in_loop:
            in_loop.append(k)
            pending += list(np.flatnonzero(linear.following(registers[k])[:count]))
    in_loop.sort()
    rows = np.array([linear.following(registers[k]) - linear.source(registers[k]) for k in in_loop])
    return LinearLoop(
        change=rows[:, in_loop],
        feedback=rows[:, count],
        sense=sensed[in_loop],
        inputs=rows[:, count + 1 :],
        direct=sensed[count + 1 :],
        probes=np.hstack([seen[1:, in_loop], seen[1:, count:]]),
    )
