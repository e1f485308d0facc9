"""A filter's figures, and how they are put in words."""

import math
from collections.abc import Iterator

import numpy as np

from ...model.masks.extremes import largest_log_gain
from ...model.masks.mask import DB, LOWER, UPPER
from ...model.masks.one_sided import MARGIN_DB, is_one_sided
from ..summary import Summary, hertz, stages_and_adders
from .given_keys import GivenFilter
from .records import FilterDesign, Stage

_METHODS = {"lmi": "LMI", "exchange": "exchange"}


def quoted_margin(margin: float) -> float:
    """Rounded down to three digits."""
    step = 10.0 ** (math.floor(math.log10(abs(margin) or 1)) - 2)
    return math.floor(margin / step) * step


def margin_text(margin: float, stage: Stage) -> str:
    return f"{quoted_margin(margin):.3g} {stage.mask.margin_unit}"


def peak_db(stage: Stage) -> tuple[float, float]:
    """The largest gain, and its frequency."""
    response = stage.mask.axis.curve(stage.transfer)
    peak = largest_log_gain(response, 0, math.inf)
    return peak.bound * DB, stage.mask.frequency(peak.w)


def title(design: FilterDesign) -> str:
    spec = design.spec
    is_fir = spec.filter == "fir" or bool(spec.transfer and not any(design.transfer.poles))
    sort = "continuous" if spec.is_continuous else "FIR" if is_fir else "IIR"
    text = f"{'linear-phase ' if spec.linear_phase else ''}{sort}, order {design.order}"
    text += f" ({design.order + 1} taps)" if sort == "FIR" else ""
    return text + (f", sampled at {hertz(spec.sample_rate)}" if spec.sample_rate else "")


def deviation_text(stage: Stage, tolerance_db: float) -> str:
    """How far the rounded filter is from the given one: the tolerance, less the quoted margin."""
    deviation = tolerance_db - quoted_margin(stage.tightest.margin)
    step = 10.0 ** (math.floor(math.log10(deviation if deviation > 0 else 1)) - 2)
    return f"{math.ceil(deviation / step - 1e-9) * step:.3g} dB"


def _given_comparison(design: FilterDesign, given: GivenFilter) -> list[tuple[str, ...]]:
    stages = [design.discrete, *([design.rounded] if design.cascade else [])]
    rows = [("Peak gain", *(f"{round(peak_db(s)[0], 2) + 0:.2f} dB" for s in stages))]
    if design.cascade:
        label = f"Deviation, above {given.floor_db:g} dB"
        rows.insert(0, (label, "", deviation_text(design.rounded, given.tolerance_db)))
    return rows


def _comparison(design: FilterDesign) -> list[tuple[str, ...]]:
    if design.spec.transfer:
        return _given_comparison(design, design.spec.transfer)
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
        rows.append((f"Order {design.order - 1}", "certified too low", *blank))
    if design.spec.linear_phase:
        rows.append(("Group delay", *(f"{design.order / 2:g} samples" for _ in stages)))
    if design.method:
        rows.append(("Method", _METHODS.get(design.method, ""), *blank))
    return rows


def _sampling_cautions(design: FilterDesign) -> Iterator[str]:
    spec, order = design.spec, len(design.discrete.transfer.poles)
    if spec.transfer:
        yield (
            "The tolerance is to the filter's Tustin map, which warps the frequencies: by 3 % at a "
            "tenth of the sample_rate. Give the filter in z to sample it in another way."
        )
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
    is_a_minimum = spec.order == "minimum" and not (spec.transfer or spec.linear_phase)
    if is_a_minimum and design.order > len(spec.poles or ()) and not design.certificate:
        yield (
            f"Order {design.order} is the lowest found, but no certificate shows that order "
            f"{design.order - 1} cannot meet the mask."
        )
    if is_one_sided(mask):
        missing, size = ("lower", "small") if spec.upper else ("upper", "large")
        yield (
            f"The mask has no {missing} bound, so any {size} gain would meet it. This filter "
            f"follows the bounds as nearly as order {design.order} allows, and comes within "
            f"{MARGIN_DB:g} dB of them. A higher order follows them more nearly."
        )
    peak, frequency = peak_db(design.floating)
    if not (mask.is_of_phase or is_one_sided(mask)) and mask.edges.size:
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
    if given := design.spec.transfer:
        deviation = deviation_text(stage, given.tolerance_db)
        verdict = f"Verified: it is within {deviation} of the given filter at every frequency"
    if design.graph:
        words = f"{design.input_bits} bits in, {design.io['output_bits']} out"
        hardware, verdict = (
            f"{stages_and_adders(design.graph)}; {words}",
            f"{verdict} after rounding",
        )
    elif given:
        verdict = f"It is stable. build rounds it, to within {given.tolerance_db:g} dB."
    elif not design.checks:
        verdict = f"It meets the mask by {margin}." + (
            " build rounds it." if design.spec.has_code else ""
        )
    cautions, figures = (
        list(_cautions(design)),
        {"margin": stage.tightest.margin, "order": design.order},
    )
    return Summary(title(design), _comparison(design), hardware, cautions, verdict, figures)
