"""The ways to split a ratio into stages, each with an estimate of its order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy.special import ellipk, ellipkm1

from ...model.decimation import Decimator, Filter, Goal
from ...spec.masks import MAX_FIR_ORDER, MAX_IIR_ORDER
from .masks import ALIAS_KEPT_DB

Shape = Literal["sinc", "linear", "minimum", "iir"]  # the two in the middle are FIRs, by phase
MOST_ORDERS: dict[Shape, int] = {
    "sinc": 12,
    "linear": 2 * MAX_FIR_ORDER,
    "minimum": MAX_FIR_ORDER,
    "iir": MAX_IIR_ORDER,
}
MOST_SINC_BITS = 56  # of growth, and the input's own
_MOST_FILTERS = 4
# In dB. Past this, undoing a sinc's droop would mostly raise the noise of rounding.
_MOST_DROOP = 20.0
# The share of the noise's budget that a sinc may take, if a filter follows it.
_SINC_SHARE = 0.5


@dataclass(frozen=True)
class Step:
    shape: Shape
    ratio: int
    order: int


Plan = tuple[Step, ...]


def _factorings(number: int, most: int) -> Iterator[tuple[int, ...]]:
    yield (number,)
    for first in range(2, number // 2 + 1) if most > 1 else ():
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorings(number // first, most - 1))


def _sinc_orders(goal: Goal, ratio: int, input_bits: float) -> Iterator[tuple[int, float, bool]]:
    """The lowest order that rejects enough, its droop, and whether it meets the goal alone."""
    for order in range(1, MOST_ORDERS["sinc"] + 1):
        if input_bits + order * math.log2(ratio) > MOST_SINC_BITS:
            return
        found = goal.figures(Decimator(goal.ratio, (Filter("sinc", ratio, order),)), points=48)
        if found.ripple_db > _MOST_DROOP:
            return
        if is_whole := ratio == goal.ratio:
            if goal.is_met_by(found):
                yield order, found.ripple_db, True
                return
            alias_db = found.alias_db + found.ripple_db
        else:
            alias_db = found.alias_db
        is_quiet = found.folded <= goal.noise_budget * (1 if is_whole else _SINC_SHARE)
        if is_quiet and alias_db + goal.ripple_db < goal.alias_db - ALIAS_KEPT_DB / 4:
            yield order, found.ripple_db, False
            return


class _Estimates:
    """From the usual formulas for equiripple filters. They only put the plans in order."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self.step = goal, cache(self._step)

    def _depth(self, spacing: int, ratio: int) -> float:
        goal, edge = self._goal, self._goal.band[1]
        near = goal.noise_images(np.array([spacing - edge, spacing + edge]), goal.ratio).mean()
        quiet = math.sqrt(goal.noise_budget / (2 * edge * near))
        return min(10 ** ((goal.alias_db - ALIAS_KEPT_DB) / 20), quiet, 0.1)

    def _step(self, shape: Shape, rate: int, ratio: int, droop_db: float) -> Step:
        edge, spacing = self._goal.band[1], rate // ratio
        ripple = self._goal.ripple_db / 8.686 if spacing == 1 else 0.15
        if ratio == 1:
            terms = math.log(max(droop_db / 8.686 / ripple, 2)) / -math.log(math.sin(np.pi * edge))
            return Step(shape, 1, max(round(terms / (1 if shape == "linear" else 2)), 2))
        depth, gap = self._depth(spacing, ratio), (spacing - 2 * edge) / rate
        if shape == "iir":
            near = (math.tan(np.pi * edge / rate) / math.tan(np.pi * (spacing - edge) / rate)) ** 2
            wanted = 4 * ripple * depth**2
            order = ellipk(near) * ellipkm1(wanted) / (ellipkm1(near) * ellipk(wanted))
            return Step(shape, ratio, math.ceil(order + 0.5 * (droop_db > 1)))
        if shape == "minimum":
            order = (-10 * math.log10(ripple * depth**2) - 13) / (29.2 * gap)
        else:
            order = (-10 * math.log10(ripple * depth) - 13) / (14.6 * gap)
        # No filter falls faster from DC than a Chebyshev window does.
        least = math.acosh(1 / depth) / math.acosh(1 / math.cos(np.pi * (spacing - edge) / rate))
        return Step(shape, ratio, math.ceil(max(order, least, 2)))


def plans(goal: Goal, input_bits: float) -> Iterator[Plan]:
    estimates = _Estimates(goal)
    shapes: tuple[Shape, ...] = ("linear",) if goal.linear_phase else ("linear", "minimum", "iir")
    fronts: list[tuple[Plan, float]] = [((), 0.0)]
    for ratio in (x for x in range(2, goal.ratio + 1) if goal.ratio % x == 0):
        for order, droop_db, is_enough in _sinc_orders(goal, ratio, input_bits):
            fronts.append((front := (Step("sinc", ratio, order),), droop_db))
            if is_enough:
                yield front
    for front, droop_db in fronts:
        left = goal.ratio // (front[0].ratio if front else 1)
        for ratios in _factorings(left, _MOST_FILTERS):
            rates = [math.prod(ratios[k:]) for k in range(len(ratios))]
            middle = [
                estimates.step("linear", *x, 0.0) for x in zip(rates, ratios[:-1], strict=False)
            ]
            for shape in shapes:
                plan = (*front, *middle, estimates.step(shape, rates[-1], ratios[-1], droop_db))
                if all(step.order <= 1.1 * MOST_ORDERS[step.shape] for step in plan):
                    yield plan
