"""A rounded decimator as a chain of graphs, and as the one graph of its hardware."""

import math
from dataclasses import dataclass, replace
from functools import partial

from ...datapath.builder import Builder
from ...datapath.cic import cic_graphs, cic_logic, every, sinc_limits
from ...datapath.fir import Signal, fir_stage, fraction_of, table_fir_graph
from ...datapath.graph import MAIN, Graph
from ...datapath.multirate import Chain, Stage
from ...datapath.program import program_of
from ...datapath.shared_multiplier import latency_of, run_from_a_queue
from ...model.decimation import Decimator, Filter, sinc_taps
from ...model.sections import Cascade
from ...synth.decimator.search import plan_of
from .cost import Costs
from .stage_graphs import IirWords, centring_graph, cutting_graph, fraction_for, output_graph

_OUTPUT_CLOCKS = 2


def front_scale(decimator: Decimator, levels: int) -> tuple[int, int]:
    """The word that stands for 1 after any sinc, and the fraction bits that it is given."""
    first = decimator.stages[0]
    word = (levels - 1) * (first.ratio**first.order if first.kind == "sinc" else 1)
    return word, (word - 1).bit_length()


def _title(stage: Filter) -> str:
    name = f"A sinc of order {stage.order}" if stage.kind == "sinc" else f"An {stage.kind.upper()}"
    size = {"fir": f" of {stage.order + 1} taps", "iir": f" of order {stage.order}"}
    return f"{name}{size.get(stage.kind, '')}" + f", by {stage.ratio}" * (stage.ratio > 1)


@dataclass(frozen=True)
class _Parts:
    cut: list[Stage]  # after the sinc
    slow: list[Stage]  # these share the multiplier
    tuned: list[Stage]  # the same, in the form that suits the processor
    output: Stage
    first_fraction: int  # of the words of the first slow stage


class Netlist:
    """The rounded decimator's gain is what `front_scale` leaves."""

    def __init__(self, decimator: Decimator, levels: int, output_bits: int, costs: Costs) -> None:
        self._decimator, self._levels, self._output_bits = decimator, levels, output_bits
        self._tables, self._costs = costs.tables(plan_of(decimator)[0]), costs
        first = decimator.stages[0]
        self._sinc = first if first.kind == "sinc" else None
        self._centring = Stage("Codes are centred on 0", centring_graph(levels))
        word, fraction = front_scale(decimator, levels)
        self._front = Signal((-word, word), fraction)

    def _parts(self, bits: int) -> _Parts:
        """Each word between the stages has at most `bits`."""
        signal, cut, slow, tuned, fractions = self._front, [], [], [], []
        stages, blocker = self._decimator.stages[bool(self._sinc) :], self._decimator.blocker
        if stages and (fraction := fraction_for(signal.peak, bits)) < signal.fraction:
            cut.append(Stage("Its word is cut", graph := cutting_graph(signal, fraction)))
            peak = max(map(abs, graph.output.range))
            signal = Signal((-peak, peak), fraction)
        for stage in stages:
            if stage.kind == "iir":
                graph, signal = IirWords(Cascade(stage.sections), signal).graph(bits)
                slow.append(Stage(_title(stage), graph, stage.ratio))
                tuned.append(slow[-1])
                continue
            taps = stage.taps.tolist()
            fraction = fraction_for(signal.peak * sum(map(abs, taps)), bits)
            if stage is stages[-1] and not blocker:
                fraction = min(fraction, self._output_bits - 1)
            made = partial(fir_stage, _title(stage), taps, signal, fraction, stage.ratio)
            slow.append(made())
            tuned.append(
                made(has_short_products=True) if self._costs.cpu.lacks_long_products else slow[-1]
            )
            peak = max(map(abs, slow[-1].graph.output.range)) + 1
            signal = Signal((-peak, peak), min(fraction, signal.fraction + fraction_of(taps)))
            fractions.append(signal.fraction)
        output = output_graph(signal, blocker, self._output_bits, not (stages or blocker))
        return _Parts(cut, slow, tuned, Stage("The output", output), [*fractions, 0][0])

    def _cic(self, signal: Signal, order: int, ratio: int) -> list[Stage]:
        if ratio == 1:
            return []
        integrators, combs = cic_graphs(signal, order, ratio)
        title = f"a sinc of order {order}, by {ratio}"
        return [Stage(f"The integrators of {title}", integrators, ratio), Stage("Its combs", combs)]

    def _software(self, parts: _Parts) -> list[Stage]:
        first, tables, later = self._decimator.stages[0], self._tables, [*parts.cut, *parts.tuned]
        if not tables:
            limits = self._centring.graph.output.range
            sinc = self._cic(Signal(limits, 0), first.order, first.ratio) if self._sinc else []
            return [self._centring, *sinc, *later]
        if not self._sinc:
            taps, fraction = first.taps.tolist(), parts.first_fraction
            graph = table_fir_graph(taps, fraction, first.ratio, tables.group)
            return [Stage(f"{_title(first)}, from tables", graph), *later[1:]]
        graph = table_fir_graph(sinc_taps(first.order, tables.ratio), 0, tables.ratio, tables.group)
        title = _title(replace(first, ratio=tables.ratio))
        signal = Signal(sinc_limits((-1, 1), first.order, tables.ratio), 0)
        rest = self._cic(signal, first.order, first.ratio // tables.ratio)
        return [Stage(f"{title}, from tables", graph), *rest, *later]

    def chain(self, bits: int) -> Chain:
        """Its hardware's timing is not yet known."""
        parts, group = self._parts(bits), self._tables.group if self._tables else 1
        return Chain((*self._software(parts), parts.output), self._levels, group, 1, 0)

    def with_hardware(self, bits: int, name: str) -> tuple[Chain, Graph]:
        build, parts, sinc = Builder(name), self._parts(bits), self._sinc
        code = build.ranged_input("in_data", self._centring.input_range, 0, "the code")
        is_there, clocks, latency = build.strobe(), 1, _OUTPUT_CLOCKS
        word, _ = build.include(self._centring.graph, code, is_there)
        if sinc:
            word, is_there = cic_logic(build, word, is_there, sinc.order, sinc.ratio)
            latency += sinc.order
        for stage in parts.cut:
            word, _ = build.include(stage.graph, word, is_there)
        if parts.slow:
            program, spacing = program_of(parts.slow), sinc.ratio if sinc else 1
            clocks = math.ceil(len(program.rows) / (program.takes * spacing))
            word = build.wrap("sample", word.shifted(word.fraction), program.sample_bits)
            results = run_from_a_queue(build, program, word, is_there, clocks * spacing)
            is_there = every(build, "output", parts.slow[-1].period, results.is_valid)
            word, latency = results.word, latency + latency_of(program)
        word = build.wrap("filtered", word, parts.output.graph.input.width)
        word, saturates = build.include(parts.output.graph, word, is_there)
        word = build.wrap("port_word", word, self._output_bits)
        flag = build.both("is_flagged", is_there, saturates)
        graph = build.finish(word, flag, valid={MAIN: is_there})
        return replace(self.chain(bits), clocks=clocks, latency=latency), graph
