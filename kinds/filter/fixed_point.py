"""From the floating filter to the smallest fixed-point one found that still meets the mask."""

from collections.abc import Iterator
from dataclasses import replace

from ...datapath.node import MAX_WORD_BITS, WordTooWideError
from ...datapath.section_rounding import round_coefficients
from ...model.gains import UnboundedGainError
from ...model.impulse import pole_radius
from ...model.masks.one_sided import is_one_sided, with_near_side
from ...model.sections import Cascade, cascade_of
from ...spec.errors import InfeasibleError
from ..realiser import Realiser
from .checks import MARGIN_KEPT, design_checks
from .netlist import filter_graph
from .records import FilterDesign, FixedFilter

# In samples: proofs follow the impulse responses for some twenty time constants.
MAX_TIME_CONSTANT = 200_000
_QUICK_TIME_CONSTANT = 3_000
# A given filter's tolerance is there to be spent on rounding, all but this share.
_TOLERANCE_KEPT = 0.05


def _arrangements(cascade: Cascade) -> list[Cascade]:
    """The order of the sections changes no coefficient, but it does the word lengths."""
    gain, *rest = cascade.sections
    orders = (rest, rest[::-1], rest[::2] + rest[1::2][::-1])
    return list(dict.fromkeys(Cascade((gain, *order)) for order in orders))


def _candidates(design: FilterDesign, effort: int) -> Iterator[FilterDesign]:
    spec, source = design.spec, design.discrete
    mask = source.mask
    mask = with_near_side(mask, source.transfer) if is_one_sided(mask) else mask
    margin = source.tightest.margin * (_TOLERANCE_KEPT if spec.transfer else MARGIN_KEPT)
    for exact in dict.fromkeys(
        cascade_of(source.transfer, each) for each in (True, False)[:effort]
    ):
        rounded = round_coefficients(mask, exact, margin)
        for cascade in _arrangements(rounded)[:effort] if rounded else ():
            try:
                graph = filter_graph(cascade, spec.hardware, spec.name)
            except WordTooWideError:
                continue
            except UnboundedGainError:
                break
            yield replace(design, fixed=FixedFilter(graph, cascade.sections))


class _Realiser(Realiser[FilterDesign]):
    def __init__(self, design: FilterDesign, time_constant: float) -> None:
        self.design, self.time_constant = design, time_constant

    def candidates(self) -> Iterator[FilterDesign]:
        effort = 3 if self.time_constant < _QUICK_TIME_CONSTANT else 1
        return iter(sorted(_candidates(self.design, effort), key=lambda x: x.built.graph.size))

    def checked(self, candidate: FilterDesign) -> FilterDesign:
        return replace(candidate, checks=tuple(design_checks(candidate)))

    def refusal(self) -> InfeasibleError:
        source = self.design.discrete
        given = self.design.spec.transfer
        remedy = "raise transfer.tolerance_db or floor_db" if given else "give a higher order"
        return InfeasibleError(
            f"no words of at most {MAX_WORD_BITS} bits are proved to keep this filter in its mask "
            f"and its output right to 1 LSB. Its margin is {source.tightest.margin:.2g} "
            f"{source.mask.margin_unit}, and its slowest pole has a time constant of "
            f"{self.time_constant:.3g} samples. Lower hardware.input_bits, hardware.output_bits or "
            f"sample_rate, or {remedy} for more margin."
        )


def fixed_design(design: FilterDesign) -> FilterDesign:
    """The fixed-point design, with the checks of level 1, which it has passed."""
    slowest = 1 / (1 - pole_radius(design.discrete.transfer))
    if slowest > MAX_TIME_CONSTANT:
        raise InfeasibleError(
            f"the filter's slowest pole has a time constant of {slowest:.3g} samples, but the "
            f"limit for hardware is {MAX_TIME_CONSTANT:,}. Lower sample_rate, or widen the filter."
        )
    return _Realiser(design, slowest).best()
