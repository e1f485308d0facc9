"""A MASH's figures, and how they are put in words."""

import math
from functools import partial

from ....model.norms import in_band_db, power_gain
from ....model.transfer import Transfer
from ...summary import Summary
from ..figures import depth_figures, headline, ntf_rows, simulated_rows, title
from .keys import MashSpec
from .records import MashDesign


def ntf_figures(design: MashDesign) -> dict[str, float]:
    return depth_figures(design.transfer, partial(in_band_db, design.transfer), design.band)


def divider_advice(spec: MashSpec) -> str:
    bits = spec.hardware.input_bits
    return (
        f"To divide by N + K / 2^{bits}, give the word K - 2^{bits - 1}, and divide by "
        f"N + code - {spec.levels // 2 - 1} in each cycle."
    )


def _cautions(design: MashDesign) -> list[str]:
    own, of_input = (power_gain(each, design.band) for each in (design.transfer, Transfer()))
    excess = of_input / 4.0**design.input_bits / own
    if excess <= 0.25:
        return []
    remedy = " Raise hardware.input_bits." if design.input_bits < 32 else ""
    return [
        f"Rounding a varying input to {design.input_bits} bits costs about "
        f"{10 * math.log10(1 + excess):.0f} dB of what the NTF could give.{remedy}"
    ]


def summary(design: MashDesign) -> Summary:
    spec, fixed, depths = design.spec, design.fixed, ntf_figures(design)
    columns = 2 if fixed else 1
    rows = ntf_rows([design.transfer] * columns, [depths] * columns, ())
    hardware, verdict = "", "Nothing is verified yet: build does that."
    if fixed:
        rows[:0] = [
            (
                "Error of the mean of N codes, proved",
                "",
                f"{fixed.running_error_bound}/N steps at most",
            ),
            *simulated_rows(spec, fixed.floating, fixed.simulated, range_is="proved"),
        ]
        graph = fixed.graph
        hardware = (
            f"{graph.state_bits} bits of state; {graph.adders} adders; "
            f"{design.input_bits}-bit input"
        )
        verdict = "Verified: the mean is exact, and no input can overload it"
    heading = f"MASH {'-'.join(map(str, spec.stages))}, {title(spec, spec.order, design.band)}"
    figures = headline(fixed.simulated if fixed else None, spec.order) | depths
    return Summary(heading, rows, hardware, _cautions(design), verdict, figures)
