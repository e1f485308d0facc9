"""Levels 3 and 4 of "verified": the generated code against the fixed-point model."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..cosim.c_engine import CEngine
from ..cosim.compare import hardware_difference, stream_difference, trace_difference
from ..cosim.engine import CONTROL, RESET, VALID, Engine, output_ports
from ..cosim.models import FixedEngine, ReferenceEngine
from ..cosim.myhdl_engine import MyhdlEngine
from ..cosim.native import NativeEngine
from ..cosim.processes import beside
from ..cosim.programs import beyond_the_limits, make_program
from ..cosim.simulators import simulator
from ..cosim.sources import Sources
from ..cosim.tools import c_compiler, cxx_compiler, icarus
from ..cosim.verilog_engines import IcarusEngine, VerilogEngine
from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..datapath.vectors import varied_codes
from ..hdl.block import block_file
from ..model.arrays import Words
from ..spec.errors import ToolError, VerificationError
from ..spec.tables import DesignSpec
from .checks import Check
from .structure import Stimulus

# Program sizes that take each engine a second or two.
_NATIVE, _ICARUS, _REFERENCE, _MYHDL = 16384, 512, 256, 24
_LEAST_SIZE = 16  # lanes make each sample dearer, and so the programs shorter
# Signals times clocks a sample, past which the two slowest engines get a thinner program.
_SIGNAL_CLOCKS = 1500
_SAME = "Equal to the fixed-point model on every clock, state included"
_SAME_WORDS = "It gives the fixed-point model's words"
_CHAIN_CODES, _CHAIN_WORDS = 2**18, 1024


@contextmanager
def preparing_tools(spec: DesignSpec) -> Iterator[None]:
    """Names a missing tool at once, and gets the simulator's first run done meanwhile."""
    if spec.no_code_reason:
        yield
        return
    c_compiler()
    cxx_compiler()
    # If this fails, so will the engine, which reports it.
    with beside(simulator().prepare):
        yield


class _CodeChecks:
    def __init__(self, sources: Sources, stimulus: Stimulus, scratch: Path) -> None:
        graph = sources.graph
        self.sources, self.stimulus, self.scratch = sources, stimulus, scratch
        self.model = FixedEngine(graph, sources.chain)
        self.programs: dict[int, tuple[Words, Words]] = {}
        for size in (_NATIVE, _ICARUS, _REFERENCE, _MYHDL):
            program = make_program(graph, stimulus.amplitude, max(size // graph.lanes, _LEAST_SIZE))
            if size in (_ICARUS, _MYHDL):
                program = program[:: 1 + len(graph.logic) * graph.clocks // _SIGNAL_CLOCKS]
            self.programs[size] = program, self.model.trace(program)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def equal(self, engine: Engine, size: int) -> Check:
        program, expected = self.programs[size]
        if isinstance(engine, CEngine):
            program = beyond_the_limits(program, engine.graph)
        difference = trace_difference(engine, program, expected)
        stepped = program[:, CONTROL] & (RESET | VALID) == VALID
        overloads = np.count_nonzero(
            stepped & (expected[:, len(output_ports(engine.graph)) - 1] != 0)
        )
        covered = f"{len(program):,} clocks with resets, stalls and {overloads:,} overloads"
        return Check("equal", 3, _SAME, engine.label, difference is None, difference or covered)

    def _on_varied_codes(self, engine: Engine, chain: Chain) -> Check:
        codes = varied_codes(chain, max(_CHAIN_CODES // chain.ratio, _CHAIN_WORDS), seed=2)
        difference = stream_difference(engine, codes, self.model)
        covered = f"{len(codes):,} codes, with {chain.at_rest()(codes)[1]:,} words that saturate"
        return Check("equal", 3, _SAME_WORDS, engine.label, not difference, difference or covered)

    def hardware(self, chain: Chain) -> Check:
        """The Verilog is held against the hardware's graph, and here that against the chain."""
        codes = varied_codes(chain, _CHAIN_CODES // (chain.ratio * chain.clocks), seed=3)
        difference = hardware_difference(self.sources.graph, chain, codes)
        covered = f"2 runs of {len(codes):,} codes: at full speed, and with pauses after a reset"
        engine = "the hardware's graph"
        return Check("equal", 3, _SAME_WORDS, engine, not difference, difference or covered)

    def compiled(self, file: str, start: Callable[[Sources, Path], NativeEngine]) -> list[Check]:
        """The checks of the C, or of the Verilog in the compiled simulator."""
        engine = start(self.sources, self.new_folder())
        warnings = engine.warnings()
        clean = Check(
            "no_warning", 3, "No warning", engine.label, not warnings, warnings or engine.strictness
        )
        # A chain's C has no clocks.
        chain = self.sources.chain if isinstance(engine, CEngine) else None
        equal = self._on_varied_codes(engine, chain) if chain else self.equal(engine, _NATIVE)
        if not equal.passed:
            return [equal, clean]
        difference = stream_difference(engine, self.stimulus.words, self.model)
        claim, length = f"Equal on {self.stimulus.record}", len(self.stimulus.words)
        streamed = Check(
            "equal_on_record",
            3,
            claim,
            engine.label,
            not difference,
            difference or f"{length:,} samples",
        )
        altered = start(self._altered(file), self.new_folder())
        if chain:
            caught = stream_difference(altered, self.stimulus.words, self.model)
        else:
            caught = trace_difference(altered, *self.programs[_REFERENCE])
        claim = f"A copy with one bit of its {'output' if chain else 'state'} inverted is caught"
        return [
            equal,
            streamed,
            clean,
            Check("fault_caught", 4, claim, engine.label, bool(caught), caught or "it passed"),
        ]

    def icarus(self) -> list[Check]:
        try:
            icarus()
        except ToolError as missing:
            return [
                Check(
                    "equal",
                    3,
                    _SAME,
                    f"rtl/{self.sources.name}.v in Icarus Verilog",
                    None,
                    str(missing),
                )
            ]
        return [self.equal(IcarusEngine(self.sources, self.new_folder()), _ICARUS)]

    def _altered(self, relative: str) -> Sources:
        """A copy with the LSB of the first register inverted, or else that of the output."""
        sources = replace(self.sources, folder=self.new_folder())
        for path in (*self.sources.headers, relative):
            self.sources.copy(path, (sources.folder / path).parent)
        graph, target = sources.graph, sources.folder / relative
        signal = graph.registers[0].name if graph.registers else graph.outputs[0].port
        start = rf"\b{signal}(?:\[[^;=]*\])? *<?= *"
        if not graph.registers and graph.is_plain and target.suffix == ".c":
            start = r"_step\([^;]*\{(?s:.*?)\n    return "
        if sources.chain and target.suffix == ".c":
            start = r"\*out\+\+ = "
        text = target.read_text(errors="replace")
        target.write_text(re.sub(rf"({start})([^;]+);", r"\1(\2) ^ 1;", text))
        return sources


def guarded(file: str, checks: Callable[[], list[Check]]) -> list[Check]:
    try:
        return checks()
    except VerificationError as error:
        return [Check("runs", 3, "It can be read, compiled and run", file, False, str(error))]


def module_checks(name: str, graph: Graph, stimulus: Stimulus, folder: Path) -> list[Check]:
    """The checks of a graph that is emitted only as Verilog."""
    with tempfile.TemporaryDirectory() as scratch:
        run = _CodeChecks(Sources(folder, name, graph), stimulus, Path(scratch))
        return guarded(
            f"rtl/{name}.v",
            lambda: [run.equal(VerilogEngine(run.sources, run.new_folder()), _NATIVE)],
        )


def code_checks(
    name: str, graph: Graph, stimulus: Stimulus, folder: Path, chain: Chain | None = None
) -> list[Check]:
    c_file, verilog_file = f"c/{name}.c", f"rtl/{name}.v"
    with tempfile.TemporaryDirectory() as scratch:
        run = _CodeChecks(Sources(folder, name, graph, chain), stimulus, Path(scratch))
        of_verilog = partial(run.compiled, verilog_file, VerilogEngine)
        # This one mostly waits for the C++ compiler, so the rest goes on beside it.
        with beside(lambda: guarded(verilog_file, of_verilog)) as compiled_verilog:
            checks = [
                run.equal(ReferenceEngine(graph), _REFERENCE),
                *([run.hardware(chain)] if chain else []),
                *guarded(c_file, lambda: run.compiled(c_file, partial(CEngine, sanitise=True))),
                *guarded(
                    f"rtl/{block_file(name)}", lambda: [run.equal(MyhdlEngine(run.sources), _MYHDL)]
                ),
                *guarded(verilog_file, run.icarus),
                *compiled_verilog.result(),
            ]
    return sorted(checks, key=lambda check: check.level)
