"""What is checked of a continuous-time modulator: its bounds, its circuit and the sampled loop."""

from dataclasses import replace
from functools import partial

import numpy as np

from ....model.arrays import Floats
from ....model.compensation import lost_share
from ....model.norms import response_mismatch
from ....model.spectrum import ToneBench
from ....model.state_loop import StateLoop
from ....model.stimuli import LONG_TEST
from ....model.swings import HEADROOM, largest_swings
from ...checks import Check, failures
from ...loop_checks import SAME_RESPONSE
from ...progress import Progress
from ...stored_checks import analysed, stored_figures_check
from ..checks import (
    bounds_check,
    false_simulated,
    follows_check,
    min_sqnr_checks,
    required_input,
    swing_check,
)
from ..goals import criteria_of, stated_swings
from ..simulation import lost_input, measure
from .circuit import Circuit
from .records import ContinuousDesign

_MODEL = "the sampled loop"
# The loop may magnify what is lost of a fast mode by this much, and up to this mismatch.
_MAGNIFIED, _MOST_MISMATCH = 20, 0.05


def _compensation_check(design: ContinuousDesign) -> Check:
    real, ideal, band = design.sampled, design.ideal_sampled, design.band
    grid = np.append(np.linspace(band.low, band.high, 17), np.linspace(0, 0.5, 33))
    ntf_mismatch = response_mismatch(real.ntf, ideal.ntf, band)
    stf_mismatch = float(np.abs(real.signal_gain(grid) - ideal.signal_gain(grid)).max())
    lost = lost_share(design.ideal.change, design.pulse)
    allowed = min(SAME_RESPONSE + _MAGNIFIED * lost, _MOST_MISMATCH)
    return Check(
        "compensation",
        1,
        "Once sampled, the circuit has the NTF and STF of the loop with a prompt, held DAC",
        "its coefficients",
        ntf_mismatch <= allowed and stf_mismatch <= allowed,
        f"they differ by {ntf_mismatch:.0e} and {stf_mismatch:.0e}, limit {allowed:.0e}",
    )


def _design_checks(design: ContinuousDesign) -> list[Check]:
    is_monic, criteria = design.transfer.gain == 1, criteria_of(design.spec)
    is_bounded_in_s = criteria or not design.searched
    checks = [bounds_check("designed", design.twin, criteria, is_monic)] if is_bounded_in_s else []
    if found := design.searched:
        checks.append(bounds_check("sampled", design.ideal_sampled.ntf, found.criteria, is_monic))
    return [*checks, _compensation_check(design)] if design.circuit else checks


def _swings(design: ContinuousDesign, top: float) -> Floats | None:
    """Between the samples too: at the DAC's edges, and midway between those."""
    edges = np.unique([0, design.pulse.delay % 1, design.pulse.end % 1, 1])
    times = [*edges[1:-1], *(edges[:-1] + edges[1:]) / 2]
    new_loop = partial(StateLoop, design.real.sampled(times), design.levels, design.runaway)
    if (largest := largest_swings(new_loop, top, design.band)) is None:
        return None
    between = largest[-len(times) * design.order :].reshape(-1, design.order)
    return np.maximum(largest[: design.order], between.max(axis=0))


def _scaled(design: ContinuousDesign, top: float) -> ContinuousDesign:
    swing, largest = stated_swings(design.spec, design.order), _swings(design, top)
    factors = np.ones(design.order) if largest is None else swing / (HEADROOM * largest)
    circuit = Circuit.of(design.real.scaled(factors), design.band.center, swing.tolist())
    return replace(design, circuit=circuit)


def checked(design: ContinuousDesign, progress: Progress) -> ContinuousDesign:
    """With fresh figures, and a scaled circuit. Any stored figures are checked against them."""
    spec, stored = design.spec, design.simulated
    if failures(checks := list(analysed(lambda: _design_checks(design)))):
        return replace(design, checks=tuple(checks))
    progress("Simulating the sampled loop")
    claimed = stored.stable_input if stored else spec.stability.max_input
    found = measure(ToneBench(design.new_loop, design.band, spec.levels), design.stf, claimed, 0.0)
    needed = max(required_input(spec), claimed or 0)
    checks += [
        Check(
            "stable_range",
            2,
            "The loop is stable with a sampled quantiser and its DAC",
            _MODEL,
            found.stable_input >= needed and lost_input(found) is None,
            f"no overload at {found.stable_input:g} in {LONG_TEST:,} samples or more; "
            f"needed {needed:g}",
        ),
        follows_check(found, _MODEL),
        *min_sqnr_checks(spec, found, _MODEL),
    ]
    if design.circuit and not failures(checks):
        top = (stored or found).stable_input
        design = design if stored else _scaled(design, top)
        swing = stated_swings(spec, design.order).tolist()
        checks.append(swing_check(_swings(design, top), swing, top, _MODEL))
    if stored:
        checks.append(
            stored_figures_check(false_simulated("simulated", stored, found, design.band))
        )
    return replace(design, simulated=found, checks=tuple(checks))
