"""What is checked of a continuous-time modulator: its bounds, and the sampled loop."""

from dataclasses import replace

from ....model.spectrum import ToneBench
from ....model.stimuli import LONG_TEST
from ....model.transfer import Transfer
from ...checks import Check, failures
from ...progress import Progress
from ...stored_checks import stored_figures_check
from ..checks import bounds_check, false_simulated, follows_check, required_input
from ..goals import criteria_of
from ..simulation import lost_input, measure
from .records import ContinuousDesign

_MODEL = "the sampled loop"


def checked(design: ContinuousDesign, progress: Progress) -> ContinuousDesign:
    """The design with fresh figures. Any stored figures are checked against them."""
    spec, stored = design.spec, design.simulated
    checks = [bounds_check("designed", design.twin, criteria_of(spec), design.transfer.gain == 1)]
    if failures(checks):
        return replace(design, checks=tuple(checks))
    progress("Simulating the sampled loop")
    claimed = stored.stable_input if stored else spec.stability.max_input
    found = measure(ToneBench(design.new_loop, design.band, spec.levels), Transfer(), claimed, 0.0)
    needed = max(required_input(spec), claimed or 0)
    checks += [
        Check(
            "stable_range",
            2,
            "The loop is stable with a sampled quantiser and a held feedback",
            _MODEL,
            found.stable_input >= needed and lost_input(found) is None,
            f"no overload at {found.stable_input:g} in {LONG_TEST:,} samples or more; "
            f"needed {needed:g}",
        ),
        follows_check(found, _MODEL),
    ]
    if stored:
        checks.append(
            stored_figures_check(false_simulated("simulated", stored, found, design.band))
        )
    return replace(design, simulated=found, checks=tuple(checks))
