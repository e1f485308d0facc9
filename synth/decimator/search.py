"""Designs the plans that promise the least cost, and keeps the cheapest that meets the goal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

from ...model.decimation import Decimator, Filter, Goal
from ...model.masks.family import Family
from ...model.masks.mask import Mask
from ...model.sections import cascade_of
from ..filter.linear_phase import shortest_linear_phase
from ..filter.search import lowest_order
from .masks import stage_mask
from .plans import MOST_ORDERS, Plan, Shape, Step, plans

# A plan is designed unless its estimate is this share of the best so far, or more.
_WORTH_TRYING = 1.0
_MOST_DESIGNS, _MOST_TRIES = 4, 12
# The share of the noise's budget that is kept for rounding.
_NOISE_KEPT = 0.15


def _designed(mask: Mask, step: Step) -> Filter | None:
    def family(order: int) -> Family:
        # An FIR's poles are at z = 0, which is s = -1.
        return Family(mask, order, () if step.shape == "iir" else (-1 + 0j,) * order)

    orders = family, 1, MOST_ORDERS[step.shape]
    if step.shape == "linear":
        transfer = shortest_linear_phase(*orders, guess=step.order).transfer
    else:
        transfer = lowest_order(*orders, method="exchange", guess=step.order)[0].transfer
    if not transfer:
        return None
    sections = cascade_of(transfer, accumulates=True).sections
    kind = "iir" if any(transfer.poles) else "fir"
    made = Filter(kind, step.ratio, len(transfer.poles), sections)
    if step.shape == "linear":
        return made.with_taps((made.taps + made.taps[::-1]) / 2)
    return made if kind == "iir" else made.with_taps(made.taps)


def plan_of(decimator: Decimator) -> Plan:
    def shape(stage: Filter) -> Shape:
        if stage.kind != "fir":
            return stage.kind
        return "linear" if stage.has_linear_phase else "minimum"

    return tuple(Step(shape(stage), stage.ratio, stage.order) for stage in decimator.stages)


def stage_budget(goal: Goal, before: Decimator, stages_left: int) -> float:
    """An equal share of the noise that the stages before have not yet folded."""
    spent = goal.figures(before, points=64).folded if before.stages else 0.0
    return (
        max((1 - _NOISE_KEPT) * goal.noise_budget - spent, 1e-3 * goal.noise_budget) / stages_left
    )


@dataclass(frozen=True)
class Outcome:
    best: Decimator | None
    least_delay: float | None = None  # of those that met all but the delay


class Search:
    """`cost` is infinite for a plan that cannot be built."""

    def __init__(
        self, goal: Goal, blocker: int, cost: Callable[[Plan], float], bits: float
    ) -> None:
        self._goal, self._cost = goal, cost
        self._empty = Decimator(goal.ratio, blocker=blocker)
        self._plans = sorted((x for x in plans(goal, bits) if cost(x) < math.inf), key=cost)
        self._made = cache(self._first_stages)
        self._failed: set[Step] = set()
        self._last_delays: dict[Shape, float] = {}

    def _first_stages(self, steps: Plan, stages_left: int) -> Decimator | None:
        if not steps:
            return self._empty
        *earlier, step = steps
        if not (before := self._made(tuple(earlier), stages_left + 1)):
            return None
        if step.shape == "sinc":
            return before.then(Filter("sinc", step.ratio, step.order))
        budget = stage_budget(self._goal, before, stages_left + 1)
        # The mask assumes that the stop band ripples. One that hugs its limit folds twice as much.
        for share in (1, 0.5):
            mask = stage_mask(self._goal, before, step.ratio, share * budget)
            if not (stage := _designed(mask, step)):
                break
            made, most = before.then(stage), (1 - _NOISE_KEPT / 2) * self._goal.noise_budget
            if share < 1 or self._goal.figures(made).folded <= most:
                return made
            step = replace(step, order=stage.order)
        self._failed.add(steps[-1])
        return None

    def _tried(self, plan: Plan) -> tuple[Decimator, float] | None:
        """The design and its delay, if it meets the rest of the goal."""
        if not (made := self._made(plan, 0)) or self._cost(plan_of(made)) == math.inf:
            return None
        if not self._goal.is_met_by(found := self._goal.figures(made)):
            return None
        own = found.delay - self._delay_before_the_last(plan_of(made))
        self._last_delays[plan[-1].shape] = min(own, self._last_delays.get(plan[-1].shape, own))
        return made, found.delay

    def _delay_before_the_last(self, plan: Plan) -> float:
        rate, delay = self._goal.ratio, 0.0
        for step in plan[:-1]:
            delay += step.order * (step.ratio - 1 if step.shape == "sinc" else 1) / (2 * rate)
            rate //= step.ratio
        return delay

    def _may_be_quick_enough(self, plan: Plan) -> bool:
        own = self._last_delays.get(plan[-1].shape, 0.0)
        return 0.97 * own + self._delay_before_the_last(plan) <= self._goal.max_delay

    def _quickest_plans(self) -> Iterator[Plan]:
        """For each shape of the last stage, those that are not far dearer than the cheapest."""
        fair = [x for x in self._plans if self._cost(x) <= 4 * self._cost(self._plans[0])]
        by_shape = {
            plan[-1].shape: plan
            for plan in sorted(fair, key=self._delay_before_the_last, reverse=True)
        }
        return iter(by_shape.values())

    def best(self, report: Callable[[float], None]) -> Outcome:
        found: dict[Decimator, float] = {}
        tries = 0
        for plan in self._plans:
            least = min(found.values(), default=math.inf)
            is_over = len(found) == _MOST_DESIGNS or tries == _MOST_TRIES
            if is_over or self._cost(plan) >= _WORTH_TRYING * least:
                break
            if self._failed.isdisjoint(plan) and self._may_be_quick_enough(plan):
                report(1 - 0.6 ** (tries := tries + 1))
                if (made := self._tried(plan)) and made[1] <= self._goal.max_delay:
                    found[made[0]] = self._cost(plan_of(made[0]))
        if found or self._goal.max_delay == math.inf:
            return Outcome(min(found, key=found.__getitem__, default=None))
        quick = filter(None, map(self._tried, self._quickest_plans()))
        made, delay = min(quick, key=lambda each: each[1], default=(None, None))
        return Outcome(made if made and delay and delay <= self._goal.max_delay else None, delay)


def with_gain(decimator: Decimator, gain: float) -> Decimator:
    """The same response, with `gain` in front and its inverse in the last stage."""
    last = decimator.stages[-1].times(decimator.gain / gain)
    return replace(decimator, gain=gain).with_stage(len(decimator.stages) - 1, last)
