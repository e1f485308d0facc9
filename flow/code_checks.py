"""Levels 3 and 4 of "verified": the generated code against the fixed-point model."""

import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..cosim.c_engine import STRICT_FLAGS, CEngine
from ..cosim.compare import stream_difference, trace_difference
from ..cosim.engine import Engine
from ..cosim.models import FixedEngine, ReferenceEngine
from ..cosim.myhdl_engine import MyhdlEngine
from ..cosim.programs import make_program
from ..cosim.sources import Sources
from ..cosim.tools import c_compiler, cxx_compiler, icarus, verilator
from ..cosim.verilog_engines import IcarusEngine, VerilatorEngine
from ..datapath.fixed_loop import to_words
from ..model.arrays import Words
from ..model.stimuli import tone, tone_bin
from ..spec.errors import ToolError, VerificationError
from .checks import failures
from .records import Check, Design, FixedDesign

# Program sizes that take each engine a second or two.
_NATIVE, _ICARUS, _REFERENCE, _MYHDL = 16384, 512, 256, 48
_SAME = "Equal to the fixed-point model on every clock, state included"


def require_tools() -> None:
    """Raises ToolError now, rather than after the design."""
    for find in (c_compiler, cxx_compiler, verilator):
        find()


class _CodeChecks:
    def __init__(self, design: Design, fixed: FixedDesign, folder: Path, scratch: Path) -> None:
        graph = fixed.graph
        self.sources, self.scratch = Sources(folder, design.spec.name, graph), scratch
        self.model = FixedEngine(graph)
        self.programs: dict[int, tuple[Words, Words]] = {}
        for size in (_NATIVE, _ICARUS, _REFERENCE, _MYHDL):
            program = make_program(graph, fixed.simulated.stable_input, size)
            self.programs[size] = program, self.model.trace(program)
        peak = tone(fixed.simulated.peak_input, tone_bin(design.spec.osr))
        self.peak_words = to_words(peak, design.input_bits)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def equal(self, engine: Engine, size: int) -> Check:
        program, expected = self.programs[size]
        difference = trace_difference(engine, program, expected)
        overloads = np.count_nonzero(expected[:, 0] & expected[:, 2])
        covered = f"{len(program):,} clocks with resets, stalls and {overloads:,} overloads"
        return Check(3, _SAME, engine.label, difference is None, difference or covered)

    def streamed(self, engine: Engine, words: Words) -> Check:
        difference = stream_difference(engine, words, self.model)
        claim = "Equal on the record that gives the peak SQNR"
        return Check(
            3, claim, engine.label, difference is None, difference or f"{words.size:,} samples"
        )

    def c(self) -> list[Check]:
        engine = CEngine(self.sources, self.new_folder(), sanitise=True)
        low, high = self.sources.graph.input.range
        # Only C can be given a word outside the input's range.
        beyond = np.repeat([high + 1, 2**31 - 1, low - 1, -(2**31)], 16).clip(-(2**31), 2**31 - 1)
        checks = [self.equal(engine, _NATIVE)]
        if checks[0].passed:
            checks.append(self.streamed(engine, np.concatenate([self.peak_words, beyond])))
        warnings = engine.warnings()
        flags = " ".join(STRICT_FLAGS) + "; run under UBSan"
        return [
            *checks,
            Check(3, "No compiler warning", engine.label, not warnings, warnings or flags),
        ]

    def verilator(self) -> list[Check]:
        engine = VerilatorEngine(self.sources, self.new_folder())
        checks = [self.equal(engine, _NATIVE)]
        if checks[0].passed:
            checks.append(self.streamed(engine, self.peak_words))
        warnings = engine.warnings()
        flags = "-Wall, as Verilog-2001"
        return [*checks, Check(3, "No lint warning", engine.label, not warnings, warnings or flags)]

    def icarus(self) -> list[Check]:
        try:
            icarus()
        except ToolError as missing:
            return [
                Check(3, _SAME, f"rtl/{self.sources.name}.v in Icarus Verilog", None, str(missing))
            ]
        return [self.equal(IcarusEngine(self.sources, self.new_folder()), _ICARUS)]

    def _altered(self, relative: str) -> Sources:
        """A copy of the sources with the lowest bit of the first register inverted."""
        sources = replace(self.sources, folder=self.new_folder())
        for path in (f"c/{sources.name}.h", relative):
            self.sources.copy(path, (sources.folder / path).parent)
        register = sources.graph.registers[0].name
        target = sources.folder / relative
        text = target.read_text(errors="replace")
        target.write_text(re.sub(rf"(\b{register} *<?= *)([^;]+);", r"\1(\2) ^ 1;", text))
        return sources

    def can_fail(self, relative: str, start: Callable[[Sources, Path], Engine]) -> list[Check]:
        engine = start(self._altered(relative), self.new_folder())
        difference = trace_difference(engine, *self.programs[_REFERENCE])
        claim = "A copy with one bit of its state altered is caught"
        return [Check(4, claim, engine.label, difference is not None, difference or "it passed")]


def _guarded(file: str, checks: Callable[[], list[Check]]) -> list[Check]:
    try:
        return checks()
    except VerificationError as error:
        return [Check(3, "It can be read, compiled and run", file, False, str(error))]


def code_checks(design: Design, fixed: FixedDesign, folder: Path) -> list[Check]:
    c_file, verilog_file = f"c/{design.spec.name}.c", f"rtl/{design.spec.name}.v"
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(1) as pool:
        run = _CodeChecks(design, fixed, folder, Path(scratch))

        def in_verilator() -> list[Check]:
            checks = _guarded(verilog_file, run.verilator)
            return (
                checks if failures(checks) else checks + run.can_fail(verilog_file, VerilatorEngine)
            )

        # That is mostly waiting for the C++ compiler, so the rest goes on beside it.
        verilog = pool.submit(in_verilator)
        checks = [run.equal(ReferenceEngine(fixed.graph), _REFERENCE)]
        c = _guarded(c_file, run.c)
        checks += c if failures(c) else c + run.can_fail(c_file, CEngine)
        checks.append(run.equal(MyhdlEngine(fixed.graph), _MYHDL))
        second_simulator = _guarded(verilog_file, run.icarus)
        return sorted(
            [*checks, *verilog.result(), *second_simulator], key=lambda check: check.level
        )
