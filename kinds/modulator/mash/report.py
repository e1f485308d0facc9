"""Gathers what a MASH's report shows."""

import math

from ....datapath.fixed_loop import flagging_loops
from ...report.images import images
from ...report.page import coefficient_rows, report_page
from ..spectrum_plots import Model, SpectrumPlots
from .figures import divider_advice, summary
from .floating import floating_loops
from .records import MashDesign


def report_html(design: MashDesign) -> str:
    spec, fixed = design.spec, design.built
    models = (
        Model("floating", design.bench(floating_loops(spec)), fixed.floating),
        Model("fixed point", design.bench(flagging_loops(fixed.graph)), fixed.simulated),
    )
    plots = SpectrumPlots(design.band, spec.sample_rate, models)
    taps = [(-1) ** k * math.comb(spec.order, k) for k in range(1, spec.order + 1)]
    return report_page(
        design,
        summary(design),
        fixed=fixed,
        plots=images(plots.spectra, plots.sqnr),
        advice=divider_advice(spec),
        coefficients=coefficient_rows({"NTF tap ": taps}),
    )
