"""The plots of a quantiser's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...model.arrays import Complexes, Floats
from ...model.closed_loop import course, scaled_reference
from ...model.gains import StateSpace
from ...model.norms import amplitude_db
from ...model.shaper import Shaper
from ...model.transfer import delta
from ..report.images import FIXED, FLOATING, LIMIT, images, new_figure
from .bounds import plain_rounding
from .questions import Question
from .records import QuantiserDesign
from .simulation import (
    errors_through,
    fixed_channel,
    floating_channel,
    lossy_channel,
    settling_samples,
    stepping_reference,
    worst_case,
)

_PLAIN = "#777777"
_SHARES_LOST = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3)
LOSSY_FRAMES = 2000


def _response(system: StateSpace, frequencies: Floats) -> Complexes:
    """Indexed by frequency, output and input."""
    system = system.balanced()
    shifted = (1 + delta(frequencies))[:, None, None] * np.eye(len(system.a)) - system.a
    return system.c @ np.linalg.solve(shifted, system.b[None]) + system.d


def _largest_gain_db(response: Complexes) -> Floats:
    return amplitude_db(np.linalg.norm(response, axis=(1, 2)))


class _Plots:
    def __init__(self, design: QuantiserDesign) -> None:
        self.design, self.spec, self.fixed = design, design.spec, design.built
        self.bound = self.fixed.guarantee.error_bound
        self.output = int(np.argmax(self.fixed.guarantee.error_bounds))
        several = len(self.fixed.guarantee.error_bounds) > 1
        self.output_name = f"output {self.output + 1}" if several else "the output"

    def _time(self, axes: Axes, samples: int) -> np.ndarray:
        period = self.spec.plant.sample_time
        axes.set(xlabel="Time, s" if period else "Sample", xlim=(0, samples * (period or 1)))
        return np.arange(samples) * (period or 1)

    def step(self) -> Figure:
        figure, (outputs, errors, link) = new_figure(3)
        design, loop = self.design, self.design.loop
        shape = np.ones((settling_samples(design, 7), loop.references))
        reference = scaled_reference(loop, shape, 0.8 * np.array(self.spec.signal_ranges))
        exact = course(loop, reference)
        plain = course(loop, reference, floating_channel(plain_rounding(design)[0]))
        shaped = course(loop, reference, fixed_channel(design))
        time, _, _ = (self._time(axes, len(shape)) for axes in (outputs, errors, link))
        target = exact.outputs[:, self.output]
        for label, run, colour in (("plainly rounded", plain, _PLAIN), ("shaped", shaped, FIXED)):
            outputs.plot(time, run.outputs[:, self.output], color=colour, label=label)
            errors.plot(time, np.abs(run.outputs[:, self.output] - target), color=colour, lw=0.9)
        outputs.plot(time, target, "--", color=FLOATING, label="unquantised")
        # Plain rounding may lose the loop altogether.
        reach = np.abs(shaped.outputs[:, self.output]).max() + 10 * self.bound
        outputs.set_ylim(*np.clip(outputs.get_ylim(), -4 * reach, 4 * reach))
        outputs.set_title(self.output_name.capitalize())
        errors.axhline(self.bound, color=LIMIT, lw=0.9, label="bound")
        errors.set(yscale="log", title="Its distance from the unquantised loop's")
        errors.set_ylim(self.bound / 100, min(errors.get_ylim()[1], 1e3 * reach) * 2)
        shown = slice(0, 150)
        self._time(link, time[shown].size)
        link.step(time[shown], shaped.delivered[shown, 0], where="post", color=FIXED, lw=0.6)
        link.step(time[shown], exact.delivered[shown, 0], "--", where="post", color=FLOATING)
        link.set_title(f"{'The link' if loop.channels == 1 else 'Input 1'}, at the start")
        figure.legend(loc="outside lower center", ncols=4)
        return figure

    def worst(self) -> Figure:
        figure, [axes] = new_figure(height=2.8)
        errors = worst_case(self.design).errors[:, self.output]
        axes.plot(self._time(axes, errors.size), errors, color=FIXED, lw=0.9, label="simulated")
        axes.axhline(self.bound, color=LIMIT, lw=0.9, label=f"bound, {self.bound:g}")
        axes.axhline(-self.bound, color=LIMIT, lw=0.9)
        axes.set(ylabel=f"Error at {self.output_name}", ylim=(-1.2 * self.bound, 1.2 * self.bound))
        figure.legend(loc="outside lower center", ncols=2)
        return figure

    def bits(self) -> Figure:
        figure, [axes] = new_figure()
        spec, own = self.spec, max(self.fixed.quantiser.bits)
        question = Question(
            spec.model_copy(update={"step": None}),
            self.design.loop,
            self.design.floating.quantiser.steps,
        )
        widths = range(max(own - 4, 1), min(max(own + 4, 8), 16) + 1)
        for label, start, colour in (
            ("plainly rounded", Shaper.plain(spec.channels), _PLAIN),
            ("shaped", self.design.floating.quantiser.shaper, FLOATING),
        ):
            errors = question.errors_by_bits(widths, own, start)
            axes.plot(widths, errors, "o-", ms=4, color=colour, label=label)
        place = (
            np.log2(self.fixed.quantiser.levels).mean(),
            self.fixed.guarantee.error(spec.objective),
        )
        axes.plot(*place, "*", ms=13, color=FIXED, label="this design, in fixed point")
        kind = "RMS error" if spec.objective == "rms" else "Error bound"
        axes.set(yscale="log", xlabel="Bits a code", ylabel=kind)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(loc="upper right")
        return figure

    def losses(self) -> Figure:
        figure, [axes] = new_figure()
        design, samples = self.design, LOSSY_FRAMES * self.spec.link.codes_per_frame
        reference = stepping_reference(design, samples)
        none_lost, *errors = (
            errors_through(design, reference, lossy_channel(design, share, samples)).max()
            for share in (0, *_SHARES_LOST)
        )
        burst = self.spec.link.max_burst
        covered = f"at most {burst} in a row lost" if burst else "no frame lost"
        shares, held = np.array(_SHARES_LOST), np.array(errors) < 1e9 * self.bound
        axes.plot(shares[held], np.array(errors)[held], "o-", ms=4, color=FIXED, label="simulated")
        axes.axhline(self.bound, color=LIMIT, lw=0.9, label=f"bound, with {covered}")
        axes.axhline(none_lost, color=FIXED, lw=0.9, ls=":", label="simulated, with no frame lost")
        if not held.all():
            at_the_top = {"transform": axes.get_xaxis_transform(), "color": LIMIT}
            axes.plot(shares[~held], 0.95 * (~held)[~held], "^", label="ran away", **at_the_top)
        axes.set(xscale="log", yscale="log", xlabel="Frames lost", ylabel="Largest error")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
        axes.legend(loc="upper left")
        return figure

    def response(self) -> Figure:
        figure, (shaper, plant) = new_figure(2)
        period, channels = self.spec.plant.sample_time, self.spec.channels
        grid = np.geomspace(min(0.02 / self.design.loop.time_constant, 1e-3), 0.5, 400)
        frequency, row = grid / (period or 1), 2 * channels + self.output
        loop = _response(self.design.loop.from_error.with_outputs([row]), grid)
        plant.plot(frequency, _largest_gain_db(loop), color=_PLAIN, label="H: plainly rounded")
        for label, version, colour, dashes in (
            ("designed", self.design.floating, FLOATING, "-"),
            ("rounded", self.fixed, FIXED, "--"),
        ):
            gain = _response(version.quantiser.state_space(), grid)
            gains = amplitude_db(np.linalg.svd(gain, compute_uv=False))
            shaper.plot(frequency, gains, dashes, color=colour)[0].set_label(label)
            plant.plot(frequency, _largest_gain_db(loop @ gain), dashes, color=colour)
        plant.set_ylim(bottom=max(plant.get_ylim()[0], float(_largest_gain_db(loop).max()) - 160))
        of_shaper = "R" if channels == 1 else "The singular values of R"
        for axes, title in (
            (shaper, of_shaper),
            (plant, f"From rounding to {self.output_name}: H R"),
        ):
            axes.set(xscale="log", ylabel="Gain, dB", title=title)
            axes.set_xlabel(f"Frequency, {'Hz' if period else 'cycles a sample'}")
            axes.legend()
        return figure


def plot_images(design: QuantiserDesign) -> dict[str, str]:
    plots = _Plots(design)
    return images(plots.step, plots.worst, plots.bits, plots.losses, plots.response)
