"""The generated Verilog text, in a compiled simulator and in Icarus."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..hdl.lanes import LaneNames
from ..hdl.verilog import port_type
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .engine import UNKNOWN, Engine, StoppedError
from .native import NativeEngine, render_harness
from .processes import TimedOutError, complaint
from .simulators import Bench, simulator
from .sources import Sources
from .tools import icarus


@dataclass(frozen=True)
class _Signal:
    """One of the core's that the probe reaches."""

    path: str
    type: str
    loaded: str  # what it takes on a load, if anything


def _probed(sources: Sources) -> tuple[list[_Signal], list[str]]:
    """The signals, which the probe sees as seen_0 and so on, and each state word made of them."""
    graph, names = sources.graph, LaneNames(sources.graph, sources.name)
    flags = [_Signal(names.bank, "", ""), _Signal(names.at_rest, "", "0")]
    signals, peeks = flags if graph.memories else [], []
    for k, word in enumerate(graph.state_words):
        first, register = len(signals), word.register
        signals += [_Signal(x, port_type(register), f"poke_{k}") for x in names.places(word)]
        peeks.append(f"seen_{first}")
        if register in graph.memories:
            reset = f"{'-' if register.params[2] < 0 else ''}64'sd{abs(register.params[2])}"
            peeks[-1] = f"seen_1 ? {reset} : seen_0 ? seen_{first + 1} : seen_{first}"
    return signals, peeks


def _stage(sources: Sources, scratch: Path) -> list[str]:
    """Puts the core and its probe in `scratch`, and returns their paths from there."""
    sources.copy(f"rtl/{sources.name}.v", scratch / "rtl")
    signals, peeks = _probed(sources)
    probe = render_harness("probe.v.j2", sources, type_of=port_type, signals=signals, peeks=peeks)
    (scratch / "probe.v").write_text(probe)
    return [f"rtl/{sources.name}.v", "probe.v"]


class VerilogEngine(NativeEngine):
    def __init__(self, sources: Sources, scratch: Path) -> None:
        super().__init__(sources.graph, sources.chain)
        name, self._simulator = sources.name, simulator()
        self._scratch, self._files = scratch, _stage(sources, scratch)
        self.label = f"{self._files[0]} in {self._simulator.label}"
        self.strictness = self._simulator.lint_rules
        harness = render_harness("verilog_model.cpp.j2", sources)
        loaded = {f"the__core.{x.path}": x.loaded for x in _probed(sources)[0] if x.loaded}
        bench = Bench(self._files, f"probe__{name}", harness, loaded=loaded)
        self.executable = self._simulator.compiled(bench, scratch)

    def warnings(self) -> str | None:
        return self._simulator.lint(self._files[:1], self._scratch)


class IcarusEngine(Engine):
    """Slower than a compiled simulator, but it knows unknown bits."""

    def __init__(self, sources: Sources, scratch: Path) -> None:
        super().__init__(sources.graph, sources.chain)
        (compiler, self._simulator), self._scratch = icarus(), scratch
        self.label = f"rtl/{sources.name}.v in {compiler.version('-V').partition(' (')[0]}"
        files = _stage(sources, scratch)
        (scratch / "bench.v").write_text(render_harness("icarus_bench.v.j2", sources))
        result = compiler.run(["-g2001", "-o", "model.vvp", *files, "bench.v"], scratch)
        if result.returncode:
            raise VerificationError(f"Icarus rejects {files[0]}:\n{complaint(result)}")

    def trace(self, program: Words) -> Words:
        np.savetxt(self._scratch / "program.hex", program.astype(np.uint64), fmt="%x")
        written = self._scratch / "trace.txt"
        written.write_text("")
        try:
            cause = complaint(self._simulator.run(["-n", "model.vvp"], self._scratch))
        except TimedOutError as late:
            cause = str(late)
        words = [int(w) if w[-1].isdigit() else UNKNOWN for w in written.read_text().split()]
        rows = len(words) // self.trace_columns
        trace = np.array(words[: rows * self.trace_columns], np.int64).reshape(
            rows, self.trace_columns
        )
        if rows != len(program):
            raise StoppedError(cause, trace)
        return trace
