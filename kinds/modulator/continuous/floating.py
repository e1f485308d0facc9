"""From a continuous-time spec to its loop filter."""

import math

from ....model.analogue import continuous_ntf, warped_band
from ....model.stability import is_stable
from ....spec.criteria import Limit
from ....synth.modulator.descent import local_optima
from ....synth.modulator.problem import Problem
from ...progress import Progress, silent
from ..best_sqnr import best_design
from ..checks import required_input
from ..default_bounds import DefaultBounds, needs_a_bound
from ..goals import band_of, criteria_of
from ..keys import ModulatorSpec
from .best_sqnr import ContinuousSearch
from .records import ContinuousDesign

# From each multiple of the sample rate, in dB. The first is that of Hannigan et al.
_ROLL_OFF = ((0.25, -10.0), (1.0, -20.0))


def _with_a_roll_off(spec: ModulatorSpec, rate: float) -> ModulatorSpec:
    """Adds default limits on 1 - NTF. With none, the best loop would have infinite bandwidth."""
    if spec.has_a_roll_off:
        return spec
    added = [
        Limit(response="complement", band=[x * rate, math.inf], max_db=db) for x, db in _ROLL_OFF
    ]
    return spec.model_copy(update={"limit": [*(spec.limit or ()), *added]})


def _ideal_design(spec: ModulatorSpec) -> ContinuousDesign:
    assert spec.sample_rate and spec.order != "minimum", "the spec requires both"
    if needs_a_bound(spec):
        return DefaultBounds(spec, _ideal_design, lambda design: design.new_ideal_loop).design()
    rate, order = spec.sample_rate, spec.order
    spec = _with_a_roll_off(spec, rate)
    band = warped_band(band_of(spec), spec.objective)
    problem = Problem(order, band, spec.objective, criteria_of(spec), is_analogue=True)
    found = [ContinuousDesign(spec, continuous_ntf(twin, rate)) for twin in local_optima(problem)]
    if len(found) == 1:
        return found[0]
    # The deepest optimum can be the one that suffers most from sampling.
    needed = required_input(spec)
    return next((x for x in found if is_stable(x.new_ideal_loop, needed, x.band)), found[0])


def floating_design(spec: ModulatorSpec, progress: Progress = silent) -> ContinuousDesign:
    if spec.objective == "sqnr":
        return best_design(ContinuousSearch, spec, progress)
    return _ideal_design(spec).with_a_circuit()
