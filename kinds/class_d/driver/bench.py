"""A driver's Verilog in a simulator: alone, or clock by clock with a bridge and its load."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ....codegen.rendering import render
from ....cosim.native import RUN_SECONDS, exchange, serving
from ....cosim.processes import Tool, complaint
from ....cosim.simulators import Bench, simulator
from ....cosim.sources import Sources
from ....model.arrays import Floats, Words
from ....spec.errors import VerificationError
from ..stage_keys import Load
from . import TEMPLATES
from .loop import Driver
from .stage import IDEAL, Flaws, stage_settings, stage_source

# A program has a row for each clock: these ports as bits, lowest first, and then in_data.
CONTROLS = ("rst", "enable", "in_valid", "current_positive", "fault", "sense_data")
# The columns of a row for a sample, and of one for a clock.
BRIDGE, LOAD, CHANGES, TURN_ONS, OVERLOADS, SHORTS, IS_DRIVEN, IS_FAULTED = range(8)
CURRENT, GATE_BITS = 2, 3
_BLOCK_CLOCKS = 2**19


class DriverModel:
    def __init__(self, sources: Sources, driver: Driver, scratch: Path) -> None:
        name, self._scratch, self._driver = sources.name, scratch, driver
        self._files = [f"rtl/{name}_driver.v", f"rtl/{name}_loop.v"]
        for path in self._files:
            sources.copy(path, scratch / "rtl")
        # The headers are left out, since they hold the figures.
        self.logic = [sources.read(path).partition(b"\n`timescale")[2] for path in self._files]
        context = {"name": name, "driver": driver, "controls": CONTROLS}
        (scratch / "probe.v").write_text(render(TEMPLATES / "driver_probe.v.j2", **context))
        self._simulator = simulator()
        self.label = f"{self._files[0]} in {self._simulator.label}"
        self.strictness = self._simulator.lint_rules
        stage = stage_source(driver.pulses.clocks)
        harness = render(TEMPLATES / "bridge.cpp.j2", **context, stage=stage)
        bench = Bench([*self._files, "probe.v"], f"probe__{name}", harness)
        self._executable = self._simulator.compiled(bench, scratch)

    def warnings(self) -> str | None:
        return self._simulator.lint(self._files, self._scratch)

    def trace(self, program: Words) -> Words:
        """The outputs after each clock, as bits: the gates, faulted and sense_clock."""
        return self._bytes_of("trace", b"", program)

    def with_its_sensor(self, program: Words, load: Load, clock: float, flaws: Flaws) -> Words:
        """The program, with the sense_data that a bridge gives in answer to it."""
        settings = stage_settings(self._driver, load, clock, flaws).tobytes()
        bit, (controls, words) = CONTROLS.index("sense_data"), program.T
        sensed = self._bytes_of("sensed", settings, program)
        return np.column_stack([controls & ~(1 << bit) | sensed << bit, words])

    def _bytes_of(self, mode: str, settings: bytes, program: Words) -> Words:
        feed = settings + program.astype(np.int32).tobytes()
        result = Tool((str(self._executable),)).run([mode], None, feed, 5 * RUN_SECONDS)
        if result.returncode or len(result.stdout) != len(program):
            raise VerificationError(f"{self.label} stopped: {complaint(result)}")
        return np.frombuffer(result.stdout, np.uint8).astype(np.int64)

    @contextmanager
    def stream(
        self, load: Load, clock: float, flaws: Flaws = IDEAL, each_clock: bool = False
    ) -> Iterator[Callable[[Words], Floats]]:
        """Simulates one bridge, enabled from reset, as a function from input words to rows."""
        clocks = self._driver.pulses.clocks
        rows, columns, mode = (clocks, 4, "clocks") if each_clock else (1, 8, "samples")
        size = _BLOCK_CLOCKS // clocks

        def block(child: subprocess.Popen[bytes], words: Words) -> Floats:
            reply = exchange(child, words, 8 * rows * columns * words.size, self.label)
            return np.frombuffer(reply).reshape(-1, columns)

        with serving([str(self._executable), mode]) as child:
            assert child.stdin
            child.stdin.write(stage_settings(self._driver, load, clock, flaws).tobytes())
            yield lambda words: np.vstack(
                [block(child, part) for part in np.split(words, range(size, words.size, size))]
            )
