"""The generated Verilog text, in a compiled simulator and in Icarus."""

from pathlib import Path

import numpy as np

from ..hdl.verilog import port_type
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .engine import UNKNOWN, Engine, StoppedError
from .native import NativeEngine, render_harness
from .processes import TimedOutError, complaint
from .simulators import Bench, simulator
from .sources import Sources
from .tools import icarus


def _stage(sources: Sources, scratch: Path) -> list[str]:
    """Puts the core and its probe in `scratch`, and returns their paths from there."""
    sources.copy(f"rtl/{sources.name}.v", scratch / "rtl")
    probe = render_harness("probe.v.j2", sources.name, sources.graph, type_of=port_type)
    (scratch / "probe.v").write_text(probe)
    return [f"rtl/{sources.name}.v", "probe.v"]


class VerilogEngine(NativeEngine):
    def __init__(self, sources: Sources, scratch: Path) -> None:
        super().__init__(sources.graph)
        name, graph, self._simulator = sources.name, sources.graph, simulator()
        self._scratch, self._files = scratch, _stage(sources, scratch)
        self.label = f"{self._files[0]} in {self._simulator.label}"
        self.strictness = self._simulator.lint_rules
        harness = render_harness("verilog_model.cpp.j2", name, graph)
        loaded = {f"poke_{k}": f"the__core.{x.name}" for k, x in enumerate(graph.registers)}
        bench = Bench(self._files, f"probe__{name}", harness, loaded=loaded)
        self.executable = self._simulator.compiled(bench, scratch)

    def warnings(self) -> str | None:
        return self._simulator.lint(self._files[:1], self._scratch)


class IcarusEngine(Engine):
    """Slower than a compiled simulator, but it knows unknown bits."""

    def __init__(self, sources: Sources, scratch: Path) -> None:
        super().__init__(sources.graph)
        (compiler, self._simulator), self._scratch = icarus(), scratch
        self.label = f"rtl/{sources.name}.v in {compiler.version('-V').partition(' (')[0]}"
        files = _stage(sources, scratch)
        (scratch / "bench.v").write_text(
            render_harness("icarus_bench.v.j2", sources.name, self.graph)
        )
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
