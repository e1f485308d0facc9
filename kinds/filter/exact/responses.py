"""The exact transfer function of a filter's graph, and that of its stored sections."""

from collections.abc import Iterable
from fractions import Fraction

from flint import fmpq_poly

from ....datapath.linear import LinearGraph
from ....model.exact.rational import Rational, from_falling
from ....model.exact.signs import X
from ..records import FilterDesign
from ..sections.cascade import Section
from ..sections.proof import nearest_of


def rational_of(design: FilterDesign) -> Rational:
    """From the input to the unsaturated output, both in full scale."""
    graph, io = design.built.graph, design.io
    system = LinearGraph(graph, is_exact=True).system([nearest_of(graph)])
    scale = Fraction(io["output_lsb"]) / Fraction(io["input_lsb"])
    output, direct = [scale * value for value in system.c[0]], scale * system.d[0, 0]
    return Rational.from_state_space(system.a.tolist(), system.b[:, 0].tolist(), output, direct)


def rational_of_sections(sections: Iterable[Section]) -> Rational:
    top = bottom = fmpq_poly([1])
    for section in sections:
        top *= from_falling(section.forward)(X - section.hold)
        bottom *= from_falling([1, *section.feedback])(X - section.hold)
    return Rational(top, bottom)
