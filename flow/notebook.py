"""What a notebook shows of any design."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..codegen.rendering import render
from ..kinds.design import AnyDesign
from ..kinds.report.images import FIXED, FLOATING, images, new_figure
from ..kinds.summary import Summary
from ..model.norms import amplitude_db
from ..model.transfer import Transfer, delta
from .interop.systems import Period

_POINTS = 4000


def _grid(transfer: Transfer, period: Period) -> np.ndarray:
    """Frequencies from well below its lowest corner, in Hz or in cycles a sample."""
    roots = np.array([*transfer.zeros, *transfer.poles])
    corners = np.abs(roots - bool(period)) / (2 * np.pi * (period or 1))
    corners = corners[corners > 1e-7 * corners.max(initial=0)]
    top = 0.5 / period if period else 30 * corners.max(initial=1e-3)
    low = corners.min(initial=top) / 30
    if period and np.isclose(roots, 1).any():  # no corner marks the band of such a root
        low = min(low, top / 2e4)
    return np.union1d(np.geomspace(low, top, _POINTS), np.linspace(low, top, _POINTS))


def _gains_db(transfer: Transfer, period: Period, grid: np.ndarray) -> np.ndarray:
    points = delta(grid * period) if period else 2j * np.pi * grid - 1
    # In pieces, as a sinc has thousands of roots.
    return amplitude_db(np.concatenate(list(map(transfer.at_delta, np.array_split(points, 32)))))


def draw_gains(axes: Axes, versions: Mapping[str, Sequence[tuple[Transfer, Period]]]) -> None:
    """Each version is a cascade, whose first stage is its fastest."""
    styles = ((FLOATING, "-"), (FIXED, "--"))
    for (label, stages), (colour, line) in zip(versions.items(), styles, strict=False):
        grid = np.unique(np.concatenate([_grid(*stage) for stage in stages]))
        gains_db = sum(_gains_db(*stage, grid) for stage in stages)
        axes.semilogx(grid, gains_db, line, color=colour, label=label)
        axes.set(xlabel="Cycles a sample" if stages[0][1] is True else "Hz", ylabel="Gain, dB")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], -300))
    axes.legend()


def notebook_html(
    design: AnyDesign,
    summary: Summary,
    notes: Sequence[str],
    plot: Callable[[Axes], object],
    folder: Path | None,
) -> str:
    """The summary, with a build's report folded below it in a frame of its own."""

    def gain() -> Figure:
        figure, [axes] = new_figure()
        plot(axes)
        return figure

    report = ""
    with suppress(OSError):
        report = (folder / "report.html").read_text("utf-8") if folder and design.checks else ""
    return render(
        Path(__file__).parent / "templates/notebook.html.j2",
        name=design.spec.name,
        summary=summary,
        notes=notes,
        plots=images(gain),
        report=report,
    )
