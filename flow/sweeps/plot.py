"""A sweep's trade-offs in one picture."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from ...kinds.report.images import house_style
from .table import OK, Row, as_text

_LABELS = {
    "peak_sqnr_db": "Peak SQNR, dB",
    "sinad_db": "SINAD, dB",
    "stable_input": "Stable input",
    "error_bound": "Error bound",
    "alias_db": "Largest alias, dB",
    "levels": "Levels",
    "margin": "Margin, dB or degrees",
    "order": "Order",
    "clocks_per_sample": "Clocks a sample",
    "state_bits": "Bits of state",
    "cells_estimate": "Logic cells, estimated",
}
_MARKERS = "osD^v"
_MOST_IN_A_LEGEND = 30


def _label(column: str) -> str:
    return _LABELS.get(column.removesuffix("_found"), column)


def _plain(value: Any, most: int) -> str:
    return as_text(value)[:most].replace("$", r"\$")


def _drawn(varied: Mapping[str, list[Any]], figures: list[str], rows: list[Row]) -> Figure:
    """Each figure against the key with the most values, and then the first against the others."""
    along = max(varied, key=lambda key: len(varied[key]))
    ticks = list(dict.fromkeys(map(as_text, varied[along])))
    lines: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{key} = {_plain(row[key], 30)}" for key in varied if key != along)
        lines.setdefault(label, []).append(row)
    pairs = [(None, name) for name in figures] + [(name, figures[0]) for name in figures[1::2]]
    figure = Figure(figsize=(11, 3.2 * -(-len(pairs) // 3)), layout="constrained")
    for place, (x, y) in enumerate(pairs, start=1):
        axes = figure.add_subplot(-(-len(pairs) // 3), 3, place)
        for number, (label, own) in enumerate(lines.items()):
            ys = [row[y] for row in own]
            xs = [row[x] if x else ticks.index(as_text(row[along])) for row in own]
            axes.plot(xs, ys, marker=_MARKERS[number // 10 % 5], ms=4, label=label)
        heights = [row[y] for row in rows]
        if min(heights) > 0 and max(heights) > 50 * min(heights):
            axes.set_yscale("log")
        axes.set(xlabel=_label(x) if x else along, ylabel=_label(y))
        if not x:
            every = 1 + len(ticks) // 10
            names = [_plain(tick, 14) for tick in ticks[::every]]
            axes.set_xticks(
                range(0, len(ticks), every), names, rotation=30 * (len("".join(names)) > 36)
            )
    if 1 < len(lines) <= _MOST_IN_A_LEGEND:
        figure.legend(handles=figure.axes[0].lines, loc="outside lower center", ncols=3)
    return figure


def plot_png(varied: Mapping[str, list[Any]], columns: list[str], rows: Sequence[Row]) -> bytes:
    """Plots the rows that did not fail. There must be at least one."""
    good = [row for row in rows if row["status"] == OK]
    good = [row for row in good if all(row[name] is not None for name in columns)]
    with house_style():
        _drawn(varied, columns, good).savefig(png := io.BytesIO(), format="png", dpi=110)
    return png.getvalue()
