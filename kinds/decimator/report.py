"""A decimator's report."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...datapath.digits import describe_digits
from ...model.norms import amplitude_db, power_db
from ..report.images import BAND, FIXED, FLOATING, LIMIT, images, new_figure, thinned
from ..report.page import report_page
from ..summary import hertz
from .checks import stated_error
from .figures import seconds, stage_name, summary
from .goals import its_stream
from .records import DecimatorDesign

_POINTS = 400  # in each half of an output rate
_DEPTH_SHOWN_DB = 50


class _Plots:
    def __init__(self, design: DecimatorDesign) -> None:
        self._design, self._goal, self._rate = design, design.goal, design.spec.low_rate
        self._versions = (
            ("floating", design.floating, FLOATING, "-"),
            ("fixed point", design.rounded, FIXED, "--"),
        )

    def response(self) -> Figure:
        figure, [axes] = new_figure()
        goal, grid = self._goal, np.arange(2 * _POINTS) / (2 * _POINTS)
        gains = self._design.rounded.images(grid).ravel()[: goal.ratio * _POINTS + 1]
        places, peaks = thinned(gains, 8 * _POINTS)
        axes.semilogx(places / grid.size * self._rate, amplitude_db(peaks), color=FIXED, lw=0.9)
        images_ = np.arange(1, goal.ratio // 2 + 1)
        starts, ends = (np.minimum(images_ + x * goal.band[1], goal.ratio / 2) for x in (-1, 1))
        axes.hlines([goal.alias_db] * len(starts), starts * self._rate, ends * self._rate, LIMIT)
        left = max(goal.band[1] / 10, 1 / grid.size) * self._rate
        axes.axvspan(left, goal.band[1] * self._rate, color=BAND, zorder=0)
        axes.set(xlabel="Hz", ylabel="Gain, dB", xlim=(left, goal.ratio / 2 * self._rate))
        axes.set_ylim(goal.alias_db - _DEPTH_SHOWN_DB, 10)
        return figure

    def band(self) -> Figure:
        figure, (gain, delay) = new_figure(2)
        grid = self._goal.grid(_POINTS)
        for label, version, colour, line in self._versions:
            style: dict[str, Any] = {"color": colour, "linestyle": line, "label": label}
            gain.plot(grid * self._rate, amplitude_db(version.response(grid)), **style)
            delay.plot(grid * self._rate, version.delays(grid) / self._rate * 1e6, **style)
        for side in (-1, 1):
            gain.axhline(side * self._goal.ripple_db, color=LIMIT, lw=0.8)
        gain.set(xlabel="Hz", ylabel="Gain, dB")
        delay.set(xlabel="Hz", ylabel="Group delay, \u00b5s")
        delay.set_ylim(0, 1.1 * delay.get_ylim()[1])
        delay.legend(loc="lower right")
        return figure

    def spectra(self) -> Figure:
        figure, [axes] = new_figure()
        stream, fixed = its_stream(self._design.spec), self._design.built
        codes = stream.codes(self._design.rounded.settling)
        output = stream.result(fixed.chain.at_rest()(codes)[0] * fixed.output_lsb)
        for label, result, colour in (
            ("in", stream.own_result(codes), FLOATING),
            ("out", output, FIXED),
        ):
            places, peaks = thinned(result.spectrum, output.spectrum.size - 1)
            places *= self._rate / stream.outputs
            axes.semilogx(places, power_db(2 * peaks), color=colour, lw=0.7, label=label)
        axes.axvspan(0, self._goal.band[1] * self._rate, color=BAND, zorder=0)
        axes.set(xlabel="Hz", ylabel="dBFS in a bin", xlim=(3 * self._rate / stream.outputs, None))
        axes.set_ylim(max(axes.get_ylim()[0], -260), 5)
        axes.legend(loc="upper left")
        return figure


def _coefficients(design: DecimatorDesign) -> Iterator[tuple[str, str, str]]:
    for number, stage in enumerate(design.built.stages, start=1):
        for place, section in enumerate(stage.sections):
            forward = "h[{}]" if stage.kind == "fir" else f"b{place}_{{}}"
            named = [(forward.format(k), x) for k, x in enumerate(section.forward)]
            named += [(f"a{place}_{k}", x) for k, x in enumerate(section.backward, start=1)]
            is_mirrored = stage.has_linear_phase
            for k, (name, value) in enumerate(
                named[: (len(named) + 1) // 2 if is_mirrored else None]
            ):
                twin = f" and h[{stage.order - k}]" * (is_mirrored and 2 * k < stage.order)
                yield f"stage {number}, {name}{twin}", f"{value:.10g}", describe_digits(value)


def report_html(design: DecimatorDesign) -> str:
    plots, rate, found = _Plots(design), design.spec.low_rate, design.figures[-1]
    stages = [
        (stage_name(x), hertz(own * rate), x.ratio, "linear" if x.has_linear_phase else "minimum")
        for x, own in zip(design.built.stages, design.rounded.rates, strict=False)
    ]
    if design.blocker:
        corner = hertz(float(f"{rate * 2.0**-design.blocker / (2 * np.pi):.3g}"))
        stages.append((f"DC blocker, 3 dB down at {corner}", hertz(rate), 1, "minimum"))
    return report_page(
        design,
        summary(design),
        simulated=design.built.simulated,
        found=found,
        delay=seconds(found.delay / rate),
        stages=stages,
        chain=design.built.chain,
        error=stated_error(design.built.error_bound),
        amplitude=its_stream(design.spec).amplitude,
        is_its_own=bool(design.spec.modulator),
        plots=images(plots.response, plots.band, plots.spectra),
        coefficients=list(_coefficients(design)),
    )
