"""A continuous-time modulator's report."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....model.analogue_loop import ContinuousFilter
from ....model.linear import impulse_responses
from ....model.norms import amplitude_db
from ....model.root_locus import stable_gains
from ....model.spectrum import ToneBench
from ....model.state_loop import StateLoop
from ....model.swings import HEADROOM
from ...report.images import FIXED, FLOATING, LIMIT, images, new_figure
from ...report.page import report_page
from ..figures import swing_text
from ..goals import stated_swings
from ..loop_plots import GREY, LoopPlots
from ..simulation import Simulated
from ..spectrum_plots import Model
from .figures import summary
from .records import ContinuousDesign
from .spice import NETLIST

_HIGHEST = 20.0  # times the sample rate
_RESPONSE_SAMPLES = 2**14
_SHOWN_SAMPLES = 4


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
        below = grid[grid <= 0.5]
        sampled = amplitude_db(self.design.sampled_ntf.response(below))
        axes.plot(self.position(below), sampled, "--", color=GREY, label="NTF of the sampled loop")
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
        if not self.design.twin.is_stable:
            return self.locus_in_z(self.design.sampled_ntf)
        ntf = self.design.transfer
        zeros, poles = (
            (np.array(roots) / self.rate).astype(complex) for roots in (ntf.zeros, ntf.poles)
        )
        figure, plane = self.locus_figure(
            zeros, poles, stable_gains(self.design.twin), is_in_s=True
        )
        reach = 2 * np.abs(np.imag(poles)).max(initial=0.3)
        plane.axvline(0, color=GREY, lw=0.8)
        plane.set(
            xlim=(-1.5 * reach, reach / 2), ylim=(-reach, reach), title="s, in radians a sample"
        )
        return figure

    def impulse(self) -> Figure:
        """The impulse response of the sampled loop."""
        loop = self.design.sampled
        closed = loop.a + np.outer(loop.from_output, loop.sense)
        # With a gain of 1 for its quantiser, a one-bit loop that works can still be unstable.
        is_stable = np.abs(np.linalg.eigvals(closed)).max() < 1
        later = impulse_responses(
            closed, loop.from_output, loop.sense, _RESPONSE_SAMPLES if is_stable else 63
        )
        figure = self.impulse_figure(np.append(1, later), None)
        if not is_stable:
            figure.axes[1].set_title("At a gain of 1, the sampled loop is unstable")
        return figure

    def _pulse_responses(self, axes: Axes) -> None:
        ideal, real = self.design.ideal, self.design.real
        times, samples = np.linspace(0, _SHOWN_SAMPLES, 161), np.arange(1.0, _SHOWN_SAMPLES + 1)
        axes.plot(times, ideal.pulse_response(times), color=FLOATING, label="the ideal loop")
        axes.plot(times, real.pulse_response(times), "--", color=FIXED, label="the integrators")
        whole = real.pulse_response(samples)
        whole[: len(real.direct)] += real.direct
        label = "sampled, with the direct paths" if real.direct else "sampled"
        axes.plot(samples, whole, "o", ms=4, color=FIXED, label=label)
        axes.set(xlabel="Samples", ylabel="Response to one pulse")
        axes.legend(loc="best")

    def _sqnr_by_delay(self, axes: Axes) -> None:
        design, amplitude = self.design, self.models[0].figures.stable_input / 2
        stated, ideal = design.pulse, design.ideal

        def sqnr_db(loop: ContinuousFilter, delay: float) -> float:
            late = replace(loop, pulse=replace(stated, delay=delay)).sampled()
            loops = partial(StateLoop, late, design.levels, design.runaway)
            result = ToneBench(loops, self.band, design.levels).measure(amplitude)
            return np.nan if result.overloads else result.sqnr_db

        near = stated.delay + np.arange(-10, 11) / 20
        curves = [("the circuit", design.real, near[near >= 0], FIXED)]
        if stated.delay:
            plain = replace(ideal, feedback=ideal.feedback / stated.width)
            curves.append(("not compensated", plain, np.arange(0, near[-1] + 0.01, 0.05), FLOATING))
        for label, loop, delays, colour in curves:
            found = [sqnr_db(loop, delay) for delay in delays]
            axes.plot(delays, found, "o-", ms=3, color=colour, label=label)
        axes.axvline(stated.delay, color=LIMIT, lw=0.9, label="loop_delay")
        axes.set(xlim=(-0.02, near[-1] + 0.02), xlabel="True delay, samples", ylabel="SQNR, dB")
        axes.legend(loc="best")

    def delay(self) -> Figure:
        figure, (responses, tolerance) = new_figure(2)
        self._pulse_responses(responses)
        self._sqnr_by_delay(tolerance)
        return figure


def report_html(design: ContinuousDesign) -> str:
    circuit = design.circuit
    assert design.simulated and circuit, "only a built design has a report"
    p, order = _Plots(design, design.simulated), design.order
    # The last c and each k are plain gains, before the quantiser.
    rows = [
        (
            name,
            f"{x:.6g}",
            "" if name[0] == "k" or name == f"c{order}" else f"{x * design.rate:.6g}",
        )
        for name, x in circuit.named.items()
    ]
    return report_page(
        design,
        summary(design),
        simulated=design.simulated,
        pulse=design.pulse,
        order=order,
        paths=len(circuit.k),
        swings=swing_text(stated_swings(design.spec, order) / (design.levels - 1)),
        headroom=HEADROOM,
        netlist=NETLIST,
        locus_is_in_s=design.twin.is_stable,
        plots=images(p.ntf, p.locus, p.impulse, p.spectra, p.sqnr, p.trade, p.delay),
        coefficients=rows,
    )
