"""A run as a CSV and as a plot."""

import csv
import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...codegen.nodes import Nodes
from ...cosim.link_faults import Fate
from ...firmware_templates.nodes import State
from ...kinds.report.images import FIXED, FLOATING, LIMIT, house_style
from ...model.arrays import Floats
from ..folder import replacing
from .loop import Sample

_FAULTS = Fate.DROPPED, Fate.DELAYED, Fate.DAMAGED
_OUTAGES = State.HOLDING, State.SAFE


def _table(nodes: Nodes, samples: list[Sample], ideal: Floats) -> str:
    def named(noun: str, count: int) -> list[str]:
        return [f"{noun}_{k}" for k in range(count)]

    channels, outputs = nodes.link.channels, ideal.shape[1]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(
        [
            *("sample", "time", *named("reference", len(samples[0].references))),
            *(*named("code", channels), "frame", "actuator", *named("drive", channels)),
            *(*named("output", outputs), *named("error", outputs), "covered"),
        ]
    )
    for n, each in enumerate(samples):
        is_in_run = n < len(ideal)
        errors = (each.outputs - ideal[n]).tolist() if is_in_run else [""] * outputs
        writer.writerow(
            [
                *(n, f"{n * nodes.schedule.period:.9g}", *each.references.tolist(), *each.codes),
                *(each.fate.name.lower() if each.fate else "", each.state.name.lower()),
                *np.multiply(each.values, nodes.value_lsbs).tolist(),
                *(*each.outputs.tolist(), *errors, int(each.is_covered and is_in_run)),
            ]
        )
    return text.getvalue()


def _plot(nodes: Nodes, samples: list[Sample], ideal: Floats, bounds: tuple[float, ...]) -> Figure:
    figure = Figure(figsize=(9.2, 8), layout="constrained")
    course, error, drive, link = figure.subplots(4, sharex=True, height_ratios=[3, 3, 3, 2])
    times = np.arange(len(samples)) * nodes.schedule.period
    run = min(len(ideal), len(samples))
    outputs, ideal = np.array([each.outputs for each in samples[:run]]), ideal[:run]

    course.plot(times[:run], ideal, color=FLOATING)[0].set_label("Unquantised")
    course.plot(times[:run], outputs, "--", color=FIXED)[0].set_label("The two nodes")
    # A plant that runs away must not flatten the rest.
    reach = 3 * max(np.abs(ideal).max(), *bounds)
    course.set(ylabel="Outputs", ylim=np.clip(course.get_ylim(), -reach, reach))
    course.legend()
    error.plot(times[:run], (outputs - ideal) / bounds)
    for side in (-1, 1):
        error.axhline(side, color=LIMIT)
    has_run_away = np.nanmax(np.abs(outputs - ideal) / bounds, initial=0) > 10
    error.set(ylabel="Error over its bound", yscale="symlog" if has_run_away else "linear")
    values = np.multiply([each.values for each in samples], nodes.value_lsbs)
    drive.step(times, values, where="post", linewidth=0.6)
    drive.set_ylabel("Actuator")

    rows = [[each.fate == fate for each in samples] for fate in _FAULTS]
    rows += [[each.state == state for each in samples] for state in _OUTAGES]
    link.eventplot([times[row] for row in rows], linelengths=0.7, linewidths=0.8, color=LIMIT)
    link.set_yticks(range(len(rows)), [x.name.title() for x in (*_FAULTS, *_OUTAGES)])
    link.set(xlabel="Time, s. The run ends with a test cut, in grey", ylim=(-0.6, len(rows) - 0.4))
    for axes in figure.axes:
        axes.axvspan(times[run - 1], times[-1], color="#eeeeee", zorder=0)
    return figure


def write_record(
    table: Path, nodes: Nodes, samples: list[Sample], ideal: Floats, bounds: tuple[float, ...]
) -> Path:
    """Returns the plot, which lies beside the table. `ideal` stops before the test cut."""
    plot = table.with_suffix(".png")
    with replacing(table, with_its_folder=True) as text, replacing(plot) as image, house_style():
        text.write_text(_table(nodes, samples, ideal))
        _plot(nodes, samples, ideal, bounds).savefig(image, format="png", dpi=110)
    return plot
