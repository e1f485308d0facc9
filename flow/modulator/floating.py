"""From a spec to the floating design."""

from dataclasses import replace

from ...model.band import band_of
from ...model.criteria import Criterion, L1Norm, criteria_of
from ...model.loop import LoopFactory
from ...model.transfer import Transfer
from ...spec.errors import InfeasibleError
from ...spec.modulator import ModulatorSpec
from ...synth.modulator.problem import Problem
from ..progress import Progress, silent
from .default_bounds import DefaultBounds, needs_a_bound
from .figures import NEGLIGIBLE_SHARE, input_noise, quantiser_noise
from .records import Design
from .simulation import choose_dither_span, floating_loops

# Of l1 - 1. With it kept back, the input that l1 proves safe survives the hardware's rounding.
_PROOF_RESERVE = 0.002


def kept_for_the_proof(
    spec: ModulatorSpec, criteria: tuple[Criterion, ...], share: float, ntf: Transfer | None = None
) -> tuple[Criterion, ...]:
    """With `share` of the reserve taken from an l1 bound, as far as `ntf` allows."""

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
    return Problem(order, band_of(spec), spec.objective, criteria)


def _given_ntf(spec: ModulatorSpec, ntf: Transfer) -> Transfer:
    for each in criteria_of(spec):
        if not each.holds(ntf):
            raise InfeasibleError(
                f"{each.key} is {each.stated}, but the given ntf's {each.measure} is "
                f"{each.found(ntf)}. Loosen the bound, or leave it out."
            )
    return ntf


def with_input_bits(design: Design) -> Design:
    spec = design.spec
    if spec.hardware.input_bits:
        return design
    allowed = NEGLIGIBLE_SHARE * quantiser_noise(design)
    bits = next((bits for bits in (16, 24) if input_noise(design, bits) <= allowed), 32)
    hardware = spec.hardware.model_copy(update={"input_bits": bits})
    return replace(design, spec=spec.model_copy(update={"hardware": hardware}))


def _loops(design: Design) -> LoopFactory:
    return floating_loops(design, choose_dither_span(design))


def floating_design(spec: ModulatorSpec, progress: Progress = silent) -> Design:
    # cvxpy takes a second to import, so the synthesis is imported only where it is needed.
    if needs_a_bound(spec):
        return DefaultBounds(spec, floating_design, _loops).design()
    if spec.ntf:
        ntf = _given_ntf(spec, Transfer.from_json(spec.ntf.model_dump()))
    elif spec.objective == "sqnr" or spec.order == "minimum":
        from .best_sqnr import best_design

        return best_design(spec, progress)
    else:
        from ...synth.modulator.descent import synthesise_ntf

        ntf = synthesise_ntf(problem_of(spec, spec.order))
    return with_input_bits(Design(spec, ntf))
