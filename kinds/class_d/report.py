"""Gathers what a class-D driver's report shows."""

from dataclasses import replace

from ..report.page import coefficient_rows, report_page
from ..summary import hertz
from .driver.bridge import each, emitted_driver, uncorrected_driver
from .driver.checks import FORMAL_PROOF
from .figures import faults, most_switching, summary, timing
from .plots import Plots
from .records import ClassDDesign


def _flaw_by_flaw(design: ClassDDesign, plots: Plots) -> list[tuple[str, str]]:
    """The SINAD as each of the power stage's flaws is added to those before."""
    stage, real, feedback = design.spec.power_stage, plots.real, design.spec.feedback
    assert stage
    steps = {
        "The dead time alone": (),
        "A diode's current stops at 0": ("blocks",),
        f"A diode drops {stage.diode_drop:g} V of {stage.supply:g} V": ("diode_drop",),
        f"A switch has {stage.switch_resistance:g} \u03a9": ("resistance",),
        f"The supply has a ripple of {100 * stage.ripple:g} %": ("ripple", "ripple_rate"),
    }
    if feedback:
        steps[f"The sensor has an SNR of {feedback.snr_db:g} dB"] = ("sensor_noise",)
    flaws, rows = plots.ideal, {}
    for label, names in steps.items():
        if not names or getattr(real, names[0]):
            rows[label] = flaws = replace(flaws, **{x: getattr(real, x) for x in names})
    found = each(plots.sinad_with, rows.values())
    return [(label, f"{sinad:.1f} dB") for label, sinad in zip(rows, found, strict=True)]


def report_html(design: ClassDDesign) -> str:
    fixed, stage = design.built, design.spec.power_stage
    uncorrected = uncorrected_driver(design) if fixed.driver.corrects else None
    plots = Plots(design, emitted_driver(design), uncorrected)
    weight, search = fixed.modulator.weight, fixed.modulator.search
    values = {"feed": weight.feed, "leak": weight.leak, "tap": search.taps[1:]}
    if correction := fixed.correction:
        values |= {"gain": correction.feed, "loss": correction.leak}
    assert fixed.bridge and fixed.real_bridge and stage and stage.ripple_frequency
    tiles = [
        (f"{fixed.real_bridge.sinad_db:.1f} dB", "SINAD at a real bridge"),
        (f"{fixed.bridge.sinad_db:.1f} dB", "SINAD at an ideal bridge"),
        (
            f"{fixed.real_bridge.rejection_db:z.0f} dB",
            f"supply rejection at {hertz(stage.ripple_frequency)}",
        ),
        (f"{most_switching(fixed):.2f}", "level changes a sample, at most"),
        (f"{fixed.loop.adders}", "adders, and no multiplier"),
    ]
    states = [node for node in fixed.graph.registers if node.name.startswith("state_")]
    return report_page(
        design,
        summary(design),
        tiles=tiles,
        plots=plots.images(),
        flaws=_flaw_by_flaw(design, plots),
        timing=timing(design),
        faults=faults(design),
        has_feedback=bool(correction),
        amplitude=f"{fixed.simulated.sinad_input:g}",
        is_proved=any(check.passed and check.id == FORMAL_PROOF for check in design.checks),
        states=[(node.width, node.width - 1 - node.fraction, -node.fraction) for node in states],
        coefficients=coefficient_rows(values),
    )
