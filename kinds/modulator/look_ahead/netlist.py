"""The integer graph of a CIFB that looks ahead. Each path is a lane, and lane 0 is the best.

A sample first carries out the choices of the sample before, and ends by ranking the next ones. So
hardware passes over the paths only once.
"""

import math
from dataclasses import replace

from ....datapath.builder import Value
from ....datapath.graph import Graph
from ....datapath.node import signed_range, tag_bits
from ....datapath.sharing import shared_clocks
from ....model.look_ahead import SILENT_HISTORY
from ....model.loop import runaway_error
from ..cifb.integrators import Integrators, integrator_name
from ..cifb.layout import Layout

CHOICE, RESTARTS, PARENT = "choice", "restarts", "parent"  # the probes
_HISTORY_BITS = 30  # in a word, so that C holds it in 32
# The error is squared with this many fraction bits fewer than a cost has.
_SHORTER_ERROR = 2


def history_widths(depth: int, levels: int) -> list[int]:
    """The bits of each word of a path's history, newest first."""
    whole, rest = divmod(depth * (levels - 1), _HISTORY_BITS)
    return [_HISTORY_BITS] * whole + ([rest] if rest else [])


def _cost_top(layout: Layout) -> int:
    """A cost stays below 2^this. An error is no larger than the last integrator, or a runaway."""
    of_a_runaway = math.ceil(2 * math.log2(runaway_error(layout.cifb.ntf)))
    return max(min(2 * layout.stages[-1].top, of_a_runaway), 1)


class _Netlist(Integrators):
    def __init__(self, layout: Layout, name: str, ranges: list[tuple[int, int]]) -> None:
        super().__init__(layout, name)
        assert layout.look_ahead
        build, self._paths, self._code_bits = self.build, layout.look_ahead.paths, layout.levels - 1
        self._sample = build.input("in_data", layout.input_bits, layout.input_bits - 1)
        self.integrators = [
            self._memory(integrator_name(i), limits, f"x{i + 1}", stage.fraction)
            for i, (stage, limits) in enumerate(zip(layout.stages, ranges, strict=True))
        ]
        self._histories = [
            self._memory(
                f"history_{k}",
                (0, 2**bits - 1),
                f"{bits // self._code_bits} {'newest' if k == 1 else 'older'} codes",
                reset=SILENT_HISTORY % 2**bits,
            )
            for k, bits in enumerate(
                history_widths(layout.look_ahead.depth, layout.levels), start=1
            )
        ]
        self._lower = self._memory("lower_code", (0, 1), "of the two that it was offered", reset=1)
        self._ceiling = (1 << _cost_top(layout) + layout.cost_fraction) - 1
        self._read_the_ranking()
        self._pick_the_parents()
        self._put_out_the_oldest()
        self._test_for_overload()

    def _memory(
        self, name: str, limits: tuple[int, int], note: str, fraction: int = 0, reset: int = 0
    ) -> Value:
        return self.build.register(name, limits, fraction, reset, note, self._paths)

    def _read_the_ranking(self) -> None:
        build, tag, fraction = self.build, tag_bits(self._paths), self.layout.cost_fraction
        limits = (0, (self._ceiling << tag) + 2 * self._paths - 1)
        note = "the cost, the parent and the side of each path, best first"
        self._key = self._memory("ranking", limits, note, fraction + tag)
        build.begin("The paths that the last sample chose, best first")
        self._cost = build.floor("cost", self._key, fraction, "its sum of e^2, less the last best")
        self._side = build.field("side", self._key, 0, 1, "1 if it took the higher of two codes")
        self._parent = build.field("parent", self._key, 1, tag - 1, "the path that it goes on from")
        if self._paths.bit_count() > 1:
            self._parent = build.clamp("parent_held", self._parent, (0, self._paths - 1))
        self._best = build.first("best_cost", self._cost)

    def _pick_the_parents(self) -> None:
        build, layout = self.build, self.layout
        build.begin("Each path takes over its parent's integrators and codes")
        self.states = [
            build.pick(f"picked_{k}", self._parent, each, f"x{k}")
            for k, each in enumerate(self.integrators, start=1)
        ]
        self._earlier = [
            build.pick(f"earlier_{k}", self._parent, each)
            for k, each in enumerate(self._histories, start=1)
        ]
        self.code = self._side
        if layout.levels > 2:
            lower = build.pick("lower_before", self._parent, self._lower)
            self.code = build.add("chosen", [lower, self._side], "0 stands for -1, and 2 for +1")
        build.begin(
            "The last sample's input, and each path's code for it",
            f"u = {layout.middle_code:g} in_data of the sample before: the input, in steps",
            "v = the path's level for that sample",
        )
        last = build.delayed("last_input", self._sample, "in_data of the sample before")
        self.wanted = build.multiply("wanted", last, layout.middle_code, "u")
        self.output = self._output()

    def _put_out_the_oldest(self) -> None:
        build, bits, entering = self.build, self._code_bits, self.code
        build.begin(
            "History: v comes in, and the oldest code goes out. The best path's is the output"
        )
        for k, (history, word) in enumerate(zip(self._histories, self._earlier, strict=True), 1):
            if kept := word.node.width - bits:
                stays = build.low_bits(f"staying_{k}", word, kept).shifted(bits)
                entering = build.add(f"history_{k}_next", [stays, entering])
            build.update(history, entering)
            entering = build.field(f"oldest_{k}", word, kept, bits)
        self._decided = build.first("decided", entering)
        differing = build.xor("differing", entering, self._decided)
        self._disagrees = build.at_least("disagrees", differing, 1) if bits > 1 else differing
        if bits > 1:
            self._decided = build.clamp("code", self._decided, (0, self.layout.levels - 1))

    def _test_for_overload(self) -> None:
        build = self.build
        build.begin("Overload: if every path was dropped, one starts again from zero")
        is_fresh = build.register("is_fresh", (0, 1), 0, 1, "1 until the first sample")
        build.update(is_fresh, build.constant(0))
        self._is_lost = build.at_least("is_lost", self._best, self._ceiling)
        self._restarts = build.any("restarts", [self._is_lost, is_fresh])
        tests = enumerate(zip(self.states, self.layout.stages, strict=True), start=1)
        self._overflow = build.any(
            "overflow", [build.outside(f"overflow_{i}", x, stage.bits) for i, (x, stage) in tests]
        )
        self._clears = build.any("clears", [self._overflow, self._restarts])

    def following(self) -> list[Value]:
        build, sums = self.build, map(self._sum, range(len(self.states)))
        return [
            build.select(f"next_{k}", self._clears, build.constant(0, total.fraction), total)
            for k, total in enumerate(sums, start=1)
        ]

    def _so_far(self) -> Value:
        build, fraction = self.build, self.layout.cost_fraction
        build.begin(
            "A path is dropped if it disagrees with the output, or has left its range",
            "c = the path's cost less the best one's, or the largest cost if it is dropped",
        )
        was_dropped = build.at_least("was_dropped", self._cost, self._ceiling)
        fails = build.any("fails", [was_dropped, self._disagrees, self._overflow])
        is_spare = build.at_least("is_spare", build.lane("path", self._paths), 1)
        is_dropped = build.select("is_dropped", self._restarts, is_spare, fails)
        largest = build.constant(self._ceiling * 2.0**-fraction, fraction)
        behind = build.add("behind", [self._cost, -self._best])
        return build.select("so_far", is_dropped, largest, behind, "c")

    def _offers(self, last: Value, so_far: Value) -> tuple[Value, list[Value]]:
        """The quantiser's input, and the cost of going on with the lower and the higher code."""
        build, layout = self.build, self.layout
        fraction, is_flat = layout.cost_fraction - _SHORTER_ERROR, layout.cifb.feed_in is None
        direct = f"{layout.middle_code:g} in_data + " if is_flat else ""
        build.begin(
            "Each path is offered the two levels nearest to y",
            f"y = {direct}x{len(self.states)}'",
            "z = y" + (" less the middle of those two" if layout.levels > 2 else ""),
            "the lower one costs c + (z + 0.5)^2, and the higher one c + (z - 0.5)^2",
        )
        finest, addends = max(last.fraction, fraction + 1), [last]
        if is_flat:
            now = build.multiply("wanted_now", self._sample, layout.middle_code)
            addends.append(build.floor("direct", now, finest))
        addends.append(build.constant(2.0 ** -(fraction + 1)))
        level = build.add("level", addends, "y; the constant makes the truncation round")
        away = build.floor("level_kept", level, fraction)
        if layout.levels > 2:
            build.update(self._lower, lower := build.at_least("lower_next", away, 0))
            away = build.add("centred", [away, -lower, build.constant(0.5)])
        bits = math.ceil(math.log2(2 ** (_cost_top(layout) / 2) + 0.5)) + fraction + 1
        away = build.clamp("away", away, signed_range(bits), "z, as far as a cost can tell")
        square = build.floor("square_kept", build.product("square", away, away), so_far.fraction)
        both = build.add("both", [so_far, square, build.constant(0.25)], "c + z^2 + 0.25")
        return level, [
            build.clamp(name, build.add(f"{name}_exact", [both, term]), (0, self._ceiling))
            for name, term in (("lower_cost", away), ("higher_cost", -away))
        ]

    def graph(self) -> Graph:
        build, following = self.build, self.following()
        for register, value in zip(self.integrators, following, strict=True):
            build.update(register, value)
        level, (lower, higher) = self._offers(following[-1], self._so_far())
        build.begin("The cheaper half of the offers are the next paths")
        build.update(self._key, build.rank("ranked", lower, higher))
        probes = {CHOICE: self.code, RESTARTS: self._restarts, PARENT: self._parent}
        return build.finish(self._decided, self._is_lost, level, probes=probes)


def paths_graph(layout: Layout, name: str = "") -> Graph:
    # A register holds whatever one step from within its range can give.
    trial = _Netlist(layout, name, [signed_range(stage.bits + 1) for stage in layout.stages])
    graph = _Netlist(layout, name, [value.node.range for value in trial.following()]).graph()
    return replace(graph, clocks=shared_clocks(graph))
