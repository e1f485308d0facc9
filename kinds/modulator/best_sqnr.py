"""The best SQNR for a stated stable range, and the lowest order that reaches a stated SQNR."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

from ...model.loop import LoopFactory
from ...model.norms import amplitude_db
from ...model.spectrum import ToneBench, peak_of
from ...model.transfer import Transfer
from ...spec.errors import InfeasibleError
from ...synth.modulator.problem import Problem
from ...synth.modulator.search import Search, Trial
from ..design import Design
from ..progress import Progress
from .checks import MAX_GAIN_ERROR_DB
from .keys import MAX_ORDER, ModulatorSpec
from .searched import Searched
from .simulation import gain_error_db

# An estimate can fall this far short of what the whole search finds.
_ESTIMATE_SHORTFALL_DB = 1.5
# Once this many orders in a row have gained less than this on the best, higher ones will not help.
_IDLE_ORDERS, _LEAST_GAIN_DB = 2, 0.5
_LOWER_INPUTS = (0.99, 0.97, 0.94, 0.9, 0.8, 0.7, 0.5, 0.3, 0.1)

D = TypeVar("D", bound=Design[ModulatorSpec, Any])


class OrderSearch(ABC, Generic[D]):
    """The search at one order. A structure says what it makes of each NTF in z."""

    def __init__(self, spec: ModulatorSpec, order: int, progress: Progress) -> None:
        self.spec, self.order, self.top = spec, order, spec.stability.max_input or 1
        stage = f"Searching order {order} for the best SQNR"
        self._problem = self.problem()
        self._report = lambda share: progress(stage, share)
        self._report(0.0)
        self.search = self._search_at(self.top)
        self.peak_db = -math.inf  # of `best`, once that has been asked for

    @abstractmethod
    def problem(self) -> Problem: ...

    @abstractmethod
    def design(self, ntf: Transfer) -> D:
        """One with a field `searched`."""

    @abstractmethod
    def loops(self, ntf: Transfer) -> LoopFactory: ...

    @abstractmethod
    def stf(self, ntf: Transfer) -> Transfer: ...

    @abstractmethod
    def trial(self, plain: Trial) -> Trial:
        """With the structure's own tests."""

    @abstractmethod
    def as_built(self, ntf: Transfer) -> tuple[LoopFactory, float]:
        """The loops that `build` will measure, and their stable input."""

    def _search_at(self, max_input: float) -> Search:
        plain = Trial(self.loops, self.spec.levels, max_input, self._follows_its_input)
        return Search(self._problem, self.trial(plain), self._report)

    def _bench(self, loops: LoopFactory) -> ToneBench:
        return ToneBench(loops, self._problem.band, self.spec.levels)

    def _follows_its_input(self, ntf: Transfer) -> bool:
        error_db = gain_error_db(self._bench(self.loops(ntf)), self.stf(ntf), self.top / 2)
        return error_db <= 0.8 * MAX_GAIN_ERROR_DB

    def room_db(self) -> float:
        """How far the peak SQNR may pass the search's figure, if it is stable past max_input."""
        return float(-amplitude_db(self.top)) if self.order <= 2 or self.spec.levels > 2 else 0.0

    @cached_property
    def best(self) -> D | None:
        if not (member := self.search.best()):
            return None
        loops, stable = self.as_built(member.ntf)
        self.peak_db, _ = peak_of(self._bench(loops).sweep(stable))
        searched = Searched(member.h2_squared, member.hinf, self.peak_db)
        return replace(self.design(member.ntf), searched=searched)

    def unmet_input(self) -> InfeasibleError:
        family = self.search.family
        if family.fault and not family.has_members:
            return family.fault
        lower = (each for each in _LOWER_INPUTS if each < self.top)
        nearest = next((each for each in lower if self._search_at(each).best()), None)
        remedy = f"The nearest tried is {nearest:g}: use that" if nearest else "Raise osr or levels"
        return InfeasibleError(
            f"stability.max_input is {self.top:g}, but no loop of order {self.order} was found "
            f"that follows its input and is stable up to it. {remedy}, or lower order."
        )


def _unmet_sqnr(spec: ModulatorSpec, nearest: OrderSearch[Any]) -> InfeasibleError:
    remedy = "osr or levels" if spec.order == "minimum" else "order, osr or levels"
    remedy += ", or hardware.input_bits" if spec.hardware.input_bits else ""
    return InfeasibleError(
        f"min_sqnr is {spec.min_sqnr:g} dB, but the best that is stable up to "
        f"{spec.stability.max_input:g} is {nearest.peak_db:.1f} dB, at order {nearest.order}. "
        f"Lower min_sqnr or stability.max_input, or raise {remedy}."
        + (
            " hardware.dither costs SQNR too, most of all with few levels."
            if spec.hardware.dither
            else ""
        )
    )


def best_design(
    search: type[OrderSearch[D]], spec: ModulatorSpec, progress: Progress, least_order: int = 1
) -> D:
    orders = range(least_order, MAX_ORDER + 1) if spec.order == "minimum" else [spec.order]
    wanted, tried = spec.min_sqnr or 0, []
    for order in (each for each in orders if not (spec.needs_an_even_order and each % 2)):
        tried.append(attempt := search(spec, order, progress))
        estimates = [each.search.estimate_db() for each in tried]
        may_reach = estimates[-1] + _ESTIMATE_SHORTFALL_DB + attempt.room_db() >= wanted
        if may_reach and attempt.best and attempt.peak_db >= wanted:
            return attempt.best
        earlier, latest = estimates[:-_IDLE_ORDERS], estimates[-_IDLE_ORDERS:]
        if earlier and max(latest) < max(earlier) + _LEAST_GAIN_DB:
            break
    nearest = max(tried, key=lambda each: each.search.estimate_db())
    if not nearest.best:
        raise nearest.unmet_input()
    if nearest.peak_db < wanted:
        raise _unmet_sqnr(spec, nearest)
    return nearest.best
