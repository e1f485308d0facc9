"""Turns a CIFB's layout into the integer graph."""

import math
from dataclasses import replace

from ....datapath.builder import Builder, Value
from ....datapath.digits import describe_digits
from ....datapath.graph import Graph, signed_range
from ....model.dither import FRESH_BITS, REGISTER_BITS, SEED, TAP
from .layout import Layout, Role, Term, bias_for

_TERM_NAMES = {
    Role.ERROR: "drive",
    Role.INPUT: "feed_in",
    Role.OUTPUT: "feedback",
    Role.PREVIOUS: "previous",
    Role.RESONANCE: "resonance",
    Role.DAMPING: "damping",
}


def integrator_name(index: int) -> str:
    return f"integrator_{index + 1}"


def _term_name(term: Term, index: int) -> str:
    return f"{_TERM_NAMES[term.role]}_{index + 1}" + f"_digit_{term.digit + 1}" * bool(term.digit)


class _Netlist:
    def __init__(self, layout: Layout, name: str, ranges: list[tuple[int, int]]) -> None:
        self.layout = layout
        self.build = build = Builder(reserved_name=name)
        stages = layout.stages
        sample = build.input("in_data", layout.input_bits, layout.input_bits - 1)
        self.states = [
            build.register(integrator_name(i), limits, stage.fraction)
            for i, (stage, limits) in enumerate(zip(stages, ranges, strict=True))
        ]
        dither = self._dither() if layout.dither_span else None

        build.group = "Quantiser"
        self.wanted = build.multiply("wanted", sample, layout.middle_code, "the input in steps")
        self.level = self.states[-1]
        if layout.cifb.feed_in is None:
            # Bits below those of everything else that it meets cannot change a decision.
            finest = max(self.level.fraction, dither.fraction if dither else 1)
            direct = build.floor("direct", self.wanted, finest)
            self.level = build.add("level", [direct, self.level], "the quantiser's input")
        self.code = self._quantise(
            build.add("dithered", [self.level, dither]) if dither else self.level
        )
        self.output = self._output()
        self.error = self._error()

    def _dither(self) -> Value:
        build, kept = self.build, REGISTER_BITS - FRESH_BITS
        build.group = f"Dither: the shift register x^{REGISTER_BITS} + x^{TAP} + 1"
        register = build.register("lfsr", (0, (1 << REGISTER_BITS) - 1), 0, SEED)
        fresh = build.xor(
            "lfsr_fresh",
            build.field("lfsr_top", register, kept, FRESH_BITS),
            build.field("lfsr_tap", register, TAP - FRESH_BITS, FRESH_BITS),
            f"{FRESH_BITS} new bits a sample",
        )
        rest = build.field("lfsr_rest", register, 0, kept).shifted(FRESH_BITS)
        build.update(register, build.add("lfsr_next", [rest, fresh]))
        places = round(math.log2(self.layout.dither_span)) - FRESH_BITS
        random = build.field("lfsr_low", register, 0, FRESH_BITS).shifted(places)
        middle = build.constant(((1 << FRESH_BITS) - 1) / 2).shifted(places)
        return build.add("dither", [random, -middle], "uniform, with a mean of 0")

    def _quantise(self, level: Value) -> Value:
        build, levels = self.build, self.layout.levels
        if levels == 2:
            return build.at_least("code", level, 0, "1 stands for +1, and 0 for -1")
        raised = build.add("raised", [level, build.constant(levels / 2)], "so that floor rounds")
        nearest = build.floor("nearest", raised, 0)
        if nearest.fraction < 0:
            raise ValueError("the last integrator must resolve a quantiser step")
        return build.clamp(
            "code", nearest, (0, levels - 1), f"0 stands for -1, {levels - 1} for +1"
        )

    def _output(self) -> Value:
        middle = self.build.constant(self.layout.middle_code)
        return self.build.add("delivered", [self.code, -middle], "the output in steps")

    def _error(self) -> Value:
        build, layout = self.build, self.layout
        uses = [
            stage.input_fraction
            for index, stage in enumerate(layout.stages)
            if layout.cifb.feed_ins[index] == layout.cifb.feedback[index]
        ]
        wanted = build.floor("wanted_kept", self.wanted, max(uses, default=self.wanted.fraction))
        error = build.add("error", [wanted, -self.output], "the input less the output")
        if layout.cifb.feed_in is not None:
            return error
        # The output follows the input to within the last integrator, plus under three steps
        # for the quantiser's rounding, the dither and the dropped bits.
        bits = math.ceil(math.log2(2.0 ** layout.stages[-1].top + 3)) + error.fraction + 1
        if bits > error.node.width - 2:
            return error
        return build.clamp("error_narrow", error, signed_range(bits), "never reached: saves bits")

    def _product(self, term: Term, index: int) -> Value:
        build, stage = self.build, self.layout.stages[index]
        name = _term_name(term, index)
        if term.role is Role.OUTPUT and self.layout.levels == 2:
            high, low = (build.constant(-term.factor * v, term.fraction) for v in (0.5, -0.5))
            note = f"{abs(term.factor):.6g} times the output"
            return -build.select(name, self.code, high, low, note)
        if term.source is not None:
            source = self.states[term.source]
        elif term.role is Role.OUTPUT:
            source = self.output
        else:
            stem, whole = (
                ("error", self.error) if term.role is Role.ERROR else ("wanted", self.wanted)
            )
            source = build.floor(f"{stem}_{index + 1}", whole, stage.input_fraction)
        note = f"times {abs(term.factor):.6g} = {describe_digits(abs(term.factor))}"
        return build.multiply(name, source, term.factor, note)

    def _sum(self, index: int) -> Value:
        build, stage = self.build, self.layout.stages[index]
        build.group = f"Integrator {index + 1}"
        terms = self.layout.terms(index, self.layout.stages)
        addends = [self.states[index]]
        for term in terms:
            name, note = f"{_term_name(term, index)}_kept", describe_digits(abs(term.factor))
            addends.append(
                build.floor(name, self._product(term, index), stage.fraction, f"times {note}")
            )
        if bias := bias_for(terms, stage):
            addends.append(build.constant(bias))
        is_mirrored = self.layout.cifb.is_mirrored
        return build.add(f"sum_{index + 1}", [-x for x in addends] if is_mirrored else addends)

    def following(self) -> tuple[list[Value], Value]:
        """Each integrator's next value, and the overload flag.

        The test is on the registers, a sample after the sum, which keeps it off the longest path.
        """
        build, stages = self.build, self.layout.stages
        sums = [self._sum(index) for index in range(len(stages))]
        build.group = "Overload: if an integrator has left its range, all start again from zero"
        tests = enumerate(zip(self.states, stages, strict=True), start=1)
        overflow = build.any(
            "overflow", [build.outside(f"overflow_{i}", x, stage.bits) for i, (x, stage) in tests]
        )
        return [
            build.select(f"next_{number}", overflow, build.constant(0, total.fraction), total)
            for number, total in enumerate(sums, start=1)
        ], overflow


def cifb_graph(layout: Layout, name: str = "") -> Graph:
    # A register holds whatever one step from within its range can give.
    trial = _Netlist(layout, name, [signed_range(stage.bits + 1) for stage in layout.stages])
    netlist = _Netlist(layout, name, [value.node.range for value in trial.following()[0]])
    values, overflow = netlist.following()
    for state, value in zip(netlist.states, values, strict=True):
        netlist.build.update(state, value)
    graph = netlist.build.finish(netlist.code, overflow, netlist.level)
    return replace(graph, sense=layout.cifb.sense)
