"""What the reports of all kinds share: the verdict, the figures, the checks and the spec."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from ...codegen.rendering import render_within
from ...datapath.digits import describe_digits
from ..design import AnyDesign
from ..summary import Summary, spec_lines

_LEVELS = {
    1: "The design, recomputed without the solver",
    2: "Fixed point against floating point, simulated",
    3: "The generated code against fixed point, simulated unless it says proved",
    4: "The comparison can fail",
}


def coefficient_rows(groups: Mapping[str, Iterable[float]]) -> list[tuple[str, str, str]]:
    """Table rows for the nonzero coefficients, numbered from 1 within each group."""
    return [
        (f"{prefix}{number}", f"{value:.6g}", describe_digits(float(value)))
        for prefix, values in groups.items()
        for number, value in enumerate(values, start=1)
        if value
    ]


def report_page(design: AnyDesign, summary: Summary, **sections: Any) -> str:
    """Renders the template report.html.j2, which lies beside the design's structure."""
    names = _LEVELS if design.graph else {**_LEVELS, 2: "The loop, simulated"}
    checks = sorted(design.checks, key=lambda check: check.level)
    common = {
        "name": design.spec.name,
        "summary": summary,
        "input_bits": design.input_bits,
        "verified": all(check.passed is not False for check in checks),
        "passed": sum(check.passed is True for check in checks),
        "not_run": [check.engine for check in checks if check.passed is None],
        "levels": [
            (f"{n}. {names[n]}", list(group)) for n, group in groupby(checks, lambda c: c.level)
        ],
        "spec": "\n".join(spec_lines(design.spec)),
    }
    folder = design.spec.package.rpartition(".kinds.")[2].replace(".", "/")
    return render_within(Path(__file__).parents[1], f"{folder}/report.html.j2", common | sections)
