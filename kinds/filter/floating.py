"""From a filter's spec to the floating design, or to the reason that there is none."""

from dataclasses import replace
from functools import partial

from ...model.masks.conflicts import conflicts
from ...model.masks.curve import Factored
from ...model.masks.mask import LOWER, UPPER, Mask
from ...spec.errors import InfeasibleError
from ...synth.filter.search import Outcome, lowest_order, solve
from .keys import FilterSpec
from .masks import family_of, mask_of
from .records import FilterDesign, Sampled

# Tustin's map keeps the continuous filter's shape, so it is used while this much margin is left.
_MARGIN_KEPT = 0.5


def _checked_mask(spec: FilterSpec, sampled: bool = False) -> Mask:
    mask = mask_of(spec, sampled)
    if not (mask.on_side(LOWER) and mask.on_side(UPPER)):
        raise InfeasibleError(
            f"sample_rate is {spec.sample_rate:g}, which leaves the mask no upper or no lower "
            "bound below half of it. Raise it."
        )
    for conflict in conflicts(mask):
        raise InfeasibleError(("once the filter is sampled, " if sampled else "") + conflict)
    return mask


def _refusal(spec: FilterSpec, outcome: Outcome) -> str:
    what = f"{'FIR ' if spec.filter == 'fir' else ''}filter of order {outcome.order}"
    what += " with these poles" if spec.poles else ""
    if outcome.certificate:
        return f"no {what} meets the mask. That is proved, by a certificate that was checked."
    return (
        f"the search gave up: it found no stable, minimum-phase {what} that meets the mask, and "
        "no proof that there is none."
    )


def _best(spec: FilterSpec, mask: Mask) -> tuple[Outcome, Outcome | None]:
    """An outcome that has a filter and, for a minimum order, the outcome at the order below."""
    family, preface = partial(family_of, spec, mask), ""
    if spec.is_continuous and mask.axis.is_discrete:
        preface = f"at a sample_rate of {spec.sample_rate:g}, "
    remedy = "Widen the gaps between the bands, or loosen the bounds."
    if spec.order == "minimum":
        outcome, below = lowest_order(family, len(spec.poles or ()), spec.highest_order)
        remedy = f"That order is the limit. {remedy}"
    else:
        outcome, below = solve(family(spec.order)), None
        if not outcome.transfer and spec.order < spec.highest_order:
            higher, _ = lowest_order(family, spec.order + 1, spec.highest_order)
            remedy = f"Try order = {higher.order}, which does." if higher.transfer else remedy
    if not outcome.transfer:
        raise InfeasibleError(f"{preface}{_refusal(spec, outcome)} {remedy}")
    return outcome, below


def _sampled(design: FilterDesign, rate: float) -> FilterDesign:
    mask = _checked_mask(design.spec, sampled=True)
    mapped = Factored.from_transfer(design.transfer).in_z(2 * rate)
    if mask.tightest(mapped).margin >= _MARGIN_KEPT * design.floating.tightest.margin:
        return replace(design, sampled=Sampled(mapped, is_tustin=True))
    anew = solve(family_of(design.spec, mask, design.order)).transfer
    anew = anew or _best(design.spec, mask)[0].transfer
    assert anew, "_best refuses a mask that has no filter"
    return replace(design, sampled=Sampled(anew, is_tustin=False))


def floating_design(spec: FilterSpec) -> FilterDesign:
    if spec.has_code:
        hardware = spec.hardware.model_copy(update={"output_bits": spec.hardware.output_width})
        spec = spec.model_copy(update={"hardware": hardware})
    outcome, below = _best(spec, _checked_mask(spec))
    assert outcome.transfer
    design = FilterDesign(spec, outcome.transfer, below.certificate if below else None)
    return _sampled(design, spec.sample_rate) if spec.is_continuous and spec.sample_rate else design
