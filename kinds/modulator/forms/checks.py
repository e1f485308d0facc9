"""What is checked of the form that a spec asks for: from its stored coefficients alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....model.forms import Form
from ....model.loop import runaway_error
from ....model.norms import resolving_grid, response_mismatch
from ....model.spectrum import ToneBench, peak_of
from ....model.stability import is_stable
from ....model.state_loop import LoopFilter, StateLoop
from ....model.stimuli import LONG_TEST
from ....model.swings import largest_swings
from ....spec.errors import InfeasibleError
from ...checks import Check, failures
from ...loop_checks import SAME_RESPONSE
from ...progress import Progress
from ...stored_checks import analysed
from ..checks import required_input, swing_check
from ..cifb.figures import floating_stf
from ..cifb.records import CifbDesign
from ..simulation import peak_scatter_db
from .fitting import Forms
from .records import ScaledForm

# Of a gain of 1. A feed-forward form makes a low-pass STF from terms that cancel.
_SAME_GAIN = 1e-3


def _response_check(design: CifbDesign, scaled: ScaledForm) -> Check:
    loop, grid = LoopFilter.of_abcd(scaled.abcd), resolving_grid(design.ntf, design.band)
    mismatch = response_mismatch(loop.ntf, design.ntf, design.band)
    grid = np.append(grid, np.linspace(0, 0.5, 33))
    stray = np.abs(loop.signal_gain(grid) - np.abs(floating_stf(design).response(grid))).max()
    return Check(
        "form_response",
        1,
        f"The {scaled.form}'s coefficients give the designed NTF and STF",
        "its ABCD matrix",
        bool(mismatch <= SAME_RESPONSE and stray <= _SAME_GAIN),
        f"they differ by {mismatch:.0e} and {stray:.0e}",
    )


def form_checks(design: CifbDesign) -> list[Check]:
    if not (scaled := design.analogue):
        return []
    checks = list(analysed(lambda: [_response_check(design, scaled)]))
    if failures(checks):
        return checks
    loop, level, band = LoopFilter.of_abcd(scaled.abcd), scaled.stable_input, design.band
    new_loop = partial(StateLoop, loop, design.levels, runaway_error(design.ntf))
    holds = level >= required_input(design.spec) and is_stable(new_loop, level, band)
    peak, _ = peak_of(ToneBench(new_loop, band, design.levels).sweep(level))
    scatter, engine = peak_scatter_db(design.built.floating, band), f"the scaled {scaled.form}"
    return [
        *checks,
        Check(
            "form_figures",
            2,
            f"The {scaled.form} has its stated range and SQNR",
            engine,
            holds and abs(peak - scaled.peak_sqnr_db) <= scatter and scaled.peak_input <= level,
            f"{'no overload' if holds else 'not stable'} at {level:g} in {LONG_TEST:,} samples or "
            f"more; {peak:.1f} dB, stated {scaled.peak_sqnr_db:.1f} dB at {scaled.peak_input:g}",
        ),
        swing_check(largest_swings(new_loop, level, band), scaled.swing, level, engine),
    ]


def with_its_form(design: CifbDesign, progress: Progress) -> CifbDesign:
    """A built design, with the form that its spec asks for and the checks of that."""
    if not (name := design.spec.form):
        return design
    progress(f"Scaling the {name}")
    design = replace(design, analogue=Forms(design).scaled(Form[name]))
    if failed := failures(checks := form_checks(design)):
        raise InfeasibleError(
            f"form is {name}, but that loop fails once it is scaled. Lower stability.max_input or "
            f"the NTF's peak gain.\n{failed}"
        )
    return replace(design, checks=(*design.checks, *checks))
