"""From a filter's spec to the floating design, or to the reason that there is none."""

from dataclasses import replace
from functools import partial

from ...model.masks.conflicts import conflicts
from ...model.masks.curve import Factored
from ...model.masks.mask import LOWER, UPPER, Mask
from ...model.masks.one_sided import is_one_sided, moved_to_the_bounds, with_far_side
from ...spec.errors import InfeasibleError
from ...synth.filter.linear_phase import shortest_linear_phase, solve_linear_phase
from ...synth.filter.lmi_scope import lmi_obstacle
from ...synth.filter.search import Outcome, lowest_order, solve
from .figures import peak_db
from .given import checked_transfer, tustin
from .keys import FilterSpec
from .masks import family_of, mask_of
from .records import FilterDesign, Sampled

# Tustin's map keeps the continuous filter's shape, so it is used while this much margin is left.
_MARGIN_KEPT = 0.5


def _checked_mask(spec: FilterSpec, sampled: bool = False) -> Mask:
    mask = mask_of(spec, sampled)
    wanted = {UPPER: spec.upper or spec.phase, LOWER: spec.lower or spec.phase}
    if any(bounds and not mask.on_side(side) for side, bounds in wanted.items()):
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
    if spec.numerator_order is not None:
        what += f" and a numerator of order {spec.numerator_order}"
    if outcome.certificate:
        return f"no {what} meets the mask. That is proved, by a certificate that was checked."
    sort = "linear-phase" if spec.linear_phase else "stable, minimum-phase"
    return (
        f"the search gave up: it found no {sort} {what} that meets the mask, and "
        "no proof that there is none."
    )


class _Search:
    """The synthesis that the spec asks for, on one mask."""

    def __init__(self, spec: FilterSpec, mask: Mask) -> None:
        self.spec, self.mask = spec, mask
        self._family = partial(family_of, spec, with_far_side(mask) if is_one_sided(mask) else mask)
        lowest = len(spec.poles or ()) if spec.order == "minimum" else spec.order
        if spec.method == "lmi" and (obstacle := lmi_obstacle(self._family(lowest))):
            raise InfeasibleError(f'method is "lmi", but {obstacle}. Use method = "exchange".')

    def _for_the_mask(self, outcome: Outcome) -> Outcome:
        """The far side of a one-sided mask is not the user's, so no claim may rest on it."""
        if not is_one_sided(self.mask):
            return outcome
        transfer = outcome.transfer and moved_to_the_bounds(self.mask, outcome.transfer)
        proof = outcome.certificate if outcome.certificate and not outcome.certificate.w else None
        return replace(outcome, transfer=transfer, certificate=proof)

    def at_order(self, order: int) -> Outcome:
        family = self._family(order)
        if self.spec.linear_phase:
            return self._for_the_mask(solve_linear_phase(family))
        return self._for_the_mask(solve(family, method=self.spec.method))

    def from_order(self, least: int) -> tuple[Outcome, Outcome | None]:
        orders = self._family, least, self.spec.highest_order
        if self.spec.linear_phase:
            return self._for_the_mask(shortest_linear_phase(*orders)), None
        outcome, below = lowest_order(*orders, method=self.spec.method)
        return self._for_the_mask(outcome), below and self._for_the_mask(below)

    def best(self) -> tuple[Outcome, Outcome | None]:
        """An outcome that has a filter and, for a minimum order, the outcome at the order below."""
        spec, preface = self.spec, ""
        if spec.is_continuous and self.mask.axis.is_discrete:
            preface = f"at a sample_rate of {spec.sample_rate:g}, "
        remedy = "Widen the gaps between the bands, or loosen the bounds."
        if spec.order == "minimum":
            outcome, below = self.from_order(len(spec.poles or ()))
            remedy = f"That order is the limit. {remedy}"
        else:
            outcome, below = self.at_order(spec.order), None
            if not outcome.transfer and spec.order < spec.highest_order:
                higher, _ = self.from_order(spec.order + 1)
                remedy = f"Try order = {higher.order}, which does." if higher.transfer else remedy
        if not outcome.transfer:
            if spec.method == "lmi" and not outcome.certificate:
                remedy += ' Or use method = "exchange", which reaches further.'
            raise InfeasibleError(f"{preface}{_refusal(spec, outcome)} {remedy}")
        return outcome, below


def _sampled(design: FilterDesign, rate: float) -> FilterDesign:
    mask = _checked_mask(design.spec, sampled=True)
    mapped = Factored.from_transfer(design.transfer).in_z(2 * rate)
    if mask.tightest(mapped).margin >= _MARGIN_KEPT * design.floating.tightest.margin:
        return replace(design, sampled=Sampled(mapped, is_tustin=True))
    # The true frequencies bend the bounds, which the LMI may then be unable to express.
    spec = design.spec
    search = _Search(
        spec.model_copy(update={"method": "auto"}) if spec.method == "lmi" else spec, mask
    )
    anew = search.at_order(design.order)
    anew = anew if anew.transfer else search.best()[0]
    assert anew.transfer, "the search refuses a mask that has no filter"
    return replace(design, sampled=Sampled(anew.transfer, False, anew.method))


def _given(spec: FilterSpec, floor_db: float) -> FilterDesign:
    design = FilterDesign(spec, checked_transfer(spec))
    if spec.is_continuous and spec.sample_rate:
        design = replace(design, sampled=Sampled(tustin(design.transfer, spec.sample_rate), True))
    if (peak := peak_db(design.discrete)[0]) < floor_db:
        raise InfeasibleError(
            f"transfer.floor_db is {floor_db:g}, but the gain never passes {peak:.1f} dB, so the "
            "tolerance would hold nowhere. Lower floor_db, or raise the gain."
        )
    return design


def floating_design(spec: FilterSpec) -> FilterDesign:
    if spec.has_code:
        hardware = spec.hardware.model_copy(update={"output_bits": spec.hardware.output_width})
        spec = spec.model_copy(update={"hardware": hardware})
    if spec.transfer:
        return _given(spec, spec.transfer.floor_db)
    outcome, below = _Search(spec, _checked_mask(spec)).best()
    assert outcome.transfer
    certificate = below.certificate if below else None
    design = FilterDesign(spec, outcome.transfer, certificate, method=outcome.method)
    return _sampled(design, spec.sample_rate) if spec.is_continuous and spec.sample_rate else design
