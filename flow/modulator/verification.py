"""Checks a stored modulator from the beginning, trusting none of its stored figures."""

from dataclasses import replace

from ...datapath.fixed_loop import fixed_loops
from ...datapath.graph import Op
from ...model.band import Band
from ..checks import Check, failures
from ..progress import Progress
from ..store import DESIGN_FILE
from .checks import RANGE_SCATTER, design_checks, model_checks, peak_scatter_db
from .figures import floating_stf
from .records import Design, FixedDesign, Simulated
from .simulation import floating_loops, simulate

# The peak may move to another level, where the skew's harmonics differ.
_SKEW_SCATTER_DB = 3.0


def false_figures(stated: Simulated, found: Simulated, band: Band) -> list[str]:
    # Another machine's sine can differ in its last bit, which a chaotic loop makes a new record.
    scatter = peak_scatter_db(found, band)
    tolerances = {
        "stable_input": RANGE_SCATTER,
        "recovery_input": RANGE_SCATTER,
        "peak_sqnr_db": scatter,
        "mean_noise_db": scatter,
        "gain_error_db": scatter,
    }
    if stated.skewed_sqnr_db is not None:
        tolerances["skewed_sqnr_db"] = max(scatter, _SKEW_SCATTER_DB)
    pairs = {key: (getattr(stated, key) or 0, getattr(found, key) or 0) for key in tolerances}
    too_high = f"simulated.peak_input is {stated.peak_input:g}, which is past the stable input"
    return [too_high] * (stated.peak_input > stated.stable_input) + [
        f"simulated.{key} is {stored:g}, but {measured:g} was measured"
        for key, (stored, measured) in pairs.items()
        if not abs(stored - measured) <= tolerances[key]
    ]


def _stated_figures_check(stated: FixedDesign, found: FixedDesign, band: Band) -> Check:
    wrong = false_figures(stated.floating, found.floating, band)
    wrong += [f"fixed.{each}" for each in false_figures(stated.simulated, found.simulated, band)]
    if found.simulated.stable_input < stated.simulated.stable_input:
        wrong.append("the loop overloads at fixed.simulated.stable_input")
    # A register may have more bits than its integrator's range, to show that it has left it.
    ranges = {x.operands[0]: x.params[0] for x in stated.graph.nodes if x.op is Op.OUTSIDE}
    words = [(ranges.get(x, x.width), x.fraction) for x in stated.graph.registers]
    if [(stage.bits, stage.fraction) for stage in stated.integrators] != words[
        : len(stated.ntf.poles)
    ]:
        wrong.append("fixed.integrators are not the graph's")
    return Check(
        2, "The stored figures hold", DESIGN_FILE, not wrong, "; ".join(wrong) or "measured again"
    )


def rechecked(design: Design, stored: FixedDesign, progress: Progress) -> Design:
    """The design with fresh figures, and the checks of levels 1 and 2."""
    try:
        checks = design_checks(design, stored)
    except (ValueError, ArithmeticError) as error:
        checks = [Check(1, "The stored loop can be analysed", DESIGN_FILE, False, str(error))]
    if failures(checks):
        return replace(design, checks=tuple(checks))

    progress("Simulating the models")
    loops = floating_loops(design, stored.dither_span)
    floating = simulate(design, loops, floating_stf(design), design.spec.stability.max_input)
    claimed = stored.simulated.stable_input
    loops = fixed_loops(stored.graph, stored.ntf, design.spec.levels)
    simulated = simulate(design, loops, stored.stf, claimed, floating)
    fixed = replace(stored, floating=floating, simulated=simulated)
    checks += model_checks(design, fixed)
    checks.append(_stated_figures_check(stored, fixed, design.band))
    return replace(design, fixed=fixed, checks=tuple(checks))
