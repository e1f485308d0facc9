"""The plots that a discrete and a continuous modulator's reports share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.arrays import Complexes, Floats
from ...model.band import Band
from ...model.root_locus import root_locus, stable_gains
from ...model.spectrum import typical_peak_db
from ...model.transfer import Transfer
from ..report.images import BAND, FIXED, FLOATING, LIMIT, new_figure
from .keys import ModulatorSpec
from .spectrum_plots import Model, SpectrumPlots
from .trade import trade_curve

GREY = "#777777"
CIRCLE = np.exp(2j * np.pi * np.linspace(-0.5, 0.5, 361))


def mark_roots(
    axes: Axes, zeros: Complexes, poles: Complexes, label: str, colour: str, size: int
) -> None:
    for kind, roots, marker in (("zeros", zeros, "o"), ("poles", poles, "x")):
        style = {"color": colour, "ms": size, "mfc": "none"}
        axes.plot(np.real(roots), np.imag(roots), marker, label=f"{label} {kind}".strip(), **style)


class LoopPlots(SpectrumPlots):
    def __init__(
        self, spec: ModulatorSpec, order: int, band: Band, models: Sequence[Model]
    ) -> None:
        super().__init__(band, spec.sample_rate, models)
        self.spec, self.order = spec, order

    def trade(self) -> Figure:
        figure, [axes] = new_figure()
        levels = self.spec.levels
        curve = np.array(trade_curve(self.order, self.band, levels)).reshape(-1, 2)
        axes.plot(*curve.T, "o-", ms=3, color=FLOATING, label="discrete designs of this order")
        stable = self.models[-1].figures.stable_input
        own = typical_peak_db(self.models[-1].bench, stable)
        axes.plot(stable, own, "*", ms=13, color=FIXED, label="this design")
        if top := self.spec.stability.max_input:
            axes.axvline(top, color=LIMIT, lw=0.9, label="stability.max_input")
        axes.set(xlim=(0, 1.02), xlabel="Stable input", ylabel="Peak SQNR, dB")
        axes.legend(loc="lower left")
        return figure

    def locus_figure(
        self, zeros: Complexes, poles: Complexes, stable: tuple[float, float], is_in_s: bool
    ) -> tuple[Figure, Axes]:
        """The caller draws the plane's own boundary."""
        origin = 0.0 if is_in_s else np.cos(2 * np.pi * self.band.center)
        figure, (plane, margins) = new_figure(2, 3.6)
        asked = self.spec.stability.gain_range or self.spec.stability.lft_gain_range
        least, most = (
            min(0.01, *(x / 2 for x in asked or [1])),
            max(10, *(2 * x for x in asked or [1])),
        )
        gains = np.geomspace(least, most, 400)
        roots = origin + root_locus(zeros - origin, poles - origin, gains)
        is_stable = (stable[0] < gains) & (gains < stable[1])
        worst = roots.real.max(axis=1) if is_in_s else np.abs(roots).max(axis=1) - 1
        for chosen, colour, label in (
            (is_stable, FLOATING, "stable"),
            (~is_stable, LIMIT, "beyond"),
        ):
            points = roots[chosen].ravel()
            plane.plot(points.real, points.imag, ".", ms=1.5, color=colour, label=f"gains {label}")
        mark_roots(plane, zeros, poles, "NTF", "#222222", 7)
        plane.set(xlabel="Real part", ylabel="Imaginary part")
        margins.semilogx(gains, worst, color=FLOATING)
        margins.axhline(0, color=GREY, lw=0.9)
        if asked:
            margins.axvspan(*asked, color=BAND, zorder=0, label="asked for")
        reach = 2.5 * abs(worst.min())
        margins.set(xlabel="The quantiser's gain", ylim=(-reach / 2, reach / 2))
        margins.set(ylabel="The worst pole, past the boundary")
        margins.set_title("Stable from {:.3g} to {:.3g}".format(*stable))
        figure.legend(loc="outside lower center", ncols=5, markerscale=1.5)
        return figure, plane

    def locus_in_z(self, ntf: Transfer) -> Figure:
        roots = np.array(ntf.zeros), np.array(ntf.poles)
        figure, plane = self.locus_figure(*roots, stable_gains(ntf), is_in_s=False)
        plane.plot(np.real(CIRCLE), np.imag(CIRCLE), color="#888888", lw=0.8)
        plane.set(xlim=(-1.5, 1.5), ylim=(-1.15, 1.15), aspect="equal")
        return figure

    @staticmethod
    def impulse_figure(response: Floats, l1: float | None) -> Figure:
        figure, (first, total) = new_figure(2)
        shown = response[:64]
        first.vlines(np.arange(shown.size), 0, shown, color=FLOATING, lw=1)
        first.plot(shown, "o", ms=2.5, color=FLOATING)
        first.set(xlabel="Sample", ylabel="Response")
        sums = np.cumsum(np.abs(response))
        kept = np.unique(np.geomspace(1, sums.size, 400).astype(int))
        total.semilogx(kept, sums[kept - 1], color=FLOATING)
        total.set(xlabel="Samples", ylabel="Sum of sizes", title=f"The l1 norm is {sums[-1]:.4g}")
        if l1:
            total.axhline(l1, color=LIMIT, lw=0.9, label=f"limit, {l1:g}")
            total.legend(loc="lower right")
        return figure
