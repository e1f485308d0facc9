"""The exact transfer function of a filter's graph, and that of its stored sections."""

from collections.abc import Iterable

from flint import fmpq_poly

from ....datapath.linear import LinearGraph
from ....datapath.responses import rational_to
from ....model.exact.numbers import exactly
from ....model.exact.rational import Rational, from_falling
from ....model.exact.signs import X
from ....model.sections import Section
from ..graph_response import nearest_of
from ..records import FilterDesign


def rational_of(design: FilterDesign) -> Rational:
    """From the input to the unsaturated output, both in full scale."""
    graph, io = design.built.graph, design.io
    of_words = rational_to(LinearGraph(graph, is_exact=True), nearest_of(graph))
    scale = exactly(io["output_lsb"]) / exactly(io["input_lsb"])
    return Rational(of_words.numerator * scale, of_words.denominator)


def rational_of_sections(sections: Iterable[Section]) -> Rational:
    top = bottom = fmpq_poly([1])
    for section in sections:
        top *= from_falling(section.forward)(X - section.hold)
        bottom *= from_falling([1, *section.feedback])(X - section.hold)
    return Rational(top, bottom)
