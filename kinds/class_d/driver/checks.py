"""Levels 3 and 4 of "verified" for a driver's Verilog as it lies on disk."""

import re
import tempfile
from pathlib import Path

import numpy as np

from ....cosim.processes import beside
from ....cosim.sources import Sources
from ....cosim.tools import symbiyosys
from ....model.arrays import Words
from ....spec.errors import ToolError
from ...checks import Check
from ...code_checks import guarded, module_checks
from ...loop_checks import RANGE_SCATTER
from ...progress import Progress
from ...stored_checks import false_figures, stored_figures_check
from ...structure import Stimulus
from ..checks import scatter_db
from ..records import AtBridge, AtRealBridge, ClassDDesign, Regulated
from .bench import DriverModel
from .bridge import bridge_checks, measure_bridge, was_measured
from .formal import proof_fault
from .real_bridge import RealBench
from .rules import OUTPUTS, broken_rule, modelled_gates, rough_program, stopping_program
from .stage import real_flaws
from .verilog import proof_files

_MODELLED_CLOCKS, _RULED_CLOCKS = 20_000, 1_000_000
FORMAL_PROOF = "formal_proof"  # the id of its check
_PROVED = (
    "Proved: a leg's switches are never on together, the dead time and the shortest pulse are "
    "never short, and the watchdog and any fault turn the gates off"
)


def _broken_on_purpose(verilog: bytes, has_dead_time: bool) -> bytes:
    """A mutant whose low switch of leg a skips the dead time, or with none shoots through."""
    cause = b"high_a" if has_dead_time else b"leg_a_next_high"
    return re.sub(rb"(\blow_a\s*<=[^;]*?)(leg_a_next_low)", rb"\1(\2 || " + cause + b")", verilog)


def _formal_checks(design: ClassDDesign, sources: Sources) -> list[Check]:
    name, path = sources.name, f"rtl/{sources.name}_driver.v"
    engine, verilog = f"{path} in SymbiYosys", sources.read(path)
    try:
        symbiyosys()
    except ToolError as missing:
        return [Check(FORMAL_PROOF, 3, _PROVED, engine, None, str(missing))]

    def fault_of(text: bytes) -> str | None:
        with tempfile.TemporaryDirectory() as scratch:
            return proof_fault(name, text, proof_files(name, design.built.driver), Path(scratch))

    fault = fault_of(verilog)
    caught = fault_of(_broken_on_purpose(verilog, design.built.driver.pulses.dead > 0))
    is_caught = bool(caught and caught.endswith("is broken"))
    return [
        Check(
            FORMAL_PROOF,
            3,
            _PROVED,
            engine,
            not fault,
            fault or "by induction, for all inputs and any loop",
        ),
        Check(
            "proof_can_fail",
            4,
            "The proof fails on a copy that is broken on purpose",
            engine,
            is_caught,
            caught or "it passed",
        ),
    ]


def _gate_checks(design: ClassDDesign, model: DriverModel) -> list[Check]:
    driver, loop = design.built.driver, design.built.loop

    def sensed(program: Words) -> Words:
        flaws = real_flaws(design.spec)
        return (
            model.with_its_sensor(program, design.load, design.spec.clock, flaws)
            if driver.sensor
            else program
        )

    program = sensed(rough_program(driver, _MODELLED_CLOCKS))
    wrong = model.trace(program) ^ modelled_gates(driver, loop, program)
    detail = f"{len(program):,} clocks with overloads, resets, and samples early, late and missing"
    if wrong.any():
        clock = int(wrong.astype(bool).argmax())
        detail = f"{OUTPUTS[int(wrong[clock]).bit_length() - 1]} first differs at clock {clock}"
    program = sensed(np.vstack([rough_program(driver, _RULED_CLOCKS), stopping_program(driver)]))
    broken, warnings = broken_rule(driver, program, model.trace(program)), model.warnings()
    return [
        Check(
            "gates_equal",
            3,
            "The gates equal those of the MyHDL logic round the fixed-point loop",
            model.label,
            not wrong.any(),
            detail,
        ),
        Check(
            "gate_rules",
            3,
            "The gates keep the dead time and the shortest pulse, and are off when they must be",
            model.label,
            not broken,
            broken or f"{len(program):,} clocks",
        ),
        Check(
            "no_warning", 3, "No warning", model.label, not warnings, warnings or model.strictness
        ),
    ]


def _stored_figures_check(
    design: ClassDDesign, ideal: AtBridge, real: AtRealBridge | None
) -> Check:
    scatter, stored = 2 * scatter_db(design), design.built.real_bridge
    tolerances = {"sinad_db": scatter, "gain_db": 0.1, "switching": 0.02}
    tolerances["leg_frequency"] = 0.02 * design.spec.sample_rate
    wrong = false_figures("fixed.bridge", design.built.bridge, ideal, tolerances)
    if real and stored:
        tolerances = {"sinad_db": scatter, "rejection_db": 3}
        wrong += false_figures("fixed.real_bridge", stored, real, tolerances)
    if real and stored and real.regulated:
        tolerances = {"sinad_db": scatter, "clean_input": RANGE_SCATTER, "corner_sinad_db": scatter}
        tolerances["switching"] = 0.02
        key, stated = "fixed.real_bridge.regulated", stored.regulated or Regulated(0, 0, 0, 0)
        wrong += false_figures(key, stated, real.regulated, tolerances)
    return stored_figures_check(wrong, 3, "figures at the bridge")


def _simulated_checks(design: ClassDDesign, sources: Sources) -> list[Check]:
    with tempfile.TemporaryDirectory() as scratch:
        model = DriverModel(sources, design.built.driver, Path(scratch))
        checks, bench = _gate_checks(design, model), RealBench(design, model)
        ideal, real = design.built.bridge, design.built.real_bridge
        # A build has just measured this very logic, and so has nothing to compare its figures with.
        if not (ideal and was_measured(design, model)):
            ideal = measure_bridge(design, model)
            real = bench.measured() if design.spec.power_stage else None
            checks.append(_stored_figures_check(design, ideal, real))
        return [
            *checks,
            *bridge_checks(design, ideal, model.label),
            *(bench.checks(real) if real else ()),
        ]


def driver_checks(
    design: ClassDDesign, stimulus: Stimulus, folder: Path, progress: Progress
) -> list[Check]:
    progress("Proving and simulating the driver; Yosys takes a minute the first time")
    name, loop = design.spec.name, design.built.loop
    sources, path = Sources(folder, name, loop), f"rtl/{name}_driver.v"

    def others() -> list[Check]:
        of_loop = module_checks(f"{name}_loop", loop, stimulus, folder)
        return [*of_loop, *guarded(path, lambda: _formal_checks(design, sources))]

    # These mostly wait for other programs.
    with beside(others) as waiting:
        return [*guarded(path, lambda: _simulated_checks(design, sources)), *waiting.result()]
