"""From the floating filter to the smallest fixed-point one found that still meets the mask."""

from collections.abc import Iterator
from dataclasses import replace

from ...datapath.graph import MAX_WORD_BITS, WordTooWideError
from ...datapath.sections.cascade import Cascade, cascade_of
from ...datapath.sections.netlist import filter_graph
from ...datapath.sections.rounding import round_coefficients
from ...model.gains import UnboundedGainError
from ...spec.errors import InfeasibleError
from ..checks import failures
from .checks import MARGIN_KEPT, design_checks
from .records import Design


def _arrangements(cascade: Cascade) -> set[Cascade]:
    """The order of the sections changes no coefficient, but it does the word lengths."""
    gain, *rest = cascade.sections
    orders = (rest, rest[::-1], rest[::2] + rest[1::2][::-1])
    return {Cascade((gain, *order)) for order in orders}


def _candidates(design: Design) -> Iterator[Design]:
    spec, source = design.spec, design.discrete
    for exact in dict.fromkeys(cascade_of(source.transfer, each) for each in (True, False)):
        rounded = round_coefficients(source.mask, exact, MARGIN_KEPT * source.tightest.margin)
        for cascade in sorted(_arrangements(rounded), key=repr) if rounded else ():
            try:
                graph = filter_graph(cascade, spec.hardware, spec.name)
            except WordTooWideError:
                continue
            except UnboundedGainError:
                break
            yield replace(design, cascade=cascade, graph=graph)


def fixed_design(design: Design) -> Design:
    """With the checks of level 1, which it has passed."""
    for candidate in sorted(_candidates(design), key=lambda each: each.built[1].size):
        if not failures(checks := design_checks(candidate)):
            return replace(candidate, checks=tuple(checks))
    source = design.discrete
    slowest = 1 / (1 - max(map(abs, source.transfer.poles), default=0))
    raise InfeasibleError(
        f"no words of at most {MAX_WORD_BITS} bits are proved to keep this filter in its mask and "
        f"its output right to the last bit. Its margin is {source.tightest.margin:.2g} "
        f"{source.mask.margin_unit}, and its slowest pole has a time constant of {slowest:.3g} "
        "samples. Lower hardware.input_bits, hardware.output_bits or sample_rate, or give the "
        "next higher order for more margin."
    )
