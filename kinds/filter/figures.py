"""A filter's figures, and how they are put in words."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...model.masks.extremes import largest_log_gain
from ...model.masks.mask import DB, LOWER, UPPER
from ...model.masks.one_sided import MARGIN_DB, is_one_sided
from ..summary import Summary, hertz, stages_and_adders, third_digit
from .given_keys import GivenFilter
from .records import FilterDesign, Stage

if TYPE_CHECKING:
    from .exact.margins import Proof

_METHODS = {"lmi": "LMI", "exchange": "exchange"}


def margin_text(margin: float, stage: Stage) -> str:
    """Rounded down to three digits."""
    step = third_digit(margin)
    return f"{math.floor(margin / step) * step:.3g} {stage.mask.margin_unit}"


def proof(design: FilterDesign, stage: Stage) -> "Proof":
    from .exact.margins import stage_proof

    return stage_proof(design, stage)


def proved_text(found: "Proof", stage: Stage) -> str:
    return "none" if found.margin is None else f"{found.margin:.3g} {stage.mask.margin_unit}"


def deviation_text(found: "Proof", given: GivenFilter) -> str:
    """How far the rounded filter is from the given one at most, rounded up to three digits."""
    if found.margin is None:
        return f"over {given.tolerance_db:g} dB"
    deviation = given.tolerance_db - found.margin
    step = third_digit(max(deviation, 0))
    return f"{math.ceil(deviation / step - 1e-9) * step:.3g} dB"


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


def _comparison(design: FilterDesign, last: "Proof | None") -> list[tuple[str, ...]]:
    """`last` is the proof of the last stage, if it has one."""
    spec, blank = design.spec, [""] if design.cascade else []
    stages = [design.floating, *([design.rounded] if design.cascade else [])]
    rows: list[tuple[str, ...]] = []
    if spec.transfer and last:
        label = f"Deviation above {spec.transfer.floor_db:g} dB, {last.wording}"
        rows.append((label, "", deviation_text(last, spec.transfer)))
    elif last:
        proofs = [*(proof(design, stage) for stage in design.stages[:-1]), last]
        texts = {x.title: proved_text(y, x) for x, y in zip(design.stages, proofs, strict=True)}
        wording = min(proofs, key=lambda each: each.is_exact).wording
        rows.append((f"Margin to the mask, {wording}", *(texts[x.title] for x in stages)))
        rows += [("  once sampled", texts["sampled"], *blank)] if design.sampled else []
    rows.append(("Peak gain", *(f"{round(peak_db(s)[0], 2) + 0:.2f} dB" for s in stages)))
    if design.certificate:
        rows.append((f"Order {design.order - 1}", "certified too low", *blank))
    if spec.linear_phase:
        rows.append(("Group delay", *(f"{design.order / 2:g} samples" for _ in stages)))
    if design.method:
        rows.append(("Method", _METHODS.get(design.method, ""), *blank))
    if design.sampled and design.sampled.method:
        rows.append(("  once sampled", _METHODS.get(design.sampled.method, ""), *blank))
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


def _verdict(design: FilterDesign, last: "Proof | None") -> str:
    given = design.spec.transfer
    if not last:
        return "It is stable. build rounds it, to within transfer.tolerance_db."
    if given:
        deviation = deviation_text(last, given)
        return f"Verified: it is within {deviation} of the given filter after rounding"
    margin = proved_text(last, design.stages[-1])
    if design.graph or design.checks:
        after = " after rounding" if design.graph else ""
        return f"Verified: it meets the mask at every frequency, by {margin}{after}"
    return f"It meets the mask by {margin}.{' build rounds it.' if design.spec.has_code else ''}"


def summary(design: FilterDesign) -> Summary:
    hardware, stage = "", design.stages[-1]
    last = proof(design, stage) if design.graph or not design.spec.transfer else None
    if design.graph:
        words = f"{design.input_bits} bits in, {design.io['output_bits']} out"
        hardware = f"{stages_and_adders(design.graph)}; {words}"
    figures = {"margin": stage.tightest.margin, "order": design.order}
    rows, cautions = _comparison(design, last), list(_cautions(design))
    return Summary(title(design), rows, hardware, cautions, _verdict(design, last), figures)
