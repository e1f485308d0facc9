"""A driver's Verilog in a simulator: alone, or clock by clock with a bridge and its load."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....codegen.rendering import render
from ....cosim.native import RUN_SECONDS, exchange, serving
from ....cosim.processes import Tool, complaint
from ....cosim.simulators import Bench, simulator
from ....cosim.sources import Sources
from ....model.arrays import Floats, Words
from ....spec.errors import VerificationError
from ..keys import Load
from . import TEMPLATES
from .load import sampled_load
from .loop import Driver

# A program has a row for each clock: these ports as bits, lowest first, and then in_data.
CONTROLS = ("rst", "enable", "in_valid", "current_positive")
# The columns of a row for a sample, and of one for a clock.
BRIDGE, LOAD, CHANGES, TURN_ONS, OVERLOADS, SHORTS = range(6)
CURRENT, GATE_BITS = 2, 3
_BLOCK_CLOCKS = 2**19


@dataclass(frozen=True)
class Flaws:
    """The bridge's non-idealities. The defaults are ideal diodes and a perfect current sensor."""

    diode_drop: float = 0.0  # as a share of the supply voltage
    blocks: bool = False  # a diode's current stops at 0, within the clock
    late_clocks: int = 0  # the delay of the current sensor
    sign_noise: float = 0.0  # RMS, as a share of the current at full scale


IDEAL = Flaws()


class DriverModel:
    def __init__(self, sources: Sources, driver: Driver, scratch: Path) -> None:
        name, self._scratch, self._clocks = sources.name, scratch, driver.pulses.clocks
        self._files = [f"rtl/{name}_driver.v", f"rtl/{name}_loop.v"]
        for path in self._files:
            sources.copy(path, scratch / "rtl")
        context = {"name": name, "driver": driver, "controls": CONTROLS}
        code_bits = sources.graph.output.width
        probe = render(TEMPLATES / "driver_probe.v.j2", **context, code_bits=code_bits)
        (scratch / "probe.v").write_text(probe)
        self._simulator = simulator()
        self.label = f"{self._files[0]} in {self._simulator.label}"
        self.strictness = self._simulator.lint_rules
        harness = render(TEMPLATES / "bridge.cpp.j2", **context)
        bench = Bench([*self._files, "probe.v"], f"probe__{name}", harness)
        self._executable = self._simulator.compiled(bench, scratch)

    def warnings(self) -> str | None:
        return self._simulator.lint(self._files, self._scratch)

    def trace(self, program: Words) -> Words:
        """The gates after each clock, as bits in the order of the ports."""
        feed = program.astype(np.int32).tobytes()
        result = Tool((str(self._executable),)).run(["trace"], None, feed, 5 * RUN_SECONDS)
        if result.returncode or len(result.stdout) != len(program):
            raise VerificationError(f"{self.label} stopped: {complaint(result)}")
        return np.frombuffer(result.stdout, np.uint8).astype(np.int64)

    @contextmanager
    def stream(
        self, load: Load, clock: float, flaws: Flaws = IDEAL, each_clock: bool = False
    ) -> Iterator[Callable[[Words], Floats]]:
        """Simulates one bridge, enabled from reset, as a function from input words to rows."""
        a, b = sampled_load(load, 1 / clock)
        settings = [flaws.diode_drop, flaws.blocks, flaws.late_clocks, flaws.sign_noise, each_clock]
        rows, columns = (self._clocks, 4) if each_clock else (1, 6)
        size = _BLOCK_CLOCKS // self._clocks

        def block(child: subprocess.Popen[bytes], words: Words) -> Floats:
            reply = exchange(child, words, 8 * rows * columns * words.size, self.label)
            return np.frombuffer(reply).reshape(-1, columns)

        with serving([str(self._executable), "bridge"]) as child:
            assert child.stdin
            child.stdin.write(np.array([*a.ravel(), *b, *settings], float).tobytes())
            yield lambda words: np.vstack(
                [block(child, part) for part in np.split(words, range(size, words.size, size))]
            )
