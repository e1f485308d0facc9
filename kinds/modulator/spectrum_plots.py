"""The plots of any modulator's simulated output."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...model.arrays import Floats
from ...model.band import Band
from ...model.norms import power_db
from ...model.spectrum import AMPLITUDES, ToneBench
from ...model.stimuli import RECORD, band_bins
from ..report.images import BAND, FIXED, FLOATING, new_figure, thinned
from .simulation import Simulated


@dataclass(frozen=True)
class Model:
    label: str
    bench: ToneBench
    figures: Simulated


class SpectrumPlots:
    """The last of `models` is what the user gets."""

    def __init__(self, band: Band, sample_rate: float | None, models: Sequence[Model]) -> None:
        self.band, self.models, self.rate = band, models, sample_rate or 1.0
        self.unit = "Hz" if sample_rate else "cycles a sample"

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
            result = model.bench.measure(amplitude)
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
        if stable < 1:
            label = f"past the stable input, {stable:g}"
            axes.axvspan(stable, 1, color="#fbeceb", zorder=0, label=label)
        axes.set(xlim=(0, 1), xlabel="Amplitude, of full scale", ylabel="SQNR, dB")
        axes.legend(loc="lower center")
        return figure
