"""The search for the best SQNR, for a continuous loop: each NTF in z is that of its samples."""

from dataclasses import replace
from functools import cache

import numpy as np

from ....model.compensation import feedback_for_poles
from ....model.criteria import Criterion, meets
from ....model.linear import roots_of_loop
from ....model.loop import LoopFactory
from ....model.stability import is_stable, stable_input
from ....model.transfer import Transfer, split_roots
from ....spec.errors import InfeasibleError
from ....synth.modulator.problem import Problem
from ....synth.modulator.search import Trial
from ...progress import Progress
from ..best_sqnr import OrderSearch
from ..cifb.coefficients import Cifb, sections_for
from ..goals import band_of, criteria_of
from ..keys import ModulatorSpec
from .records import ContinuousDesign

# Where both attenuate, the NTFs in s and in z differ by less than this.
_NOTCH_MARGIN_DB = 0.5


def continuous_ntf_of(sampled: Transfer, rate: float) -> Transfer:
    """That of the loop whose samples have this NTF, if its DAC holds and has no delay."""
    zeros = np.log(np.array(sampled.zeros))
    chain = Cifb(sections_for((1 + zeros).tolist()), (0.0,) * len(zeros))
    feedback = feedback_for_poles(chain.open_change, sampled.poles)
    poles = roots_of_loop(replace(chain, feedback=tuple(feedback)).closed_change) - 1
    return Transfer.from_roots(rate * zeros, rate * poles)


def _shaping_criteria(spec: ModulatorSpec) -> tuple[Criterion, ...]:
    """In z, the bounds that a milder NTF would not meet by itself."""
    top = (spec.sample_rate or 1) / 2
    notches = [
        each.model_copy(update={"max_db": each.max_db - _NOTCH_MARGIN_DB})
        for each in spec.limit or ()
        if each.response == "ntf" and each.max_db < 0 and each.band[1] < top
    ]
    gains = spec.stability.model_copy(update={"hinf": None})
    return criteria_of(
        spec.model_copy(update={"domain": None, "limit": notches, "stability": gains})
    )


class ContinuousSearch(OrderSearch[ContinuousDesign]):
    """The spec's criteria bound the NTF in s, so a candidate that breaks one is passed over."""

    def __init__(self, spec: ModulatorSpec, order: int, progress: Progress) -> None:
        self._made, self._is_allowed = cache(self._continuous), cache(self._keeps_the_criteria)
        self._last_tried: Transfer | None = None
        self._any_allowed = False
        super().__init__(spec, order, progress)

    def problem(self) -> Problem:
        return Problem(self.order, band_of(self.spec), "power", _shaping_criteria(self.spec))

    def _continuous(self, ntf: Transfer) -> ContinuousDesign:
        return ContinuousDesign(self.spec, continuous_ntf_of(ntf, self.spec.sample_rate or 1))

    def _keeps_the_criteria(self, ntf: Transfer) -> bool:
        if any(zero <= 0 for zero in split_roots(ntf.zeros)[0]):  # no pole in s is sampled there
            return False
        # With none, it need not even be stable in s: a high band's phase lead is for its samples.
        if not (criteria := criteria_of(self.spec)):
            return True
        self._last_tried = self._made(ntf).twin
        is_kept = meets(criteria, self._last_tried)
        self._any_allowed |= is_kept
        return is_kept

    def design(self, ntf: Transfer) -> ContinuousDesign:
        return self._made(ntf).with_a_circuit()

    def loops(self, ntf: Transfer) -> LoopFactory:
        return self._made(ntf).new_ideal_loop

    def stf(self, ntf: Transfer) -> Transfer:
        return self._made(ntf).stf

    def trial(self, plain: Trial) -> Trial:
        def holds_as_built(ntf: Transfer) -> bool:
            design = self.design(ntf)
            is_ideal = design.pulse == design.ideal.pulse
            return is_ideal or is_stable(design.new_loop, plain.max_input, design.band)

        return replace(plain, is_allowed=self._is_allowed, is_confirmed=holds_as_built)

    def as_built(self, ntf: Transfer) -> tuple[LoopFactory, float]:
        design = self.design(ntf)
        return design.new_loop, stable_input(design.new_loop, design.band, self.top)

    def unmet_input(self) -> InfeasibleError:
        if self._any_allowed or not (twin := self._last_tried):
            return super().unmet_input()
        worst = max(criteria_of(self.spec), key=lambda each: each.ratio(twin))
        return InfeasibleError(
            f"{worst.key} is {worst.stated}, which no loop of the search for the best SQNR keeps. "
            'Loosen it, or use objective = "power".'
        )
