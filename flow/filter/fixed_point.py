"""From the floating filter to the smallest fixed-point one found that still meets the mask."""

from collections.abc import Iterator
from dataclasses import replace

from ...datapath.graph import MAX_WORD_BITS, WordTooWideError
from ...datapath.sections.cascade import Cascade, cascade_of
from ...datapath.sections.netlist import filter_graph
from ...datapath.sections.rounding import round_coefficients
from ...model.gains import UnboundedGainError
from ...model.impulse import pole_radius
from ...spec.errors import InfeasibleError
from ..checks import failures
from .checks import MARGIN_KEPT, design_checks
from .records import Design

# In samples: proofs follow the impulse responses for some twenty time constants.
MAX_TIME_CONSTANT = 200_000
_QUICK_TIME_CONSTANT = 3_000


def _arrangements(cascade: Cascade) -> list[Cascade]:
    """The order of the sections changes no coefficient, but it does the word lengths."""
    gain, *rest = cascade.sections
    orders = (rest, rest[::-1], rest[::2] + rest[1::2][::-1])
    return list(dict.fromkeys(Cascade((gain, *order)) for order in orders))


def _candidates(design: Design, effort: int) -> Iterator[Design]:
    spec, source = design.spec, design.discrete
    for exact in dict.fromkeys(
        cascade_of(source.transfer, each) for each in (True, False)[:effort]
    ):
        rounded = round_coefficients(source.mask, exact, MARGIN_KEPT * source.tightest.margin)
        for cascade in _arrangements(rounded)[:effort] if rounded else ():
            try:
                graph = filter_graph(cascade, spec.hardware, spec.name)
            except WordTooWideError:
                continue
            except UnboundedGainError:
                break
            yield replace(design, cascade=cascade, graph=graph)


def fixed_design(design: Design) -> Design:
    """With the checks of level 1, which it has passed."""
    source = design.discrete
    slowest = 1 / (1 - pole_radius(source.transfer))
    if slowest > MAX_TIME_CONSTANT:
        raise InfeasibleError(
            f"the filter's slowest pole has a time constant of {slowest:.3g} samples, but the "
            f"limit for hardware is {MAX_TIME_CONSTANT:,}. Lower sample_rate, or widen the mask."
        )
    effort = 3 if slowest < _QUICK_TIME_CONSTANT else 1
    for candidate in sorted(_candidates(design, effort), key=lambda each: each.built[1].size):
        if not failures(checks := design_checks(candidate)):
            return replace(candidate, checks=tuple(checks))
    raise InfeasibleError(
        f"no words of at most {MAX_WORD_BITS} bits are proved to keep this filter in its mask and "
        f"its output right to the last bit. Its margin is {source.tightest.margin:.2g} "
        f"{source.mask.margin_unit}, and its slowest pole has a time constant of {slowest:.3g} "
        "samples. Lower hardware.input_bits, hardware.output_bits or sample_rate, or give the "
        "next higher order for more margin."
    )
