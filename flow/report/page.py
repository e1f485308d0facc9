"""Gathers what the report shows."""

from itertools import groupby
from pathlib import Path

from ...codegen.rendering import render
from ...datapath.digits import describe_digits
from ..emit import spec_lines
from ..figures import cautions, comparison, title
from ..records import Design, FixedDesign, Integrator
from .diagram import block_diagram
from .plots import plot_images

_LEVELS = {
    1: "The design, recomputed without the solver",
    2: "Fixed point against floating point, simulated",
    3: "The generated code against fixed point, simulated",
    4: "The comparison can fail",
}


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


def _coefficient_rows(fixed: FixedDesign) -> list[tuple[str, str, str]]:
    rows = []
    for number, stage in enumerate(fixed.integrators, start=1):
        own_feed_in = stage.feed_in if fixed.stf.poles else 0
        values = {"a": stage.feedback, "b": own_feed_in, "g": stage.resonance, "d": stage.damping}
        rows += [
            (f"{key}{number}", f"{v:.6g}", describe_digits(v)) for key, v in values.items() if v
        ]
    return sorted(rows, key=lambda row: row[0][0])


def report_html(design: Design, fixed: FixedDesign) -> str:
    checks = sorted(design.checks, key=lambda check: check.level)
    return render(
        Path(__file__).parent / "report.html.j2",
        name=design.spec.name,
        title=title(design.spec),
        verified=all(check.passed is not False for check in checks),
        passed=sum(check.passed is True for check in checks),
        not_run=[check.engine for check in checks if check.passed is None],
        simulated=fixed.simulated,
        input_bits=design.input_bits,
        state_bits=sum(stage.bits for stage in fixed.integrators),
        adders=fixed.graph.adders,
        dither_span=fixed.dither_span,
        comparison=comparison(design),
        cautions=cautions(design),
        plots=plot_images(design, fixed),
        words=[_word_row(stage) for stage in fixed.integrators],
        coefficients=_coefficient_rows(fixed),
        diagram=block_diagram(fixed, design.spec.levels),
        levels=[
            (f"{n}. {_LEVELS[n]}", list(group)) for n, group in groupby(checks, lambda c: c.level)
        ],
        spec="\n".join(spec_lines(design)),
    )
