"""Gathers what a filter's report shows."""

from collections.abc import Iterator

from ...datapath.digits import describe_digits
from ..report.page import report_page
from .figures import deviation_text, margin_text, proof, proved_text, summary
from .plots import plot_images
from .records import FilterDesign


def _coefficients(design: FilterDesign) -> Iterator[tuple[str, str, str]]:
    if not design.cascade:
        transfer = design.transfer
        yield "gain", f"{transfer.gain:.10g}", ""
        for name, roots in (("zero", transfer.zeros), ("pole", transfer.poles)):
            for root in (each for each in roots if each.imag >= 0):
                pair = f" \u00b1 {root.imag:.10g}j" if root.imag > 0 else ""
                yield name, f"{root.real:.10g}{pair}", f"{abs(root) / design.spec.radians:.6g}"
        return
    sections = design.cascade.sections
    for number, section in enumerate(sections, start=int(bool(sections[0].order))):
        if section.backward:
            yield f"section {number}, h", str(section.hold), ""
        for letter, first, values in (("b", 0, section.forward), ("a", 1, section.backward)):
            for k, value in enumerate(values, start=first):
                name = f"{letter}{number}_{k}" if section.order else f"b{number}_0, the gain"
                yield name, f"{value:.10g}", describe_digits(value)


def report_html(design: FilterDesign) -> str:
    stages, last, unit = design.stages, design.stages[-1], design.spec.frequency_unit
    given, after = design.spec.transfer, " after rounding" if design.graph else ""
    tiles = [
        (f"{design.order}", "order" + (", certified the lowest" if design.certificate else ""))
    ]
    if not given:
        tiles.append((proved_text(proof(design, last), last), f"margin{after}"))
    elif design.graph:
        tiles.append((deviation_text(proof(design, last), given), f"deviation{after}"))
    if graph := design.graph:
        tiles += [
            (f"{graph.adders}", "adders"),
            (f"{graph.widest_word}", "bits in the widest word"),
        ]
    cells = [
        {
            each.bound: f"{margin_text(each.margin, stage)}, at {each.frequency:g} {unit}"
            for each in sorted(stage.clearances, key=lambda each: -each.margin)
        }
        for stage in stages
    ]
    names = dict.fromkeys(each.bound for each in design.floating.clearances)
    return report_page(
        design,
        summary(design),
        tiles=tiles,
        plots=plot_images(design),
        stages=[stage.title for stage in stages],
        margins=[(name, *(column.get(name, "") for column in cells)) for name in names],
        unit=unit,
        is_given=bool(given),
        coefficients=list(_coefficients(design)),
    )
