"""A continuous-time modulator's report."""

import numpy as np
from matplotlib.figure import Figure

from ....model.linear import impulse_responses
from ....model.norms import amplitude_db
from ....model.root_locus import stable_gains
from ....model.spectrum import ToneBench
from ...report.images import FIXED, FLOATING, LIMIT, images, new_figure
from ...report.page import report_page
from ..loop_plots import GREY, LoopPlots
from ..simulation import Simulated
from ..spectrum_plots import Model
from .figures import loop_filter, summary
from .records import ContinuousDesign

_HIGHEST = 20.0  # times the sample rate
_RESPONSE_SAMPLES = 2**14


class _Plots(LoopPlots):
    def __init__(self, design: ContinuousDesign, found: Simulated) -> None:
        model = Model("sampled loop", ToneBench(design.new_loop, design.band, design.levels), found)
        super().__init__(design.spec, design.cifb.order, design.band, [model])
        self.design = design

    def ntf(self) -> Figure:
        figure, [axes] = new_figure()
        grid = self.frequency_grid(_HIGHEST)
        response = self.design.twin.response(np.arctan(np.pi * grid) / np.pi)
        for label, values, colour in (
            ("NTF", response, FLOATING),
            ("complement", 1 - response, FIXED),
        ):
            axes.plot(self.position(grid), amplitude_db(values), color=colour, label=label)
        for limit in self.spec.limit or ():
            left, right = self.position(
                np.clip(np.array(limit.band) / self.rate, grid[0], grid[-1])
            )
            axes.hlines(
                limit.max_db, left, right, LIMIT, "-" if limit.response == "ntf" else "-.", lw=0.8
            )
        self.frequency_axis(axes, grid[0], _HIGHEST)
        axes.set(ylabel="Gain, dB", ylim=(max(axes.get_ylim()[0], -300), None))
        axes.legend(loc="lower right")
        return figure

    def locus(self) -> Figure:
        ntf = self.design.transfer
        zeros, poles = (
            (np.array(roots) / self.rate).astype(complex) for roots in (ntf.zeros, ntf.poles)
        )
        figure, plane = self.locus_figure(zeros, poles, stable_gains(self.design.twin), 0.0)
        reach = 2 * np.abs(np.imag(poles)).max(initial=0.3)
        plane.axvline(0, color=GREY, lw=0.8)
        plane.set(
            xlim=(-1.5 * reach, reach / 2), ylim=(-reach, reach), title="s, in radians a sample"
        )
        return figure

    def impulse(self) -> Figure:
        """The impulse response of the sampled loop, with its feedback held for a sample."""
        loop = self.design.sampled
        sense = np.eye(len(loop.a))[loop.sensed]
        closed = loop.a + np.outer(loop.from_output, sense)
        # With a gain of 1 for its quantiser, a one-bit loop that works can still be unstable.
        is_stable = np.abs(np.linalg.eigvals(closed)).max() < 1
        later = impulse_responses(
            closed, loop.from_output, sense, _RESPONSE_SAMPLES if is_stable else 63
        )
        figure = self.impulse_figure(np.append(1, later), None)
        if not is_stable:
            figure.axes[1].set_title("At a gain of 1, the sampled loop is unstable")
        return figure


def report_html(design: ContinuousDesign) -> str:
    assert design.simulated, "only a built design has a report"
    p, stages = _Plots(design, design.simulated), loop_filter(design)
    rows = [
        (f"{symbol}{number}", f"{value:.6g}", f"{value * design.rate:.6g}")
        for symbol, key in (("a", "feedback"), ("g", "resonance"), ("d", "damping"))
        for number, value in enumerate(stages[key], start=1)
        if value
    ]
    return report_page(
        design,
        summary(design),
        simulated=design.simulated,
        loop_delay=design.spec.loop_delay or 0,
        plots=images(p.ntf, p.locus, p.impulse, p.spectra, p.sqnr, p.trade),
        coefficients=rows,
    )
