"""Verifies a stored build from the beginning, trusting none of its stored figures."""

from dataclasses import replace
from pathlib import Path

from ..datapath.fixed_loop import fixed_loops
from ..spec.errors import VerificationError
from .checks import design_checks, failures, model_checks, peak_scatter_db
from .code_checks import code_checks
from .progress import Progress
from .records import Check, Design, FixedDesign, Simulated
from .simulation import floating_loops, floating_stf, simulate
from .store import DESIGN_FILE


def raise_on_failure(checks: list[Check], subject: str, remedy: str) -> None:
    if failed := failures(checks):
        raise VerificationError(f"{subject}: NOT verified. {remedy}\n{failed}")


def _stated_figures_check(stated: Simulated, found: Simulated, osr: int) -> Check:
    # Another machine's sine can differ in its last bit, which a chaotic loop makes a new record.
    slack = peak_scatter_db(found, osr)
    return Check(
        2,
        "The stored figures hold",
        "fixed-point model",
        found.stable_input >= stated.stable_input
        and found.peak_sqnr_db >= stated.peak_sqnr_db - slack,
        f"stable input {found.stable_input:g}, stored {stated.stable_input:g}; "
        f"peak SQNR {found.peak_sqnr_db:.1f} dB, stored {stated.peak_sqnr_db:.1f} dB",
    )


def verified(design: Design, stored: FixedDesign, folder: Path, progress: Progress) -> Design:
    """The design with fresh figures and checks. Raises VerificationError if one fails."""
    remedy = "Build again to restore the files."
    try:
        checks = design_checks(design, stored)
    except (ValueError, ArithmeticError) as error:
        checks = [Check(1, "The stored loop can be analysed", DESIGN_FILE, False, str(error))]
    raise_on_failure(checks, str(folder), remedy)

    progress("Simulating the models")
    loops = floating_loops(design, stored.dither_span)
    floating = simulate(design, loops, floating_stf(design), design.spec.stability.max_input)
    claimed = stored.simulated.stable_input
    loops = fixed_loops(stored.graph, stored.ntf, design.spec.levels)
    simulated = simulate(design, loops, stored.stf, claimed, floating)
    fixed = replace(stored, floating=floating, simulated=simulated)
    checks += model_checks(design, fixed)
    checks.append(_stated_figures_check(stored.simulated, simulated, design.spec.osr))

    progress("Co-simulating the C and the Verilog")
    checks += code_checks(design, fixed, folder)
    raise_on_failure(checks, str(folder), remedy)
    return replace(design, fixed=fixed, checks=tuple(checks))
