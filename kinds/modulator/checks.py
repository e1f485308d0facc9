"""The checks that a modulator's structures share."""

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Floats
from ...model.band import Band
from ...model.criteria import Criterion, meets
from ...model.spectrum import peak_of
from ...model.transfer import Transfer
from ..checks import Check
from ..loop_checks import LEAST_STABLE_INPUT, RANGE_SCATTER
from ..stored_checks import false_figures
from .keys import ModulatorSpec
from .simulation import Simulated, peak_scatter_db

# With little loop gain, a coarse quantiser's effective gain moves the STF away from the linear
# model's. Past this error the loop is little more than a comparator.
MAX_GAIN_ERROR_DB = 3.0
# The peak may move to another level, where the skew's harmonics differ.
_SKEW_SCATTER_DB = 3.0
_ROOTS = "poles and zeros"

MIN_SQNR = "min_sqnr"  # the id of its check


def required_input(spec: ModulatorSpec) -> float:
    return spec.stability.max_input or LEAST_STABLE_INPUT


def bounds_check(which: str, ntf: Transfer, criteria: Sequence[Criterion], is_monic: bool) -> Check:
    found = [f"{each.measure} {each.found(ntf)}, limit {each.stated}" for each in criteria]
    detail = "; ".join(["stable", *found]) if ntf.is_stable else "unstable"
    claim = f"The {which} NTF is stable and within its bounds"
    return Check("ntf_bounds", 1, claim, _ROOTS, is_monic and meets(criteria, ntf), detail)


def peak_loss_db(floating: Simulated, fixed: Simulated) -> float:
    """The loss of peak SQNR, at amplitudes where both loops are stable.

    The stable range has a check of its own.
    """
    top = min(floating.stable_input, fixed.stable_input)
    return peak_of(floating.sqnr_db, top)[0] - fixed.peak_sqnr_db


def false_simulated(key: str, stated: Simulated, found: Simulated, band: Band) -> list[str]:
    scatter = peak_scatter_db(found, band)
    tolerances = {"stable_input": RANGE_SCATTER, "recovery_input": RANGE_SCATTER}
    tolerances |= {"peak_sqnr_db": scatter, "mean_noise_db": scatter, "gain_error_db": scatter}
    if stated.skewed_sqnr_db is not None:
        tolerances["skewed_sqnr_db"] = max(scatter, _SKEW_SCATTER_DB)
    wrong = false_figures(key, stated, found, tolerances)
    if stated.peak_input > stated.stable_input:
        wrong.append(f"{key}.peak_input is {stated.peak_input:g}, which is past the stable input")
    return wrong


def follows_check(found: Simulated, engine: str) -> Check:
    detail = f"three tones' gains are within {found.gain_error_db:.2f} dB of the STF's"
    is_near = found.gain_error_db <= MAX_GAIN_ERROR_DB
    return Check("signal_gain", 2, "The output follows the input", engine, is_near, detail)


def min_sqnr_checks(spec: ModulatorSpec, found: Simulated, engine: str) -> list[Check]:
    if not spec.min_sqnr:
        return []
    detail = f"{found.peak_sqnr_db:.1f} dB, needed {spec.min_sqnr:g} dB"
    is_reached = found.peak_sqnr_db >= spec.min_sqnr
    return [Check(MIN_SQNR, 2, "The peak SQNR reaches min_sqnr", engine, is_reached, detail)]


def swing_check(largest: Floats | None, stated: Sequence[float], top: float, engine: str) -> Check:
    """`largest` is None if the loop overloaded."""
    share = np.inf if largest is None else float(np.max(largest / np.array(stated)))
    detail = "it overloads" if largest is None else f"the fullest reaches {share:.0%} of it"
    claim = "Each integrator keeps its swing"
    return Check("swing", 2, claim, engine, share <= 1, f"{detail}, for inputs up to {top:g}")
