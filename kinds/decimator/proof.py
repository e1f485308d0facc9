"""What a decimator's chain does, read from its graphs alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from ...datapath.cic import sinc_limits
from ...datapath.linear import unproved_ranges
from ...datapath.multirate import Chain, Stage
from ...datapath.node import Op
from ...datapath.reference import evaluate
from ...datapath.responses import UNSATURATED, Response, cic_order
from ...model.exact.cascade import CascadeGain, Factor, Polynomial, Sinc
from ...model.exact.signs import without_origin


def _has(stage: Stage, op: Op) -> bool:
    return any(node.op is op for node in stage.graph.nodes)


def _is_a_centring(stage: Stage, levels: int) -> bool:
    """Every code is tried."""
    graph = stage.graph
    if graph.registers or stage.ratio > 1:
        return False
    found = (evaluate(graph, [], [code])[graph.output][0] for code in range(graph.input.high + 1))
    return all(x == 2 * min(code, levels - 1) - levels + 1 for code, x in enumerate(found))


@dataclass
class ChainProof:
    """Raises ValueError if the chain is no linear filter."""

    chain: Chain
    error_bound: float = 0.0  # from the exact response, in LSBs of the output, unless it saturates
    is_stable: bool = True
    has_feedback: bool = False
    asymmetric: list[str] = field(default_factory=list)  # the stages whose phase is not linear
    faults: list[str] = field(default_factory=list)  # where a word could leave its range

    def __post_init__(self) -> None:
        chain, stages = self.chain, list(self.chain.stages)
        self._above: list[Factor] = []
        self._below: list[Factor] = []
        self._scale, self._rate, group = Fraction(1), chain.ratio, chain.group
        limits = stages[0].input_range
        if not (chain.levels == 2 and _has(stages[0], Op.TABLE)):
            if group > 1 or not _is_a_centring(first := stages.pop(0), chain.levels):
                raise ValueError("the first stage does not centre the codes")
            self._scale, group, limits = Fraction(chain.levels - 1), 0, first.graph.output.range
        pending = iter(stages)
        for stage in pending:
            low, high = stage.input_range
            if limits[0] < low or high < limits[1]:
                self.faults.append(f"{stage.title!r} takes too narrow a word")
            if stage.graph.output.op is Op.FIELD:
                limits = self._add_cic(stage, pending)
            else:
                limits, group = self._add(stage, group), 0

    def _add_cic(self, integrators: Stage, pending: Iterator[Stage]) -> tuple[int, int]:
        combs, ratio = next(pending, integrators), integrators.ratio
        order = cic_order(integrators.graph, combs.graph)
        low, high = limits = sinc_limits(integrators.input_range, order, ratio)
        is_joined = combs.input_range == integrators.graph.output.range and combs.period == 1
        if not (is_joined and combs.graph.output.low <= low and high <= combs.graph.output.high):
            self.faults.append("the sinc's output does not fit its word")
        self._above.append(Sinc(order, ratio, self._rate))
        self._scale, self._rate = self._scale * ratio**order, self._rate // ratio
        self.error_bound *= ratio**order
        return limits

    def _add(self, stage: Stage, group: int) -> tuple[int, int]:
        graph, is_last = stage.graph, stage is self.chain.stages[-1]
        if UNSATURATED in graph.probes and not is_last:
            raise ValueError(f"{stage.title!r} saturates")
        response = Response.of(stage, group)
        top, bottom = (
            without_origin(x)[0]
            for x in (response.rational.numerator, response.rational.denominator)
        )
        self._above.append(Polynomial(top, self._rate))
        self._below += [Polynomial(bottom, self._rate)] if bottom != 1 else []
        self._rate //= stage.ratio * (group or 1)
        self.error_bound = self.error_bound * response.gain + response.error
        self.is_stable &= response.rational.is_stable
        self.has_feedback |= bottom.degree() > 0
        if not is_last and (bottom.degree() or top.coeffs() != top.coeffs()[::-1]):
            self.asymmetric.append(stage.title)
        self.faults += [f"not proved of {node.name}" for node in unproved_ranges(graph)]
        # Intervals do not see that the pieces of a word belong together.
        peak = 1 if group else max(map(abs, stage.input_range))
        reach = math.floor(response.gain * peak * (1 + 1e-12) + response.error)
        return max(graph.output.low, -reach), min(graph.output.high, reach)

    def gain(self, output_lsb: float) -> CascadeGain:
        return CascadeGain(self._scale * Fraction(output_lsb), self._above, self._below)
