"""The plots of a class-D driver's report. Most come from its Verilog and the bridge."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from ...datapath.fixed_loop import flagging_loops
from ...model.arrays import Floats
from ...model.correction import sensitivity
from ...model.norms import amplitude_db, power_db
from ...model.spectrum import ToneBench, ToneResult
from ...model.stimuli import LOW_BIN, RAMP, RECORD, SETTLE, band_bins, tone
from ..report.images import BAND, FIXED, FLOATING, LIMIT, images, new_figure, thinned
from .driver.bench import BRIDGE, CHANGES, CURRENT, GATE_BITS, LOAD, TURN_ONS, DriverModel
from .driver.bridge import each, held_levels, play, played_tone
from .driver.gate_logic import GATES
from .driver.real_bridge import RealBench, recorded_flaws
from .driver.stage import Flaws, known_delays
from .feedback.loop import BridgeLoop
from .records import ClassDDesign

_GREY = "#777777"
_NOISES = (1e-4, 1e-3, 1e-2, 1e-1)
_EDGES_SHOWN = 24


class Plots:
    """`uncorrected` is the same driver without its correction, if it has one."""

    def __init__(
        self, design: ClassDDesign, model: DriverModel, uncorrected: DriverModel | None
    ) -> None:
        self.design, self.spec, self.fixed, self.model = design, design.spec, design.built, model
        self.amplitude, self.uncorrected = self.fixed.simulated.sinad_input, uncorrected
        self.core = ToneBench(flagging_loops(self.fixed.graph), self.design.band, self.spec.levels)
        self.ideal, self.real = known_delays(self.spec), recorded_flaws(design)

    def _tone(self, flaws: Flaws | None, amplitude: float, fft_bin: int) -> ToneResult:
        """Measures a tone at the bridge, or without `flaws` at the modulator alone."""
        if flaws is None:
            return self.core.measure(amplitude, fft_bin)
        return played_tone(self.design, self.model, flaws, amplitude, fft_bin)

    def sinad_with(self, flaws: Flaws) -> float:
        return self._tone(flaws, self.amplitude, LOW_BIN).sqnr_db

    @cached_property
    def uncorrected_sinad(self) -> float:
        model = self.uncorrected or self.model
        return played_tone(self.design, model, self.ideal, self.amplitude).sqnr_db

    @property
    def _versions(self) -> list[tuple[str, Flaws | None, str]]:
        return [
            ("real bridge", self.real, FIXED),
            ("ideal bridge", self.ideal, _GREY),
            ("modulator alone", None, FLOATING),
        ]

    def _frequency_axis(self, axes: Axes, lowest: float) -> None:
        axes.set(xscale="log", xlim=(lowest, self.spec.sample_rate / 2), xlabel="Frequency, Hz")
        axes.axvspan(lowest, self.spec.bandwidth, color=BAND, zorder=0, label="band")

    def spectra(self) -> Figure:
        figure, [axes] = new_figure()
        spacing = self.spec.sample_rate / RECORD
        for label, flaws, colour in self._versions:
            result = self._tone(flaws, self.amplitude, LOW_BIN)
            bins, power = thinned(result.spectrum, 2 * len(band_bins(self.design.band)))
            # The middle bin of a full-scale sine holds a power of 1/3.
            level = power_db(3 * power)
            label += f", SINAD {result.sqnr_db:.1f} dB"
            axes.plot(bins * spacing, level, color=colour, lw=0.7, alpha=0.85, label=label)
            axes.set_ylim(max(float(np.percentile(level, 0.5)), -250) - 15, 5)
        self._frequency_axis(axes, spacing)
        axes.set(ylabel="dB of full scale, in each bin")
        axes.legend(loc="lower right")
        return figure

    def distortion(self) -> Figure:
        figure, (by_level, by_frequency) = new_figure(2)
        top, last = self.fixed.driver.clip, band_bins(self.design.band)[-2]
        levels = [1e-3, 1e-2, 0.03, *(share * top for share in (0.15, 0.4, 0.7, 1))]
        bins = np.unique(np.geomspace(3, last, 6).astype(int) - 1 | 1).clip(3)
        tones = [(level, LOW_BIN) for level in levels] + [(self.amplitude, int(b)) for b in bins]
        for label, flaws, colour in self._versions:
            found = each(lambda x, flaws=flaws: -self._tone(flaws, *x).sqnr_db, tones)
            # A tone that the loop does not pass has no ratio.
            ratios = np.where(np.array(found) < 20, found, np.nan)
            style = {"color": colour, "marker": "o", "ms": 3}
            by_level.plot(amplitude_db(levels), ratios[: len(levels)], label=label, **style)
            by_frequency.plot(bins * self.spec.sample_rate / RECORD, ratios[len(levels) :], **style)
        frequency = LOW_BIN * self.spec.sample_rate / RECORD
        by_level.set(xlabel="Level, dB of full scale", title=f"At {frequency:.4g} Hz")
        by_frequency.set(xscale="log", xlabel="Frequency, Hz", title=f"At {self.amplitude:g}")
        for axes in (by_level, by_frequency):
            axes.set_ylabel("THD+N, dB")
        figure.legend(loc="outside lower center", ncols=3)
        return figure

    def switching(self) -> Figure:
        figure, (changes, legs) = new_figure(2)
        levels, count = (
            np.linspace(0, self.fixed.driver.clip, 15),
            1 + self.fixed.driver.pulses.is_full,
        )
        held = held_levels(self.design, self.model, levels).mean(axis=1)
        tones = each(lambda a: play(self.design, self.model, tone(a, LOW_BIN)), list(levels[::2]))
        for label, inputs, rows, colour in (
            ("constant", levels, held, FIXED),
            ("tone", levels[::2], np.array([r[SETTLE:].mean(axis=0) for r in tones]), FLOATING),
        ):
            changes.plot(inputs, rows[:, CHANGES], "o-", ms=3, color=colour, label=label)
            rate = rows[:, TURN_ONS] * self.spec.sample_rate / count
            legs.plot(inputs, rate, "o-", ms=3, color=colour)
        if self.spec.max_switching:
            changes.axhline(self.spec.max_switching, color=LIMIT, lw=0.9, label="max_switching")
        changes.set(xlabel="Amplitude", ylabel="Level changes a sample", ylim=(0, None))
        legs.set(xlabel="Amplitude", ylabel="Pulses a second, mean of the legs", ylim=(0, None))
        legs.yaxis.set_major_formatter(EngFormatter(sep=""))
        figure.legend(loc="outside lower center", ncols=3)
        return figure

    def _zero_crossing(self) -> Floats:
        """The clocks of a few pulses round the tone's first fall through 0."""
        clocks, half_period = self.spec.clocks_per_sample, RECORD // (2 * LOW_BIN)
        samples = tone(self.amplitude, LOW_BIN)[: half_period + RAMP]
        rows = play(self.design, self.model, samples, self.real, each_clock=True)[
            -2 * RAMP * clocks :
        ]
        edges = np.flatnonzero(np.diff(rows[:, GATE_BITS]))
        if edges.size <= _EDGES_SHOWN:
            return rows
        first = min(int(np.searchsorted(edges, RAMP * clocks)), edges.size - 1 - _EDGES_SHOWN)
        return rows[max(edges[first] - clocks, 0) : edges[first + _EDGES_SHOWN] + clocks]

    def _waveforms(self, column: Sequence[Axes], rows: Floats) -> None:
        logic, analogue = column
        names = GATES[: 2 + 2 * self.fixed.driver.pulses.is_full]
        time, bits = np.arange(len(rows)) / self.spec.clock, rows[:, GATE_BITS].astype(int)
        for bit in range(len(names)):
            colour = (FLOATING, FIXED)[bit % 2]
            logic.step(time, 0.7 * (bits >> bit & 1) - bit, where="post", color=colour, lw=0.9)
        for bit in range(0, len(names), 2):
            top = np.where(bits >> bit & 3, -1, 0.7) - bit
            logic.fill_between(time, -1 - bit, top, step="post", color=LIMIT, alpha=0.2, lw=0)
        logic.set_yticks(0.35 - np.arange(len(names)), names)
        logic.grid(False)
        analogue.step(time, rows[:, BRIDGE], where="post", color=_GREY, lw=0.8, label="bridge")
        analogue.plot(time, rows[:, LOAD], color=FIXED, label="load")
        analogue.plot(time, rows[:, CURRENT], color=FLOATING, label="current times R")
        analogue.set(xlabel="Time", xlim=(0, time[-1]))
        analogue.xaxis.set_major_formatter(EngFormatter("s"))
        analogue.locator_params("x", nbins=5)

    def gates(self) -> Figure:
        figure, rows = Figure(figsize=(9.2, 4.6), layout="constrained"), self._zero_crossing()
        wide, close = figure.subplots(2, 2, sharex="col", sharey="row", width_ratios=(2, 1)).T
        clocks = self.spec.clocks_per_sample
        edge = int(np.argmax(np.diff(rows[clocks:, GATE_BITS]) != 0))
        self._waveforms(wide, rows)
        self._waveforms(close, rows[edge : edge + 2 * clocks + 2])
        wide[1].set_ylabel("Of the supply")
        close[0].set_title("One edge")
        figure.legend(*wide[1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return figure

    def sensing(self) -> Figure:
        figure, (late, noisy) = new_figure(2)
        clocks = self.spec.clocks_per_sample
        delays = sorted({0, 1, *(round(clocks * samples) for samples in (0.25, 0.5, 1, 2, 4, 8))})
        flaws = [replace(self.ideal, late_clocks=self.ideal.late_clocks + n) for n in delays]
        flaws += [replace(self.ideal, sign_noise=x) for x in _NOISES]
        found = each(self.sinad_with, flaws)
        late.plot(np.array(delays) / self.spec.clock, found[: len(delays)], "o-", ms=3, color=FIXED)
        late.set(xlabel="The sign's delay, past sense_delay", ylabel="SINAD, dB")
        late.xaxis.set_major_formatter(EngFormatter("s"))
        noisy.plot(_NOISES, found[len(delays) :], "o-", ms=3, color=FIXED, label="corrected")
        noisy.set(xscale="log", xlabel="The sensor's noise, of the full-scale current")
        noisy.xaxis.set_major_formatter(PercentFormatter(1, decimals=2))
        for axes in (late, noisy):
            axes.axhline(self.uncorrected_sinad, color=_GREY, lw=0.9, label="uncorrected")
        noisy.sharey(late)
        late.set_ylim(min(*found, self.uncorrected_sinad) - 5, max(found) + 5)
        noisy.legend(loc="upper right")
        return figure

    def rejection(self) -> Figure:
        figure, [axes] = new_figure(height=2.8)
        spec, bench = self.spec, RealBench(self.design, self.model)
        assert spec.power_stage and spec.power_stage.ripple_frequency
        lowest = min(spec.power_stage.ripple_frequency, spec.bandwidth / 30)
        tried = np.geomspace(lowest, spec.bandwidth, 8 if spec.feedback else 3)
        found = each(bench.rejection_db, tried.tolist())
        axes.plot(tried, found, "o", ms=4, color=FIXED, label="simulated")
        if correction := self.fixed.correction:
            loop = BridgeLoop(spec)
            grid = np.geomspace(lowest / 2 / spec.sample_rate, 0.5, 700)
            styles = [(path, {"color": _GREY, "lw": 0.5}) for path in loop.corners]
            styles[0][1]["label"] = "at the corners"
            for path, style in [*styles, (loop.nominal, {"color": FLOATING, "label": "computed"})]:
                left = amplitude_db(sensitivity(correction, path).response(grid))
                axes.plot(grid * spec.sample_rate, -left, **style)
        self._frequency_axis(axes, lowest / 2)
        axes.set(ylabel="Supply rejection, dB", ylim=(-15, max(*found, 0) + 15))
        axes.legend(loc="upper right")
        return figure

    def weight(self) -> Figure:
        figure, [axes] = new_figure(height=2.8)
        grid = np.geomspace(self.spec.band / 30, 0.5, 700)
        for label, modulator, colour, dashes in (
            ("designed", self.design.modulator, FLOATING, "-"),
            ("rounded", self.fixed.modulator, FIXED, "--"),
        ):
            gain = amplitude_db(modulator.weight.ntf.response(grid))
            axes.plot(grid * self.spec.sample_rate, gain, dashes, color=colour, label=label)
        self._frequency_axis(axes, grid[0] * self.spec.sample_rate)
        axes.set(ylabel="Gain of 1/W, dB")
        axes.legend(loc="lower right")
        return figure

    def images(self) -> dict[str, str]:
        always = (
            self.spectra,
            self.distortion,
            self.switching,
            self.gates,
            self.rejection,
            self.weight,
        )
        return images(*always, *([self.sensing] if self.uncorrected else []))
