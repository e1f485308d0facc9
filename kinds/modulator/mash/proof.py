"""What a MASH's graph does, read from the graph itself in exact fractions.

Each stage's sum is split into whole steps and a residue. With each residue as a free input, the
graph is linear, and its registers forget everything within a few samples.
"""

from fractions import Fraction

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear import LinearGraph


class ExactMash:
    """Raises ValueError if the graph is not linear, or has a loop that no residue cuts."""

    def __init__(self, graph: Graph, levels: int) -> None:
        linear, self._registers = LinearGraph(graph, is_exact=True), graph.registers
        self._count = count = len(graph.registers)
        self._following = np.array([linear.following(each) for each in graph.registers])
        signal = linear.source(graph.input) / 2**graph.input.width
        # The output less the input, in steps.
        self._error = linear.form(graph.output) - signal - linear.one * (levels - 1) / 2
        self._rows = [self._error]  # what each source adds to it, so many samples later
        while self._rows[-1][:count].any():
            if len(self._rows) > count:
                raise ValueError("its registers do not forget")
            self._rows.append(self._rows[-1][:count] @ self._following)

    def error_responses(self) -> list[list[Fraction]]:
        """The error's impulse responses: to the input word, and then to each stage's residue."""
        of_input, *of_residues = np.array(self._rows)[:, self._count : -1].T
        # A residue's input runs from -1 to 1.
        return [list(np.trim_zeros(x, "b")) for x in (of_input, *(2 * x for x in of_residues))]

    def running_error_bound(self) -> Fraction | None:
        """The most by which the outputs of any run can add up to more or less than its inputs.

        If each sample's error is exactly the change of one weighted sum of the registers, then the
        errors of a run add up to that sum's change over the run. None if there is no such sum.
        """
        weights = -np.sum(self._rows, axis=0)[: self._count]
        change = weights @ self._following
        change[: self._count] -= weights
        if (change != self._error).any():
            return None
        pairs = zip(weights, self._registers, strict=True)
        return sum((abs(weight) * (each.high - each.low) for weight, each in pairs), Fraction(0))
