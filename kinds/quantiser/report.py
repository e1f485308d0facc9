"""Gathers what a quantiser's report shows."""

from ..report.page import coefficient_rows, report_page
from .figures import summary
from .floating import plain_rounding
from .plots import LOSSY_FRAMES, plot_images
from .records import QuantiserDesign


def report_html(design: QuantiserDesign) -> str:
    fixed, (_, plain) = design.built, plain_rounding(design)
    shaper, bound = fixed.quantiser.shaper, fixed.guarantee.error_bound
    stages = [
        {
            "action": "accumulates" if hold else "delays",
            "bits": register.width,
            "swing": f"{register.high * 2.0**-register.fraction:.3g}",
            "last": -register.fraction,
        }
        for hold, register in zip(shaper.holds, fixed.graph.registers, strict=False)
    ]
    coefficients = coefficient_rows({"n": shaper.forward, "d": shaper.backward})
    tiles = [
        (f"{bound:.3g}", "error bound"),
        *(
            [(f"{plain.error_bound / bound:.3g} times", "less than plain rounding's")]
            if plain
            else []
        ),
        (f"{fixed.quantiser.levels:,}", f"levels, {fixed.quantiser.step:g} apart"),
        (f"{fixed.graph.widest_word}", "bits in the widest word"),
    ]
    return report_page(
        design,
        summary(design),
        tiles=tiles,
        plots=plot_images(design),
        share_seen=f"{fixed.worst_error_seen / bound:.0%}",
        lossy_frames=f"{LOSSY_FRAMES:,}",
        stages=stages,
        coefficients=coefficients,
    )
