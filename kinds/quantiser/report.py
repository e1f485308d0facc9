"""Gathers what a quantiser's report shows."""

from itertools import takewhile
from typing import Any

from ...model.error_bounds import rounded_down
from ..report.page import coefficient_rows, report_page
from .bounds import plain_rounding
from .error_feedback.netlist import suffixes
from .figures import listed, summary
from .plots import LOSSY_FRAMES, plot_images
from .records import FixedController, QuantiserDesign


def _controller_section(design: QuantiserDesign, controller: FixedController) -> dict[str, Any]:
    fixed, graph = design.built, controller.graph
    inputs = zip(
        graph.inputs.values(),
        design.controller_lsbs,
        [*controller.measurement_ranges, *map(rounded_down, fixed.reference_ranges)],
        strict=True,
    )
    own = takewhile(lambda group: not group[0].startswith("Quantiser"), graph.equations.items())
    return {
        "inputs": [
            (node.name.replace("_", " ").capitalize(), node.width, f"{lsb:.6g}", f"{size:g}")
            for node, lsb, size in inputs
        ],
        "equations": "\n".join(
            line for title, lines in own for line in (title, *(f"  {x}" for x in lines))
        ),
    }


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
    names = suffixes(shaper.channels)
    coefficients = [
        (symbol + s, *rest)
        for k, s in enumerate(names)
        for symbol, *rest in coefficient_rows(
            {
                "n": shaper.by_stage(shaper.forward)[:, k],
                "d": shaper.by_stage(shaper.backward)[:, k],
                "m": [x * (i not in shaper.stages_of[k]) for i, x in enumerate(shaper.picks[k])],
            }
        )
    ]
    levels, steps = listed(fixed.quantiser.levels, "d"), listed(fixed.quantiser.steps)
    tiles = [
        (f"{bound:.3g}", "error bound"),
        *(
            [(f"{plain.error_bound / bound:.3g} times", "less than plain rounding's")]
            if plain
            else []
        ),
        (levels, f"levels, {steps} apart"),
        (f"{fixed.graph.widest_word}", "bits in the widest word"),
    ]
    return report_page(
        design,
        summary(design),
        tiles=tiles,
        plots=plot_images(design),
        share_seen=f"{fixed.worst_error_seen / bound:.0%}",
        lossy_frames=f"{LOSSY_FRAMES:,}",
        max_burst=design.spec.link.max_burst,
        lateness=design.spec.link.lateness,
        controller=fixed.controller and _controller_section(design, fixed.controller),
        is_matrix=shaper.channels > 1,
        stages=stages,
        coefficients=coefficients,
    )
