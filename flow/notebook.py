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
from ..model.transfer import Transfer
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


def draw_gains(axes: Axes, versions: Mapping[str, tuple[Transfer, Period]]) -> None:
    styles = ((FLOATING, "-"), (FIXED, "--"))
    for (label, (transfer, period)), (colour, line) in zip(versions.items(), styles, strict=False):
        grid = _grid(transfer, period)
        values = (
            transfer.response(grid * period) if period else transfer.at_delta(2j * np.pi * grid - 1)
        )
        axes.semilogx(grid, amplitude_db(values), line, color=colour, label=label)
        axes.set(xlabel="Cycles a sample" if period is True else "Hz", ylabel="Gain, dB")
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
