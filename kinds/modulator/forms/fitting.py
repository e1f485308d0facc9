"""Finds the NTF that a form can hold, and scales the form's states by simulation."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import islice, pairwise
from typing import cast

import numpy as np

from ....model.arrays import Floats
from ....model.criteria import BandLimit, peak_bound, power_bound
from ....model.forms import Coefficients, Form
from ....model.loop import FloatLoop, runaway_error
from ....model.norms import peak_gain, power_gain
from ....model.spectrum import ToneBench, peak_of
from ....model.stability import is_stable, stable_input, stays_stable_near
from ....model.state_loop import LoopFilter, StateLoop
from ....model.swings import HEADROOM, largest_swings
from ....model.transfer import Transfer
from ....model.zero_locus import Locus
from ....spec.errors import InfeasibleError
from ....synth.modulator.problem import Problem
from ..checks import MAX_GAIN_ERROR_DB, required_input
from ..cifb.figures import floating_stf
from ..cifb.records import CifbDesign
from ..goals import stated_swings
from ..simulation import gain_error_db
from .keys import FormName, form_fault
from .records import ScaledForm, coefficients_of

# One step takes this share of the logarithms of the NTF's norms.
_STEP = 0.01
_STEPS = (0, 2, 8, 32, 96, 192)
_NEAR_STEPS = 16  # up to here, the design's own NTF is the quickest start
# What is given up of the stable input, if no NTF in the form keeps it.
_CONCESSIONS = (0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4)
_EFFORT = (16, 8)  # steady levels round the stable input, and records at each
_CONVERGED_DB = 0.05


@dataclass(frozen=True)
class Fit:
    """An NTF, and what its loop gives with no dither and an input that is not rounded."""

    ntf: Transfer
    stable_input: float
    peak_sqnr_db: float
    peak_input: float


class Forms:
    """Every choice follows from simulations with fixed inputs, so the answer is always the same."""

    def __init__(self, design: CifbDesign) -> None:
        self.design, self._band, self._spec = design, design.band, design.spec
        # The forms share their NTFs, and each search comes back to those that it has tried.
        self.fit, self.measured = cache(self._fit), cache(self._measured)
        self._eased, self._holds = cache(self._eased_by), cache(self._passes_the_long_test)
        self._swings = cache(self._largest_swings)

    def stf(self, ntf: Transfer) -> Transfer:
        return floating_stf(replace(self.design, ntf=ntf))

    def bench(self, ntf: Transfer) -> ToneBench:
        levels = self._spec.levels
        return ToneBench(FloatLoop(ntf, levels, self.stf(ntf)).copy, self._band, levels)

    def own_stable_input(self, ntf: Transfer) -> float:
        return stable_input(self.bench(ntf).new_loop, self._band, self._spec.stability.max_input)

    @cached_property
    def stated_input(self) -> float:
        """The input up to which the design is stable, or should be."""
        if fixed := self.design.fixed:
            return fixed.simulated.stable_input
        return max(self.own_stable_input(self.design.ntf), required_input(self._spec))

    def fault(self, form: Form) -> str | None:
        """Why this loop cannot be had in that form, and the remedy."""
        if self.design.look_ahead:
            return "an analogue loop has only one path. Remove look_ahead"
        return form_fault(form.name, self._spec.center, self._spec.osr, self.design.order)

    def _measured(self, ntf: Transfer, level: float) -> Fit:
        return Fit(ntf, level, *peak_of(self.bench(ntf).sweep(level)))

    def _eased_by(self, locus: Locus, steps: int) -> Transfer | None:
        """The deepest NTF on the locus whose norms are the design's, less so many steps."""
        from ....synth.modulator.descent import synthesise_ntf

        own, share = self.design.ntf, (1 - _STEP) ** steps
        if self._spec.ntf and not steps:  # the user chose those poles
            return locus.nearest(own)
        limits = (each for each in self.design.criteria if isinstance(each, BandLimit))
        criteria = (peak_bound(peak_gain(own) ** share), power_bound(power_gain(own) ** share))
        objective = "peak" if self._spec.objective == "peak" else "power"
        problem = Problem(self.design.order, self._band, objective, (*criteria, *limits))
        problem = replace(problem, converged_db=_CONVERGED_DB, locus=locus)
        try:
            return synthesise_ntf(problem, own if steps <= _NEAR_STEPS else None)
        except InfeasibleError:
            return None

    def _largest_swings(self, form: Form, ntf: Transfer, level: float) -> Floats | None:
        loop = LoopFilter.of_abcd(Coefficients.of(form, ntf, self.stf(ntf)).abcd)
        new_loop = partial(StateLoop, loop, self._spec.levels, runaway_error(ntf))
        return largest_swings(new_loop, level, self._band)

    def _passes_the_long_test(self, ntf: Transfer, level: float) -> bool:
        return is_stable(self.bench(ntf).new_loop, level, self._band)

    def _works(self, locus: Locus, ntf: Transfer, level: float) -> bool:
        forms = (form for form in Form if form.locus is locus)
        return self._holds(ntf, level) and all(
            self._swings(form, ntf, level) is not None for form in forms
        )

    def _candidates(self, locus: Locus, level: float) -> Iterator[Transfer]:
        """The design's own NTF if it lies on the locus, or the boldest that pass a short test."""
        if locus.holds(self.design.ntf):
            yield self.design.ntf
            return

        @cache
        def likely(steps: int) -> Transfer | None:
            if not (ntf := self._eased(locus, steps)):
                return None
            with ThreadPoolExecutor(2) as pool:
                loops = self.bench(ntf).new_loop
                return ntf if stays_stable_near(loops, level, self._band, *_EFFORT, pool) else None

        brackets = (pair for pair in pairwise((-1, *_STEPS)) if likely(pair[1]))
        for failed, passed in islice(brackets, 1):
            stride = max(passed // 12, 1)
            between = range(passed, failed, -stride)[::-1]
            edge = between[bisect_left(between, True, key=lambda steps: bool(likely(steps)))]
            for ntf in filter(None, (likely(edge + stride * more) for more in (0, 1, 3, 7))):
                if gain_error_db(self.bench(ntf), self.stf(ntf), level / 2) > MAX_GAIN_ERROR_DB:
                    return
                yield ntf

    def _levels(self) -> Iterator[float]:
        least = min(required_input(self._spec), self.stated_input)
        lowered = (max(round(self.stated_input - each, 6), least) for each in _CONCESSIONS)
        yield from dict.fromkeys(lowered)

    def _fit(self, locus: Locus) -> Fit | None:
        for level in self._levels():
            for ntf in self._candidates(locus, level):
                if self._works(locus, ntf, level):
                    return self.measured(ntf, level)
        return None

    def scaled(self, form: Form, swing: float | Sequence[float] | None = None) -> ScaledForm:
        """Raises InfeasibleError if there is no such loop."""
        swings = stated_swings(self._spec, self.design.order, swing)
        if (stored := self.design.analogue) and stored.form == form.name:
            factors, fit = swings / stored.swing, stored
            found = coefficients_of(stored).scaled(factors)
        elif fault := self.fault(form):
            raise InfeasibleError(f"{fault}.")
        elif fit := self.fit(form.locus):
            largest = cast(Floats, self._swings(form, fit.ntf, fit.stable_input))
            factors = swings / (HEADROOM * np.maximum(largest, 1e-300))
            found = Coefficients.of(form, fit.ntf, self.stf(fit.ntf)).scaled(factors)
        else:
            raise InfeasibleError(
                f"no {form.name}, with its zeros {form.locus.value}, was found that keeps the "
                f"spec's limits and is stable up to {min(self._levels()):g}. Lower "
                "stability.max_input, order or the NTF's peak gain, or raise osr or levels."
            )
        a, g, b, c = (each.tolist() for each in (found.a, found.g, found.b, found.c))
        figures = fit.stable_input, fit.peak_sqnr_db, fit.peak_input
        return ScaledForm(cast(FormName, form.name), a, g, b, c, swings.tolist(), *figures)
