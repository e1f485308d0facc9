"""Turns a CIFB's layout into the integer graph."""

from dataclasses import replace

from ....datapath.builder import Value
from ....datapath.graph import Graph
from ....datapath.horizon import reach_within
from ....datapath.node import signed_range
from ..dither import dither_source
from .integrators import Integrators, integrator_name
from .layout import Layout


class _Netlist(Integrators):
    def __init__(self, layout: Layout, name: str, ranges: list[tuple[int, int]]) -> None:
        super().__init__(layout, name)
        build, stages = self.build, layout.stages
        sample = build.input("in_data", layout.input_bits, layout.input_bits - 1)
        self.states = [
            build.register(integrator_name(i), limits, stage.fraction, note=f"x{i + 1}")
            for i, (stage, limits) in enumerate(zip(stages, ranges, strict=True))
        ]
        dither = dither_source(build, layout.dither_span) if layout.dither_span else None

        last = f"x{len(stages)}"
        build.begin(
            "Quantiser",
            f"u = {layout.middle_code:g} in_data: the input, in steps",
            f"y = {last if layout.cifb.feed_in is not None else f'u + {last}'}",
            f"v = the level nearest to y{' + dither' if dither else ''}",
            "e = u - v",
        )
        self.wanted = build.multiply("wanted", sample, layout.middle_code, "u")
        self.level = self.states[-1]
        if layout.cifb.feed_in is None:
            # Bits below those of everything else that it meets cannot change a decision.
            finest = max(self.level.fraction, dither.fraction if dither else 1)
            direct = build.floor("direct", self.wanted, finest, "u, as far as it can decide")
            self.level = build.add("level", [direct, self.level], "y")
        self.code = self._quantise(
            build.add("dithered", [self.level, dither]) if dither else self.level
        )
        self.output = self._output()
        self.error = self._error()

    def _quantise(self, level: Value) -> Value:
        build, levels = self.build, self.layout.levels
        if levels == 2:
            return build.at_least("code", level, 0, "1 stands for +1, and 0 for -1")
        raised = build.add("raised", [level, build.constant(levels / 2)], "so that floor rounds")
        nearest = build.floor("nearest", raised, 0)
        if nearest.fraction < 0:
            raise ValueError("the last integrator must resolve a quantiser step")
        margin = self.layout.margin
        return build.clamp(
            "code", nearest, (margin, levels - 1 - margin), f"0 stands for -1, {levels - 1} for +1"
        )

    def _error(self) -> Value:
        build, layout = self.build, self.layout
        uses = [
            stage.input_fraction
            for index, stage in enumerate(layout.stages)
            if layout.cifb.is_one_product(index)
        ]
        wanted = build.floor(
            "wanted_kept", self.wanted, max(uses, default=self.wanted.fraction), "u"
        )
        error = build.add("error", [wanted, -self.output], "e")
        if layout.cifb.feed_in is not None:
            return error
        bits = layout.error_bits(error.fraction, layout.stages)
        if bits > error.node.width - 2:
            return error
        return build.clamp(
            "error_narrow",
            error,
            signed_range(bits),
            "e, which never reaches these limits: they save bits",
        )

    def unchecked(self) -> Graph:
        """With no test for overload. Each register's range is only stated, and must be proved."""
        build = self.build
        sums = [self._sum(index) for index in range(len(self.states))]
        for number, (state, total) in enumerate(zip(self.states, sums, strict=True), start=1):
            build.update(state, build.narrow(f"next_{number}", total, state.node.high))
        graph = build.finish(self.code, build.constant(0), self.level)
        return replace(graph, sense=self.layout.cifb.sense)

    def following(self) -> tuple[list[Value], Value]:
        """Each integrator's next value, and the overload flag.

        The test is on the registers, a sample after the sum, which keeps it off the critical path.
        """
        build, stages = self.build, self.layout.stages
        sums = [self._sum(index) for index in range(len(stages))]
        build.begin("Overload: if an integrator has left its range, all start again from zero")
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


def integrator_bits(layout: Layout) -> dict[str, int]:
    return {integrator_name(index): stage.bits for index, stage in enumerate(layout.stages)}


def unchecked_graph(layout: Layout, name: str = "") -> Graph:
    """A stream's loop. Its registers hold what `unchecked_steps` from within their range give."""
    limits = [(-(1 << stage.bits), 1 << stage.bits) for stage in layout.stages]
    trial = _Netlist(layout, name, limits).unchecked()
    reach = reach_within(trial, integrator_bits(layout), layout.unchecked_steps)
    return _Netlist(layout, name, [(-each, each) for each in reach.values()]).unchecked()
