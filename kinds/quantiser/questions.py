"""Answers a spec's question: the least error for its levels or its step, or the fewest levels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.control import ControlLoop
from ...model.error_bounds import fitted, rounded_up
from ...model.quantiser import Quantiser
from ...model.shaper import Shaper
from ...spec.errors import InfeasibleError
from ...spec.tables import MAX_LEVELS
from ...synth.quantiser.goal import Candidate, Goal, Norms, Responses
from ...synth.quantiser.lmi_start import lmi_start
from ...synth.quantiser.refine import FINE, ROUGH, refined
from ...synth.quantiser.search import best_fir, best_iir, bettered_from
from .bounds import exact_bounds
from .fewest_bits import Sharing, fewest_bits, with_another_bit
from .keys import QuantiserSpec

# The search works on responses that are cut short, so it keeps this far inside each limit.
_INSIDE = 1 - 1e-5
_QUICK = (*ROUGH, FINE[0])

Levels = tuple[int, ...]


def _listed(values: Sequence[float] | Floats, form: str = ",") -> str:
    """As a spec gives what each channel has one of."""
    texts = [format(value, form) for value in values]
    return f"[{', '.join(each.replace(',', '') for each in texts)}]" if texts[1:] else texts[0]


def _counted(levels: Levels) -> str:
    bits = [(count - 1).bit_length() for count in levels]
    return f"{_listed(bits)} bit{'' if bits == [1] else 's'} ({_listed(levels)} levels or more)"


class Question:
    def __init__(
        self, spec: QuantiserSpec, loop: ControlLoop, steps: Sequence[float] | None = None
    ) -> None:
        """With `steps`, the channels' steps keep those ratios, and norms are for a first of 1."""
        self.spec, self.loop = spec, loop
        self._of_lmi: Norms | None = None
        ranges, steps = np.array(spec.signal_ranges), steps or spec.given_steps
        self._has_free_steps = not steps and spec.channels > 1
        units = np.array(steps or ranges / (spec.given_levels or 1))
        self._units = units / units[0]  # those of a candidate's steps
        self.responses = Responses.of(loop.in_steps(self._units), spec.objective == "rms")
        if not self.responses.outputs.size:
            raise InfeasibleError(
                "nothing on the link reaches the plant's outputs, so there is no error to "
                "lessen. Check plant.b and plant.c, or plant.num."
            )
        max_gain = 1 + _INSIDE * (spec.max_gain - 1) if spec.max_gain else math.inf
        self._least_error = Goal(max_gain=max_gain, has_free_steps=self._has_free_steps)
        self._widths = 2 * ranges / self._units
        # With a given step, the levels that the signal itself takes up.
        self._spans = 2 * ranges / spec.given_steps if spec.given_steps else 0 * ranges

    def goal(self, levels: Sequence[int] | None) -> Goal:
        """The goal of the least error, with these levels."""
        goal, counts = self._least_error, np.full(self.spec.channels, levels or math.inf, float)
        if self.spec.step:
            return replace(goal, max_swing=np.maximum(_INSIDE * (counts - self._spans), 0))
        return replace(goal, error_weight=self._widths, levels=counts) if levels else goal

    def levels_for(self, swing: Floats) -> Levels:
        """The fewest levels that cannot saturate. With a given step they are odd, to include 0."""
        is_odd = bool(self.spec.step and not self.spec.given_levels)
        return tuple(max(math.floor(x) + 1, 2) | is_odd for x in self._spans + swing / _INSIDE)

    def error(self, quantiser: Quantiser) -> float:
        return rounded_up(exact_bounds(self.loop, quantiser).error(self.spec.objective))

    def meets(self, goal: Goal, candidate: Candidate) -> bool:
        excess, cost = goal.rank(self.responses.norms(*candidate))
        return not excess and math.isfinite(cost)

    def _search(self, goal: Goal, *hints: Candidate) -> Candidate:
        search = best_iir if self.spec.filter == "iir" else best_fir
        return search(self.responses, goal, self.spec.order, hints)

    def _with_lmi_start(self, goal: Goal, best: Candidate) -> Candidate:
        """The LMI needs the ratios of the steps, and takes those of `best`."""
        if self.spec.filter != "iir":
            return best
        loop, order = self.loop.in_steps(self._units * best.steps), self.spec.order
        in_steps = replace(goal, error_weight=goal.error_weight / best.steps)
        if not (start := lmi_start(loop, in_steps, self.responses.is_rms, order)):
            return best
        self._of_lmi = replace(start.norms, steps=best.steps)
        return bettered_from(self.responses, goal, order, start.reduced, best)

    def lmi_bound(self, answer: Quantiser) -> float | None:
        """In the plant's units, if the LMI's own filter keeps to the limits that `answer` had."""
        if not self._of_lmi:
            return None
        spec = self.spec
        goal = self.goal(answer.levels if spec.given_levels or spec.max_error else None)
        excess, cost = goal.rank(self._of_lmi)
        if excess or math.isinf(cost):
            return None
        return rounded_up(cost * (spec.given_steps[0] if spec.given_steps else 1.0))

    def _candidate(self, quantiser: Quantiser) -> Candidate:
        return Candidate(quantiser.shaper, quantiser.steps / self._units / quantiser.steps[0])

    def _fitted(self, candidate: Candidate, levels: Levels) -> Quantiser | None:
        steps = self.spec.given_steps or tuple((candidate.steps * self._units).tolist())
        quantiser = Quantiser(candidate.shaper, levels, steps)
        bounds = exact_bounds(self.loop, quantiser)
        return fitted(quantiser, bounds, self.spec.signal_ranges, bool(self.spec.step))

    def _moved_to(self, levels: Levels, start: Candidate) -> Quantiser | None:
        """The least error with `levels` that is found near `start`."""
        found = refined(self.responses, goal := self.goal(levels), start, FINE)
        return self._fitted(found, levels) if self.meets(goal, found) else None

    def _at_levels(self, levels: Levels, *hints: Candidate) -> Quantiser:
        goal = self.goal(levels)
        if not self.meets(goal, best := self._search(goal, *hints)):
            room = np.maximum(levels - self._spans, 0.01)
            lean = replace(self._least_error, error_weight=0.0, swing_weight=room.min() / room)
            if self.meets(goal, best := self._search(lean, best)):
                best = self._search(goal, best)
        if not self.meets(goal, best := self._with_lmi_start(goal, best)):
            raise self._too_few(levels, self.responses.norms(*best).swing)
        if found := self._fitted(best, levels):
            return found
        raise self._too_few(levels, levels - self._spans)

    def _too_few(self, levels: Levels, swing: Floats) -> InfeasibleError:
        spec, needed = self.spec, tuple(map(max, self.levels_for(swing), levels))
        needed = tuple(count + 1 for count in levels) if needed == levels else needed
        given = (
            f"bits is {spec.bits}" if spec.bits else f"levels is {spec.levels or _listed(levels)}"
        )
        cause = f"the loop's response to rounding takes up {_listed(swing, '.3g')} levels"
        cause += f", and signal_range {_listed(self._spans, '.3g')} more" if spec.step else ""
        if max(needed) > MAX_LEVELS:
            return InfeasibleError(
                f"{given}, which is too few, and so is the limit of {MAX_LEVELS:,} levels: "
                f"{cause}. Raise order, or make the controller less aggressive."
            )
        return InfeasibleError(
            f"{given}, which is too few: with the best filter found of order {spec.order}, "
            f"{cause}, so the quantiser could saturate. {_counted(needed)} would do."
        )

    def _at_steps(self, steps: tuple[float, ...]) -> Quantiser:
        goal = self.goal(None)
        found = Quantiser(self._with_lmi_start(goal, self._search(goal)).shaper, (), steps)
        levels = self.levels_for(2 * exact_bounds(self.loop, found).delivered - 1)
        if max(levels) > MAX_LEVELS:
            raise InfeasibleError(
                f"step is {_listed(steps, 'g')}, which takes {_listed(levels)} levels, but the "
                f"limit is {MAX_LEVELS:,}. Raise step, or give a lower max_gain."
            )
        return replace(found, levels=levels)

    def _leanest_within(self, max_error: float) -> tuple[Candidate, Levels]:
        """What meets `max_error` with the fewest levels on its widest channel, and the levels.

        Their number is linear in the norms, so one search finds it.
        """
        steps, norms = self.spec.given_steps, self.responses.norms
        goal = replace(self._least_error, error_weight=self._widths / max_error, swing_weight=1.0)
        if not steps:
            found = self._search(goal)
            return found, self.levels_for(goal.weighted(norms(*found)))
        best = self._search(self.goal(None))
        goal = replace(goal, error_weight=0.0, max_error=_INSIDE * max_error / steps[0])
        goal = replace(goal, swing_weight=(1 + self._spans.min()) / (1 + self._spans))
        if not self.meets(goal, best):
            raise InfeasibleError(
                f"max_error is {max_error:g}, but with a step of {_listed(steps, 'g')} the least "
                f"error found is {steps[0] * norms(*best).error:.4g}. Raise max_error, order "
                "or max_gain, or lower step."
            )
        found = self._search(goal, best)
        return found, self.levels_for(norms(*found).swing)

    def _filling(self, bits: Sequence[int]) -> Levels:
        """The most levels that these bits can tell apart."""
        return tuple(2**count - bool(self.spec.step) for count in bits)

    def _tuned(self, bits: tuple[int, ...], start: Candidate) -> Sharing:
        if min(levels := self._filling(bits)) < 2:
            return Sharing(bits, math.inf, start)
        found = refined(self.responses, goal := self.goal(levels), start, _QUICK)
        excess, cost = goal.rank(self.responses.norms(*found))
        first_step = self.spec.given_steps[0] if self.spec.given_steps else 1.0
        return Sharing(bits, math.inf if excess else first_step * cost / _INSIDE, found)

    def _fewest_levels(self, max_error: float) -> Quantiser:
        """With several channels, the fewest bits in all, and all the levels that those hold."""
        start, levels = self._leanest_within(max_error)
        if max(levels) > MAX_LEVELS:
            raise InfeasibleError(
                f"max_error is {max_error:g}, which takes {max(levels):.6g} levels, but the limit "
                f"is {MAX_LEVELS:,}. Raise max_error or order."
            )
        if self.spec.channels > 1:
            ample = self._tuned(tuple((count - 1).bit_length() for count in levels), start)
            bits, _, start = fewest_bits(self._tuned, ample, max_error)
            levels = self._filling(bits)
        found, stride = self._at_levels(levels, start), 2 if self.spec.step else 1
        while self.spec.channels == 1 and found.levels[0] - stride >= 2:
            fewer = self._moved_to((found.levels[0] - stride,), self._candidate(found))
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
        """Several channels already fill their bits, so one of them gets another bit instead."""
        start = self._candidate(quantiser)
        if self.spec.channels > 1:
            wider = with_another_bit(self._tuned, Sharing(quantiser.bits, math.inf, start))
            return self._moved_to(self._filling(wider.bits), wider.candidate) if wider else None
        levels = (quantiser.levels[0] + extra) | bool(self.spec.step)
        return self._moved_to((levels,), start) if levels <= MAX_LEVELS else None

    def errors_by_bits(self, widths: range, nearest: int, start: Shaper) -> list[float]:
        """Quick estimates, each tuned from its neighbour's; NaN where the levels are too few."""
        found, errors, channels = {}, {}, self.spec.channels
        for bits in sorted(widths, key=lambda bits: abs(bits - nearest)):
            goal = replace(self.goal([2**bits] * channels), has_free_steps=channels > 1)
            neighbour = found.get(bits + 1) or found.get(bits - 1) or Candidate.of(start)
            found[bits] = refined(self.responses, goal, neighbour, _QUICK)
            excess, cost = goal.rank(self.responses.norms(*found[bits]))
            errors[bits] = math.nan if excess else cost
        return [errors[bits] for bits in widths]

    def answer(self) -> Quantiser:
        spec = self.spec
        if spec.max_error:
            return self._fewest_levels(spec.max_error)
        if spec.given_levels:
            return self._at_levels(spec.given_levels)
        assert spec.given_steps, "the spec asks one question"
        return self._at_steps(spec.given_steps)

    def clear_of_limits(self, goal: Goal, start: Shaper, max_cost: float) -> Shaper:
        """A shaper with slack to its limits. An optimum has none, so rounding would pass them."""
        if math.isinf(goal.max_gain) and np.isinf(goal.max_swing).all():
            return start
        gap = (max_cost / goal.cost(self.responses.norms(start)) - 1) / 2
        for _ in range(6):
            inner = replace(
                goal,
                max_gain=1 + (goal.max_gain - 1) * (1 - gap),
                max_swing=goal.max_swing * (1 - gap),
            )
            shaper = refined(self.responses, inner, Candidate.of(start), FINE[1:]).shaper
            if inner.rank(self.responses.norms(shaper)) <= (0, max_cost):
                return shaper
            gap /= 3
        return start
