"""Answers a spec's question: the least error for its levels or its step, or the fewest levels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.control import ControlLoop
from ...model.error_bounds import ErrorBounds, fitted, rounded_up
from ...model.shaper import PLAIN_ROUNDING, Quantiser, Shaper
from ...spec.errors import InfeasibleError
from ...spec.tables import MAX_LEVELS
from ...synth.quantiser.goal import Goal, Responses
from ...synth.quantiser.refine import FINE, ROUGH, refined
from ...synth.quantiser.search import best_fir, best_iir
from .keys import QuantiserSpec

# The search works on responses that are cut short, so it keeps this far inside each limit.
_INSIDE = 1 - 1e-5


def _counted(levels: int) -> str:
    bits = (levels - 1).bit_length()
    return f"{bits} bit{'s' if bits > 1 else ''} ({levels:,} levels or more)"


class Question:
    def __init__(
        self, spec: QuantiserSpec, loop: ControlLoop, steps: Sequence[float] | None = None
    ) -> None:
        """With `steps`, the channels' steps keep those ratios, and norms are for a first of 1."""
        self.spec, self.loop = spec, loop
        self.lmi_bound: float | None = None  # known after `answer`
        self.responses = Responses.of(loop, spec.objective == "rms")
        if not self.responses.outputs.size:
            raise InfeasibleError(
                "nothing on the link reaches the plant's outputs, so there is no error to "
                "lessen. Check plant.b and plant.c, or plant.num."
            )
        self._max_gain = 1 + _INSIDE * (spec.max_gain - 1) if spec.max_gain else math.inf
        # With a given step, the levels that the signal itself takes up.
        self._span = 2 * spec.signal_ranges[0] / spec.given_steps[0] if spec.given_steps else 0.0

    def goal(self, levels: Sequence[int] | int | None) -> Goal:
        """The goal of the least error, with these levels."""
        levels = levels and int(np.ravel(levels)[0])
        if not self.spec.step:
            return Goal(levels=levels or math.inf, max_gain=self._max_gain)
        swing = _INSIDE * (levels - self._span) if levels else math.inf
        return Goal(max_swing=max(swing, 0), max_gain=self._max_gain)

    def levels_for(self, swing: float) -> int:
        """The fewest levels that cannot saturate. With a given step they are odd, to include 0."""
        levels = max(math.floor(self._span + np.max(swing) / _INSIDE) + 1, 2)
        return levels | bool(self.spec.step and not self.spec.given_levels)

    def error(self, quantiser: Quantiser) -> float:
        per_step = ErrorBounds.of_shaper(self.loop, quantiser.shaper)
        return rounded_up(quantiser.steps[0] * per_step.error(self.spec.objective))

    def meets(self, goal: Goal, shaper: Shaper) -> bool:
        excess, cost = goal.rank(self.responses.norms(shaper))
        return not excess and math.isfinite(cost)

    def _search(self, goal: Goal, *hints: Shaper) -> Shaper:
        if self.spec.filter == "iir":
            return best_iir(self.responses, goal, self.spec.order, hints)
        found = [PLAIN_ROUNDING, best_fir(self.responses, goal, self.spec.order), *hints]
        return min(found, key=lambda shaper: goal.rank(self.responses.norms(shaper)))

    def _fitted(self, shaper: Shaper, levels: int) -> Quantiser | None:
        per_step = ErrorBounds.of_shaper(self.loop, shaper)
        steps = self.spec.given_steps
        return fitted(
            Quantiser(shaper, (levels,), steps or (1.0,)),
            per_step,
            self.spec.signal_ranges,
            bool(steps),
        )

    def moved_to(self, levels: int, start: Shaper) -> Quantiser | None:
        """The least error with `levels` that is found near `start`."""
        shaper = refined(self.responses, goal := self.goal(levels), start, FINE)
        return self._fitted(shaper, levels) if self.meets(goal, shaper) else None

    def _at_levels(self, levels: int, *hints: Shaper) -> Quantiser:
        goal = self.goal(levels)
        if not self.meets(goal, shaper := self._search(goal, *hints)):
            leanest = self._search(Goal(0, 1, max_gain=self._max_gain), shaper)
            if not self.meets(goal, leanest):
                raise self._too_few(levels, self.responses.norms(leanest).swing)
            shaper = self._search(goal, leanest)
        if found := self._fitted(shaper, levels):
            return found
        raise self._too_few(levels, levels - self._span)

    def _too_few(self, levels: int, swing: float) -> InfeasibleError:
        spec, needed = self.spec, max(self.levels_for(swing), levels + 1)
        given = f"bits is {spec.bits}" if spec.bits else f"levels is {levels}"
        cause = f"the loop's response to rounding takes up {swing:.3g} levels"
        cause += f", and signal_range {self._span:.3g} more" if spec.step else ""
        if needed > MAX_LEVELS:
            return InfeasibleError(
                f"{given}, which is too few, and so is the limit of {MAX_LEVELS:,} levels: "
                f"{cause}. Raise order, or make the controller less aggressive."
            )
        return InfeasibleError(
            f"{given}, which is too few: with the best filter found of order {spec.order}, "
            f"{cause}, so the quantiser could saturate. {_counted(needed)} would do."
        )

    def _at_step(self, step: float) -> Quantiser:
        shaper = self._search(self.goal(None))
        levels = self.levels_for(2 * ErrorBounds.of_shaper(self.loop, shaper).delivered - 1)
        if levels > MAX_LEVELS:
            raise InfeasibleError(
                f"step is {step:g}, which takes {levels:,} levels, but the limit is "
                f"{MAX_LEVELS:,}. Raise step, or give a lower max_gain."
            )
        return Quantiser(shaper, (levels,), (step,))

    def _leanest_within(self, max_error: float) -> tuple[Shaper, int]:
        """The shaper that meets `max_error` with the fewest levels, and their number.

        That number is linear in the norms, so one search finds it.
        """
        spec, responses = self.spec, self.responses
        if not spec.step:
            goal = Goal(2 * spec.signal_ranges[0] / max_error, 1, max_gain=self._max_gain)
            shaper = self._search(goal)
            return shaper, self.levels_for(goal.cost(responses.norms(shaper)))
        best = self._search(self.goal(None))
        goal = Goal(0, 1, max_error=_INSIDE * max_error / spec.step, max_gain=self._max_gain)
        if not self.meets(goal, best):
            raise InfeasibleError(
                f"max_error is {max_error:g}, but with a step of {spec.step:g} the least error "
                f"found is {spec.step * responses.norms(best).error:.4g}. Raise max_error, order "
                "or max_gain, or lower step."
            )
        shaper = self._search(goal, best)
        return shaper, self.levels_for(responses.norms(shaper).swing)

    def _fewest_levels(self, max_error: float) -> Quantiser:
        shaper, levels = self._leanest_within(max_error)
        if levels > MAX_LEVELS:
            raise InfeasibleError(
                f"max_error is {max_error:g}, which takes {levels:.6g} levels, but the limit is "
                f"{MAX_LEVELS:,}. Raise max_error or order."
            )
        found, stride = self._at_levels(levels, shaper), 2 if self.spec.step else 1
        while found.levels[0] - stride >= 2:
            fewer = self.moved_to(found.levels[0] - stride, found.shaper)
            if not fewer or self.error(fewer) > max_error:
                break
            found = fewer
        while found and self.error(found) > max_error:
            found = self.with_more_levels(found, 1)
        if not found:
            raise InfeasibleError(
                f"max_error is {max_error:g}, which is not met within the limit of "
                f"{MAX_LEVELS:,} levels. Raise max_error or order."
            )
        return found

    def with_more_levels(self, quantiser: Quantiser, extra: int) -> Quantiser | None:
        levels = (quantiser.levels[0] + extra) | bool(self.spec.step)
        return self.moved_to(levels, quantiser.shaper) if levels <= MAX_LEVELS else None

    def errors_by_bits(self, widths: range, nearest: int, start: Shaper) -> list[float]:
        """Quick estimates, each tuned from its neighbour's; NaN where the levels are too few."""
        shapers, errors = {}, {}
        for bits in sorted(widths, key=lambda bits: abs(bits - nearest)):
            goal = self.goal(2**bits)
            neighbour = shapers.get(bits + 1) or shapers.get(bits - 1) or start
            shapers[bits] = refined(self.responses, goal, neighbour, (*ROUGH, FINE[0]))
            excess, cost = goal.rank(self.responses.norms(shapers[bits]))
            errors[bits] = math.nan if excess else cost * 2 * self.spec.signal_ranges[0] / 2**bits
        return [errors[bits] for bits in widths]

    def answer(self) -> Quantiser:
        spec = self.spec
        if spec.max_error:
            return self._fewest_levels(spec.max_error)
        if spec.given_levels:
            return self._at_levels(spec.given_levels[0])
        assert spec.step, "the spec asks one question"
        return self._at_step(spec.step)

    def clear_of_limits(self, goal: Goal, start: Shaper, max_cost: float) -> Shaper:
        """A shaper with slack to its limits. An optimum has none, so rounding would pass them."""
        goal = replace(goal, levels=np.max(goal.levels), max_swing=np.max(goal.max_swing))
        if math.isinf(goal.max_gain) and math.isinf(goal.max_swing):
            return start
        gap = (max_cost / goal.cost(self.responses.norms(start)) - 1) / 2
        for _ in range(6):
            inner = replace(
                goal,
                max_gain=1 + (goal.max_gain - 1) * (1 - gap),
                max_swing=goal.max_swing * (1 - gap),
            )
            shaper = refined(self.responses, inner, start, FINE[1:])
            if inner.rank(self.responses.norms(shaper)) <= (0, max_cost):
                return shaper
            gap /= 3
        return start
