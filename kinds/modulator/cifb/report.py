"""Gathers what a modulator's report shows."""

from ....datapath.fixed_loop import flagging_loops
from ....model.look_ahead import PathSearch
from ....model.loop import LoopFactory
from ....model.transfer import Transfer
from ....synth.modulator.problem import Problem
from ...report.page import coefficient_rows, report_page
from ..forms.report import form_sections
from ..look_ahead.keys import LookAhead
from ..look_ahead.trade import PathTrade, Point
from ..pin_report import filter_rows
from .diagram import block_diagram
from .figures import summary
from .plots import plot_images
from .problem import design_of
from .records import CifbDesign, FixedCifb, Integrator
from .simulation import floating_loops


def _word_row(stage: Integrator) -> dict[str, object]:
    top = stage.bits - 1 - stage.fraction
    return {
        "bits": stage.bits,
        "swing": f"{stage.swing:.3g}",
        "used": f"{stage.swing / 2.0**top:.0%}",
        "top": top,
        "last": -stage.fraction,
        "range_reason": stage.range_reason,
        "fraction_reason": stage.fraction_reason,
    }


def _coefficient_rows(fixed: FixedCifb) -> list[tuple[str, str, str]]:
    fields = {"a": "feedback", "b": "feed_in", "d": "damping", "g": "resonance"}
    if not fixed.stf.poles:  # b is a
        del fields["b"]
    return coefficient_rows(
        {key: [getattr(stage, name) for stage in fixed.integrators] for key, name in fields.items()}
    )


def _by_paths(design: CifbDesign, fixed: FixedCifb) -> list[Point]:
    def loops(ntf: Transfer, search: PathSearch | None) -> LoopFactory:
        table = search and LookAhead(paths=search.paths)
        spec = design.spec.model_copy(update={"look_ahead": table})
        return floating_loops(design_of(spec, ntf), 0.0)

    if not design.look_ahead:
        return []
    order = design.order + design.order % 2 * design.spec.is_bandpass
    problem = Problem(order, design.band, "power", ())
    stable = design.spec.stability.max_input or fixed.simulated.stable_input
    return PathTrade(problem, loops, design.levels, stable).points(fixed.graph, design.look_ahead)


def report_html(design: CifbDesign, fixed: FixedCifb) -> str:
    by_paths = _by_paths(design, fixed)
    return report_page(
        design,
        summary(design),
        simulated=fixed.simulated,
        proved_input=fixed.proved_input,
        state_bits=fixed.graph.state_bits,
        adders=fixed.graph.adders,
        multipliers=fixed.graph.multipliers,
        is_corrected=bool(design.correction),
        is_for_a_processor=bool(design.spec.cpu) and any(x.resonance for x in fixed.integrators),
        filters=filter_rows(
            design.spec, design.band, flagging_loops(fixed.graph), fixed.simulated.stable_input
        ),
        dither_span=fixed.dither_span,
        by_paths=by_paths,
        plots=plot_images(design, fixed, by_paths),
        words=[_word_row(stage) for stage in fixed.integrators],
        coefficients=_coefficient_rows(fixed),
        forms=form_sections(design),
        diagram=block_diagram(fixed, design.levels, design.band.is_nearer_nyquist),
    )
