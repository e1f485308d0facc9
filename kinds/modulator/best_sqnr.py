"""The best SQNR for a stated stable range, and the lowest order that reaches a stated SQNR."""

from dataclasses import replace

from ....model.loop import LoopFactory
from ....model.norms import amplitude_db
from ....model.pcm import takes_pcm
from ....model.spectrum import ToneBench, peak_of
from ....model.stability import stable_input
from ....model.transfer import Transfer
from ....spec.errors import InfeasibleError
from ....synth.modulator.search import Search, Trial
from ...progress import Progress
from ..checks import MAX_GAIN_ERROR_DB
from ..keys import MAX_ORDER, ModulatorSpec
from ..look_ahead.trial import for_paths
from ..simulation import PCM_MARGIN, gain_error_db
from .figures import floating_stf
from .problem import design_of, problem_of
from .records import CifbDesign, Searched
from .simulation import choose_dither_span, floating_loops, pcm_front

# An estimate can fall this far short of what the whole search finds.
_ESTIMATE_SHORTFALL_DB = 1.5
# Once this many orders in a row have gained less than this on the best, higher ones will not help.
_IDLE_ORDERS, _LEAST_GAIN_DB = 2, 0.5
_LOWER_INPUTS = (0.99, 0.97, 0.94, 0.9, 0.8, 0.7, 0.5, 0.3, 0.1)


class _Order:
    """The search at one order. It simulates the very loops that `build` will."""

    def __init__(self, spec: ModulatorSpec, order: int, progress: Progress) -> None:
        self.spec, self.order, self.top = spec, order, spec.stability.max_input or 1
        stage = f"Searching order {order} for the best SQNR"
        self._problem = problem_of(spec, order)
        self._report = lambda share: progress(stage, share)
        self._report(0.0)
        self.search = self._search_at(self.top)

    def _search_at(self, max_input: float) -> Search:
        def takes_its_pcm(ntf: Transfer, blocks: int) -> bool:
            front = pcm_front(self._design(ntf))
            return not front or takes_pcm(self._loops(ntf), front, PCM_MARGIN * max_input, blocks)

        levels = self.spec.levels
        trial = Trial(self._loops, levels, max_input, self._follows_its_input, takes_its_pcm)
        if self.spec.look_ahead:
            trial = for_paths(trial, self.spec.look_ahead.paths)
        return Search(self._problem, trial, self._report)

    def _design(self, ntf: Transfer) -> CifbDesign:
        return design_of(self.spec, ntf)

    def _loops(self, ntf: Transfer) -> LoopFactory:
        design = self._design(ntf)
        return floating_loops(design, choose_dither_span(design))

    def _bench(self, ntf: Transfer) -> ToneBench:
        return ToneBench(self._loops(ntf), self._problem.band, self.spec.levels)

    def _follows_its_input(self, ntf: Transfer) -> bool:
        stf = floating_stf(self._design(ntf))
        return gain_error_db(self._bench(ntf), stf, self.top / 2) <= 0.8 * MAX_GAIN_ERROR_DB

    def room_db(self) -> float:
        """How far the peak SQNR may pass the search's figure, if it is stable past max_input."""
        return float(-amplitude_db(self.top)) if self.order <= 2 or self.spec.levels > 2 else 0.0

    def best(self) -> CifbDesign | None:
        if not (member := self.search.best()):
            return None
        design, bench = self._design(member.ntf), self._bench(member.ntf)
        stable = stable_input(bench.new_loop, bench.band, self.top, design.edge_margin)
        peak, _ = peak_of(bench.sweep(stable))
        return replace(design, searched=Searched(member.h2_squared, member.hinf, peak))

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


def _peak_db(design: CifbDesign | None) -> float:
    return design.searched.peak_sqnr_db if design and design.searched else float("-inf")


def _unmet_sqnr(spec: ModulatorSpec, nearest: CifbDesign) -> InfeasibleError:
    remedy = "osr or levels" if spec.order == "minimum" else "order, osr or levels"
    remedy += ", or hardware.input_bits" if spec.hardware.input_bits else ""
    return InfeasibleError(
        f"min_sqnr is {spec.min_sqnr:g} dB, but the best that is stable up to "
        f"{spec.stability.max_input:g} is {_peak_db(nearest):.1f} dB, at order {nearest.order}. "
        f"Lower min_sqnr or stability.max_input, or raise {remedy}."
        + (
            " hardware.dither costs SQNR too, most of all with few levels."
            if spec.hardware.dither
            else ""
        )
    )


def best_design(spec: ModulatorSpec, progress: Progress, least_order: int = 1) -> CifbDesign:
    orders = range(least_order, MAX_ORDER + 1) if spec.order == "minimum" else [spec.order]
    wanted, tried, found = spec.min_sqnr or 0, [], {}
    for order in (each for each in orders if not (spec.is_bandpass and each % 2)):
        tried.append(attempt := _Order(spec, order, progress))
        estimates = [each.search.estimate_db() for each in tried]
        if estimates[-1] + _ESTIMATE_SHORTFALL_DB + attempt.room_db() >= wanted:
            found[order] = design = attempt.best()
            if design and _peak_db(design) >= wanted:
                return design
        earlier, latest = estimates[:-_IDLE_ORDERS], estimates[-_IDLE_ORDERS:]
        if earlier and max(latest) < max(earlier) + _LEAST_GAIN_DB:
            break
    best = max(tried, key=lambda each: each.search.estimate_db())
    if nearest := found[best.order] if best.order in found else best.best():
        if _peak_db(nearest) >= wanted:
            return nearest
        raise _unmet_sqnr(spec, nearest)
    raise best.unmet_input()
