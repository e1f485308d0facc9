"""The synthesis problem that a spec poses, and the input width that its NTF needs."""

from dataclasses import replace

from ....model.criteria import Criterion, L1Norm
from ....model.forms import Form
from ....model.transfer import Transfer
from ....model.zero_locus import Locus
from ....synth.modulator.problem import Problem
from ..figures import input_noise
from ..goals import band_of, criteria_of
from ..keys import ModulatorSpec
from ..look_ahead.choices import search_of
from .cheap_zeros import cheap_zeros
from .figures import NEGLIGIBLE_SHARE, quantiser_noise
from .records import CifbDesign

# The share of l1 - 1 that is kept back, so that the proved safe input survives rounding.
_PROOF_RESERVE = 0.002


def kept_for_the_proof(
    spec: ModulatorSpec, criteria: tuple[Criterion, ...], share: float, ntf: Transfer | None = None
) -> tuple[Criterion, ...]:
    """The criteria, with an l1 bound tightened by `share` of the reserve as far as `ntf` allows."""

    def lowered(bound: L1Norm) -> L1Norm:
        limit = bound.limit - share * _PROOF_RESERVE * (bound.limit - 1)
        own = min(bound.of(ntf) * (1 + 1e-4), bound.limit) if ntf else 0
        return replace(bound, limit=max(limit, own))

    return tuple(
        lowered(each) if isinstance(each, L1Norm) and each.limit < spec.levels + 1 else each
        for each in criteria
    )


def problem_of(spec: ModulatorSpec, order: int) -> Problem:
    criteria = kept_for_the_proof(spec, criteria_of(spec), 1)
    band, table = band_of(spec), spec.stability
    # Zeros on the circle could ring for too long to meet a sum, or miss a limit.
    is_free = not spec.cpu or spec.center or table.l1 or table.star or spec.limit
    locus = Form[spec.form].locus if spec.form else None
    zeros = () if is_free or locus is Locus.TANGENT else cheap_zeros(order, band, spec.objective)
    return Problem(order, band, spec.objective, criteria, zeros=zeros, locus=locus)


def design_of(spec: ModulatorSpec, ntf: Transfer) -> CifbDesign:
    """With what the spec leaves open filled in."""
    design = CifbDesign(spec, ntf, depth=spec.look_ahead and search_of(spec.look_ahead.paths).depth)
    if spec.hardware.input_bits:
        return design
    allowed = NEGLIGIBLE_SHARE * quantiser_noise(design)
    bits = next((bits for bits in (16, 24) if input_noise(design.band, bits) <= allowed), 32)
    hardware = spec.hardware.model_copy(update={"input_bits": bits})
    return replace(design, spec=spec.model_copy(update={"hardware": hardware}))
