"""A filter's figures, and how they are put in words."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.masks.extremes import largest_log_gain
from ...model.masks.mask import DB, LOWER, UPPER
from ..summary import Summary, hertz, stages_and_adders
from .records import FilterDesign, Stage


def margin_text(margin: float, stage: Stage) -> str:
    """Rounded down to three digits."""
    step = 10.0 ** (math.floor(math.log10(abs(margin) or 1)) - 2)
    return f"{math.floor(margin / step) * step:.3g} {stage.mask.margin_unit}"


def peak_db(stage: Stage) -> tuple[float, float]:
    """The largest gain, and its frequency."""
    response = stage.mask.axis.curve(stage.transfer)
    peak = largest_log_gain(response, 0, math.inf)
    return peak.bound * DB, stage.mask.frequency(peak.w)


def title(design: FilterDesign) -> str:
    spec = design.spec
    text = f"{'continuous' if spec.is_continuous else spec.filter.upper()}, order {design.order}"
    text += f" ({design.order + 1} taps)" if spec.filter == "fir" else ""
    return text + (f", sampled at {hertz(spec.sample_rate)}" if spec.sample_rate else "")


def _comparison(design: FilterDesign) -> list[tuple[str, ...]]:
    stages = [design.floating, *([design.rounded] if design.cascade else [])]
    rows = [
        ("Margin to the mask, proved", *(margin_text(s.tightest.margin, s) for s in stages)),
        ("Peak gain", *(f"{round(peak_db(s)[0], 2) + 0:.2f} dB" for s in stages)),
    ]
    blank = [""] if design.cascade else []
    if design.sampled:
        sampled = margin_text(design.discrete.tightest.margin, design.discrete)
        rows.insert(1, ("  once sampled", sampled, *blank))
    if design.certificate:
        rows.append((f"Order {design.order - 1}", "proved too low", *blank))
    return rows


def _sampling_cautions(design: FilterDesign) -> Iterator[str]:
    spec, order = design.spec, len(design.discrete.transfer.poles)
    if design.sampled and not design.sampled.is_tustin:
        yield (
            "Tustin's map warps the frequencies too far for this mask, so the sampled filter was "
            f"designed anew, at order {order}."
        )
    bounds = [*(spec.upper or ()), *(spec.lower or ()), *(spec.phase or ())]
    if any(spec.nyquist < edge < math.inf for bound in bounds for edge in bound.band):
        yield (
            f"The sampled filter ends at {spec.nyquist:g} {spec.frequency_unit}. What the mask "
            "asks above that holds only of the continuous one."
        )


def _cautions(design: FilterDesign) -> Iterator[str]:
    spec, mask = design.spec, design.floating.mask
    if spec.order == "minimum" and design.order > len(spec.poles or ()) and not design.certificate:
        yield (
            f"Order {design.order} is the lowest found, but it is not proved that order "
            f"{design.order - 1} cannot meet the mask."
        )
    peak, frequency = peak_db(design.floating)
    if not mask.is_of_phase and mask.edges.size:
        levels = np.concatenate([mask.envelope(side, mask.edges) for side in (LOWER, UPPER)])
        there = np.clip([mask.axis.position(frequency)], 1e-30, 1e30)
        is_free = np.isinf(mask.envelope(UPPER, there)[0])
        if is_free and peak > DB * levels[np.isfinite(levels)].max() + 3:
            yield (
                f"The gain reaches {peak:.1f} dB at {frequency:g} {mask.unit}, where the mask has "
                "no upper bound. Add one if that matters."
            )
    if design.sampled:
        yield from _sampling_cautions(design)
    if (
        spec.has_code
        and (over := peak_db(design.discrete)[0] - 6.0206 * spec.hardware.headroom_bits) > 1
    ):
        yield (
            f"A tone above {10 ** (-over / 20):.3g} of full scale can saturate the output. "
            f"Raise hardware.headroom_bits by {math.ceil(over / 6.0206)} to avoid that."
        )


def summary(design: FilterDesign) -> Summary:
    hardware, stage = "", design.stages[-1]
    margin = margin_text(stage.tightest.margin, stage)
    verdict = f"Verified: it meets the mask at every frequency, by {margin}"
    if design.graph:
        words = f"{design.input_bits} bits in, {design.io['output_bits']} out"
        hardware, verdict = (
            f"{stages_and_adders(design.graph)}; {words}",
            f"{verdict} after rounding",
        )
    elif not design.checks:
        verdict = f"It meets the mask by {margin}." + (
            " build rounds it." if design.spec.has_code else ""
        )
    cautions, figures = (
        list(_cautions(design)),
        {"margin": stage.tightest.margin, "order": design.order},
    )
    return Summary(title(design), _comparison(design), hardware, cautions, verdict, figures)
