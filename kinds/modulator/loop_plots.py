"""The plots that a discrete and a continuous modulator's reports share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.arrays import Complexes, Floats
from ...model.band import Band
from ...model.loop import LoopFactory
from ...model.norms import power_db
from ...model.root_locus import root_locus
from ...model.spectrum import AMPLITUDES, ToneBench, typical_peak_db
from ...model.stimuli import RECORD, band_bins
from ..report.images import BAND, FIXED, FLOATING, LIMIT, new_figure, thinned
from .keys import ModulatorSpec
from .simulation import Simulated
from .trade import trade_curve

GREY = "#777777"


@dataclass(frozen=True)
class Model:
    label: str
    loops: LoopFactory
    figures: Simulated


def mark_roots(
    axes: Axes, zeros: Complexes, poles: Complexes, label: str, colour: str, size: int
) -> None:
    for kind, roots, marker in (("zeros", zeros, "o"), ("poles", poles, "x")):
        style = {"color": colour, "ms": size, "mfc": "none"}
        axes.plot(np.real(roots), np.imag(roots), marker, label=f"{label} {kind}".strip(), **style)


class LoopPlots:
    """The last of `models` is what the user gets."""

    def __init__(
        self, spec: ModulatorSpec, order: int, band: Band, models: Sequence[Model]
    ) -> None:
        self.spec, self.order, self.band, self.models = spec, order, band, models
        self.rate = spec.sample_rate or 1.0
        self.unit = "Hz" if spec.sample_rate else "cycles a sample"

    def position(self, frequencies: Floats) -> Floats:
        return (frequencies - self.band.center) * self.rate

    def frequency_grid(self, highest: float = 0.5) -> Floats:
        """Evenly spread along `frequency_axis`."""
        band, offsets = self.band, np.geomspace(self.band.width / 30, highest, 700)
        if not band.center:
            return offsets
        grid = np.union1d(
            band.center + np.append(offsets, -offsets), np.linspace(band.low, band.high, 300)
        )
        return grid[(grid >= 0) & (grid <= highest)]

    def frequency_axis(self, axes: Axes, lowest: float, highest: float = 0.5) -> None:
        """Logarithmic, away from the band's centre."""
        band = self.band
        if band.center:
            axes.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(band.width * self.rate / 2)))
            label, lowest = f"Frequency less {band.center * self.rate:.6g}, {self.unit}", 0.0
        else:
            axes.set_xscale("log")
            label = f"Frequency, {self.unit}"
        axes.set(xlim=self.position(np.array([lowest, highest])), xlabel=label)
        edges = self.position(np.array([max(band.low, lowest), band.high]))
        axes.axvspan(*edges, color=BAND, zorder=0, label="band")

    def _thinned(self, spectrum: Floats) -> tuple[Floats, Floats]:
        """Outwards from the band's centre, on each side that it has."""
        middle, kept = round(self.band.center * RECORD), 2 * len(band_bins(self.band))
        bins, power = [], []
        for side, part in ((-1, spectrum[middle::-1]), (1, spectrum[middle:])):
            if part.size > 2:
                offsets, largest = thinned(part, min(kept, part.size - 1))
                bins.append((middle + side * offsets)[::side])
                power.append(largest[::side])
        return np.concatenate(bins) / RECORD, np.concatenate(power)

    def spectra(self) -> Figure:
        figure, [axes] = new_figure()
        amplitude = min(model.figures.stable_input for model in self.models)
        for model, colour in zip(self.models, (FLOATING, FIXED), strict=False):
            result = ToneBench(model.loops, self.band, self.spec.levels).measure(amplitude)
            frequencies, power = self._thinned(result.spectrum)
            # The middle bin of a full-scale sine holds a power of 1/3.
            level, label = power_db(3 * power), f"{model.label}, SQNR {result.sqnr_db:.1f} dB"
            axes.plot(
                self.position(frequencies), level, color=colour, lw=0.7, alpha=0.85, label=label
            )
            axes.set_ylim(max(float(np.percentile(level, 0.5)), -350) - 15, 5)
        self.frequency_axis(axes, max(self.band.width / 300, 1 / RECORD))
        axes.set(
            ylabel="dB of full scale, in each bin", title=f"A tone at {amplitude:g} of full scale"
        )
        axes.legend(loc="lower left" if self.band.center else "upper left")
        return figure

    def sqnr(self) -> Figure:
        figure, [axes] = new_figure()
        for model, colour, dashes in zip(self.models, (FLOATING, FIXED), ("-", "--"), strict=False):
            values = np.array(model.figures.sqnr_db, float)
            is_stable = np.array(AMPLITUDES) <= model.figures.stable_input
            shown = np.where(is_stable & (values > -20), values, np.nan)
            axes.plot(AMPLITUDES, shown, dashes, color=colour, label=model.label)
        stable = self.models[-1].figures.stable_input
        axes.axvspan(
            stable, 1, color="#fbeceb", zorder=0, label=f"past the stable input, {stable:g}"
        )
        axes.set(xlim=(0, 1), xlabel="Amplitude, of full scale", ylabel="SQNR, dB")
        axes.legend(loc="lower center")
        return figure

    def trade(self) -> Figure:
        figure, [axes] = new_figure()
        levels = self.spec.levels
        curve = np.array(trade_curve(self.order, self.band, levels)).reshape(-1, 2)
        axes.plot(*curve.T, "o-", ms=3, color=FLOATING, label="discrete designs of this order")
        stable = self.models[-1].figures.stable_input
        own = typical_peak_db(ToneBench(self.models[-1].loops, self.band, levels), stable)
        axes.plot(stable, own, "*", ms=13, color=FIXED, label="this design")
        if top := self.spec.stability.max_input:
            axes.axvline(top, color=LIMIT, lw=0.9, label="stability.max_input")
        axes.set(xlim=(0, 1.02), xlabel="Stable input", ylabel="Peak SQNR, dB")
        axes.legend(loc="lower left")
        return figure

    def locus_figure(
        self, zeros: Complexes, poles: Complexes, stable: tuple[float, float], origin: float
    ) -> tuple[Figure, Axes]:
        """The roots are taken from `origin`. The caller draws the plane's own boundary."""
        figure, (plane, margins) = new_figure(2, 3.6)
        asked = self.spec.stability.gain_range or self.spec.stability.lft_gain_range
        least, most = (
            min(0.01, *(x / 2 for x in asked or [1])),
            max(10, *(2 * x for x in asked or [1])),
        )
        gains = np.geomspace(least, most, 400)
        roots = origin + root_locus(zeros - origin, poles - origin, gains)
        is_stable = (stable[0] < gains) & (gains < stable[1])
        worst = roots.real.max(axis=1) if self.spec.is_continuous else np.abs(roots).max(axis=1) - 1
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
