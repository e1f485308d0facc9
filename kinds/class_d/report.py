"""Gathers what a class-D driver's report shows."""

from contextlib import ExitStack

from ..report.page import coefficient_rows, report_page
from .driver.bench import IDEAL, Flaws
from .driver.bridge import emitted_driver
from .driver.checks import FORMAL_PROOF
from .figures import summary, timing
from .plots import DIODE_DROP, Plots
from .records import ClassDDesign


def report_html(design: ClassDDesign) -> str:
    fixed = design.built
    with ExitStack() as stack:
        model, uncorrected = stack.enter_context(emitted_driver(design)), None
        if fixed.driver.corrects:
            uncorrected = stack.enter_context(emitted_driver(design, without_correction=True))
        plots = Plots(design, model, uncorrected)
        images = plots.images()
        diodes = [
            (label, f"{plots.sinad_with(flaws):.1f} dB")
            for label, flaws in (
                ("Ideal, with the current's sign taken at the start of each clock", IDEAL),
                ("Their current stops at 0, within the clock", Flaws(blocks=True)),
                (f"They also drop {DIODE_DROP:.0%} of the supply", Flaws(DIODE_DROP, True)),
            )
        ]
    weight, search = fixed.modulator.weight, fixed.modulator.search
    coefficients = coefficient_rows(
        {"feed": weight.feed, "leak": weight.leak, "tap": search.taps[1:]}
    )
    assert fixed.bridge
    tiles = [
        (f"{fixed.simulated.sinad_db:.1f} dB", "SINAD of the modulator"),
        (f"{fixed.bridge.sinad_db:.1f} dB", "SINAD at an ideal bridge"),
        (f"{fixed.bridge.switching:.2f}", "level changes a sample, at most"),
        (f"{fixed.loop.adders}", "adders, and no multiplier"),
    ]
    states = [node for node in fixed.graph.registers if node.name.startswith("state_")]
    return report_page(
        design,
        summary(design),
        tiles=tiles,
        plots=images,
        diodes=diodes,
        timing=timing(design),
        amplitude=f"{fixed.simulated.sinad_input:g}",
        is_proved=any(check.passed and check.id == FORMAL_PROOF for check in design.checks),
        states=[(node.width, node.width - 1 - node.fraction, -node.fraction) for node in states],
        coefficients=coefficients,
    )
