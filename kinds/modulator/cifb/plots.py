"""The plots of a discrete modulator's report."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ....datapath.fixed_loop import fixed_loops, flagging_loops
from ....model.criteria import BandLimit
from ....model.impulse import decay_length, impulse_response
from ....model.norms import amplitude_db, in_band_db, resolving_grid
from ....model.pin import Pin
from ....model.pin_bench import PinBench
from ....model.spectrum import ToneBench
from ...report.images import FIXED, FLOATING, LIMIT, images, new_figure
from ..look_ahead.report import paths_figure
from ..look_ahead.trade import Point
from ..loop_plots import CIRCLE, GREY, LoopPlots, mark_roots
from ..pin_report import sinad_figure
from ..spectrum_plots import Model
from .pin import pin_bench
from .records import CifbDesign, FixedCifb
from .simulation import floating_loops


class _Plots(LoopPlots):
    def __init__(self, design: CifbDesign, fixed: FixedCifb) -> None:
        bench = partial(ToneBench, band=design.band, levels=design.levels)
        models = (
            Model("floating", bench(floating_loops(design, fixed.dither_span)), fixed.floating),
            Model(
                "fixed point",
                bench(fixed_loops(fixed.loop, fixed.ntf, design.levels)),
                fixed.simulated,
            ),
        )
        super().__init__(design.spec, design.order, design.band, models)
        self.design, self.fixed = design, fixed
        self.ntfs = (("designed", design.ntf, FLOATING, "-"), ("rounded", fixed.ntf, FIXED, "--"))

    def _limits(self, axes: Axes, grid: np.ndarray) -> None:
        limits = [each for each in self.design.criteria if isinstance(each, BandLimit)]
        if any(each.centre for each in limits):
            gain = amplitude_db(1 - self.fixed.ntf.response(grid))
            axes.plot(self.position(grid), gain, color=GREY, lw=0.8, ls="-.", label="complement")
        for each in limits:
            edges = self.position(np.clip([each.band.low, each.band.high], grid[0], grid[-1]))
            level = float(amplitude_db(each.radius))
            axes.hlines(level, edges[0], edges[1], LIMIT, "-." if each.centre else "-", lw=0.8)

    def ntf(self) -> Figure:
        figure, (whole, top) = new_figure(2)
        band, hinf = self.band, self.spec.stability.hinf
        grid = np.union1d(self.frequency_grid(), resolving_grid(self.design.ntf)[1:])
        for label, ntf, colour, dashes in self.ntfs:
            gain = np.abs(ntf.response(grid))
            whole.plot(self.position(grid), amplitude_db(gain), dashes, color=colour, label=label)
            top.plot(grid * self.rate, gain, dashes, color=colour)
        signal = amplitude_db(self.fixed.stf.response(grid))
        whole.plot(self.position(grid), signal, color="#555555", lw=0.8, label="signal")
        peak = in_band_db(self.fixed.ntf, band.unweighted, "peak")
        left, right = self.position(np.array([band.low, band.high]))
        whole.hlines(peak, left, right, "#555555", ":", label=f"in-band peak, {peak:.1f} dB")
        self._limits(whole, grid)
        self.frequency_axis(whole, band.width / 30)
        lowest = min(peak, in_band_db(self.fixed.ntf, band, "peak")) - 45
        whole.set(ylabel="Gain, dB", ylim=(lowest, None), title="The whole response")
        highest = float(np.abs(self.design.ntf.response(grid)).max())
        if hinf:
            whole.axhline(float(amplitude_db(hinf)), color=LIMIT, lw=0.8)
            top.axhline(hinf, color=LIMIT, lw=0.8, label=f"limit, {hinf:g}")
            top.legend(loc="lower right")
        top.set(xlabel=f"Frequency, {self.unit}", ylabel="Gain")
        if self.spec.sample_rate:
            top.xaxis.set_major_formatter(EngFormatter(sep=""))
        top.set_title("Near the peak gain" if hinf else "Outside the band")
        top.set(xlim=(0, self.rate / 2), ylim=(0.94 * highest * bool(hinf), 1.015 * highest))
        figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=6)
        return figure

    def roots(self) -> Figure:
        figure, (whole, near) = new_figure(2, 3.6)
        band, centre = self.band, np.exp(2j * np.pi * self.band.center)
        half = band.high - band.center or band.width
        arc = centre * np.exp(2j * np.pi * half * np.linspace(-1.4, 1.4, 57))
        for axes, outline in ((whole, CIRCLE), (near, arc)):
            axes.plot(np.real(outline), np.imag(outline), color="#888888", lw=0.8)
            axes.plot(np.real(arc[8:-8]), np.imag(arc[8:-8]), color="#b9d3ec", lw=4, label="band")
            for (label, ntf, colour, _), size in zip(self.ntfs, (9, 5), strict=True):
                mark_roots(axes, np.array(ntf.zeros), np.array(ntf.poles), label, colour, size)
            axes.set(xlabel="Real part", ylabel="Imaginary part")
        whole.set_aspect("equal", "datalim")
        whole.set_title("The unit circle")
        upper = [zero for zero in self.fixed.ntf.zeros if zero.imag >= 0]
        reach = 1.15 * max(*(abs(zero - centre) for zero in upper), 2 * np.pi * half)
        sides = np.array([-reach, reach])
        near.set(xlim=centre.real + sides, ylim=centre.imag + sides, title="Near the band")
        near.ticklabel_format(useOffset=False)
        figure.legend(*near.get_legend_handles_labels(), loc="outside right center")
        return figure

    def locus(self) -> Figure:
        return self.locus_in_z(self.fixed.ntf)

    def impulse(self) -> Figure:
        response = impulse_response(self.fixed.ntf, max(decay_length(self.fixed.ntf), 64))
        return self.impulse_figure(response, self.spec.stability.l1)

    def pin(self) -> Figure:
        design, fixed, loop = self.design, self.fixed, flagging_loops(self.fixed.loop)
        benches = {
            "ideal codes": PinBench(loop, self.band, Pin(design.levels)),
            "the pin": pin_bench(design, flagging_loops(fixed.graph)),
        }
        if design.correction:
            benches["the pin, if it had no correction"] = pin_bench(design, loop)
        return sinad_figure(design.spec, benches, fixed.pin.amplitude if fixed.pin else 0)


def plot_images(design: CifbDesign, fixed: FixedCifb, by_paths: list[Point]) -> dict[str, str]:
    def paths() -> Figure:
        return paths_figure(by_paths, fixed.graph.lanes, fixed.simulated.peak_sqnr_db)

    p = _Plots(design, fixed)
    trade = paths if by_paths else p.trade
    of_the_pin = [p.pin] if fixed.pin else []
    return images(p.ntf, p.roots, p.locus, p.impulse, p.spectra, p.sqnr, trade, *of_the_pin)
