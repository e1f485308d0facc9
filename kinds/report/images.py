"""Plots in one style, as SVG images that need no script and no font of the reader's."""

import base64
import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.arrays import Floats

FLOATING, FIXED, LIMIT, BAND = "#1f6fb5", "#e07b00", "#b3261e", "#eef3f8"
_STYLE = {
    "svg.hashsalt": "noiseshaper",  # the same bytes each time
    "font.size": 9,
    "axes.grid": True,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.framealpha": 0.9,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.3,
}


def new_figure(columns: int = 1, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.2, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False)[0])


def thinned(spectrum: Floats, kept: int) -> tuple[Floats, Floats]:
    """Every low bin, then the largest of each group of bins, so that no tone is hidden."""
    kept = min(kept, 4096, spectrum.size - 1)
    starts = np.union1d(np.arange(1, kept), np.geomspace(kept, spectrum.size - 1, 1200).astype(int))
    return starts.astype(float), np.maximum.reduceat(spectrum, starts)


def _image(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def house_style() -> AbstractContextManager[Any]:
    return style.context(["default", _STYLE])


def images(*drawings: Callable[[], Figure]) -> dict[str, str]:
    """Each drawing as a data URL, by the name of its function."""
    with house_style():
        return {draw.__name__: _image(draw()) for draw in drawings}
