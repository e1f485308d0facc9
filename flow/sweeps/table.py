"""A sweep's results as rows, and as CSV."""

import csv
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .point import Outcome

Row = dict[str, Any]
OK, FAILED = "ok", "failed"


def _column_of(figure: str, varied: Mapping[str, Any]) -> str:
    return f"{figure}_found" if figure in varied else figure


def headline_columns(outcome: Outcome, varied: Mapping[str, Any]) -> list[str]:
    """The kind's two that matter most, and the size."""
    size = [name for name in ("state_bits", "cells_estimate") if name in outcome.figures]
    return [_column_of(name, varied) for name in [*list(outcome.figures)[:2], *size]]


def rows_of(points: Sequence[tuple[Row, Outcome, str]]) -> list[Row]:
    """A row from each point's values, outcome and spec file. All rows have the same keys."""
    names = dict.fromkeys(name for _, outcome, _ in points for name in outcome.figures)
    return [
        {
            **values,
            "status": FAILED if outcome.cause else OK,
            **{_column_of(name, values): outcome.figures.get(name) for name in names},
            "spec": file,
            "cause": " ".join(outcome.cause.split()),
        }
        for values, outcome, file in points
    ]


def as_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, default=str)


def _cell(value: Any) -> str:
    """A spreadsheet would run text that starts like a formula."""
    text = as_text(value)
    return f"'{text}" if isinstance(value, str) and re.match(r"\s*[-+=@]", text) else text


def csv_text(rows: Sequence[Row]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows([rows[0].keys(), *(map(_cell, row.values()) for row in rows)])
    return text.getvalue()
