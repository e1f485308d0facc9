"""A continuous loop filter between a sampled quantiser and its DAC, solved exactly between samples.

Time is in samples.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import expm

from .arrays import Floats
from .state_loop import LoopFilter


def evolved(change: Floats, entries: Floats, time: float) -> tuple[Floats, Floats]:
    """For dx/dt = `change` x + `entries` s with a constant s: x after `time`, from x and from s."""
    order = len(change)
    generator = np.zeros((order + entries.shape[1],) * 2)
    generator[:order] = np.hstack([change, entries])
    # A rounding error where no path leads would scatter the repeated roots of a chain.
    has_a_path = np.linalg.matrix_power(
        (generator != 0) | np.eye(len(generator), dtype=bool), order
    )
    solved = (np.asarray(expm(generator * time)) * has_a_path)[:order]
    return solved[:, :order], solved[:, order:]


@dataclass(frozen=True)
class Pulse:
    """When the DAC puts out a sample's level. It is at 0 between two pulses."""

    delay: float = 0.0
    width: float = 1.0

    @property
    def end(self) -> float:
        return self.delay + self.width

    @property
    def samples_missed(self) -> int:
        """How many later samples are taken before the pulse is over."""
        return math.ceil(self.end) - 1


@dataclass(frozen=True)
class ContinuousFilter:
    """dx/dt = change x + feed_in u - feedback dac, and y = sense x[n] - sum(direct[j] v[-1 - j]).

    The quantiser samples y and gives v, which the DAC puts out as `pulse`. The input u is held.
    """

    change: Floats
    feed_in: Floats
    feedback: Floats
    pulse: Pulse = Pulse()
    direct: tuple[float, ...] = ()
    sense: float = 1.0

    @property
    def order(self) -> int:
        return len(self.feedback)

    @property
    def _past(self) -> int:
        return max(self.pulse.samples_missed, len(self.direct))

    def _after(self, time: float) -> Floats:
        """x at this time after a sample, from x, the past outputs (latest first), u and v."""

        def fed_back_from(start: float) -> Floats:
            held = time - min(max(start, 0), time)
            return evolved(self.change, self.feedback[:, None], held)[1]

        latest, *earlier = (
            fed_back_from(self.pulse.end - age) - fed_back_from(self.pulse.delay - age)
            for age in range(self._past + 1)
        )
        from_states, from_input = evolved(self.change, self.feed_in[:, None], time)
        return np.hstack([from_states, *earlier, from_input, latest])

    def sampled(self, watched: Sequence[float] = ()) -> LoopFilter:
        """Its states are x and then past outputs. It also watches x at these times in a sample."""
        order, size = self.order, self.order + self._past
        remembered = np.eye(size + 2)[[-1, *range(order, size)]][: self._past]
        rows = np.vstack([self._after(1), remembered, *map(self._after, watched)])
        sense = np.zeros(size)
        sense[order - 1 : order + len(self.direct)] = self.sense, *np.negative(self.direct)
        return LoopFilter(rows[:, :-2].copy(), rows[:, -2].copy(), rows[:, -1].copy(), sense)

    def pulse_response(self, times: Floats) -> Floats:
        """What one output of 1 takes from y through the integrators, at these times after it."""

        def step_response(time: float) -> float:
            return evolved(self.change, self.feedback[:, None], max(time, 0))[1][-1, 0]

        start, end = self.pulse.delay, self.pulse.end
        return self.sense * np.array(
            [step_response(t - start) - step_response(t - end) for t in times]
        )

    def scaled(self, factors: Floats) -> Self:
        """The same loop, with each state times its factor."""
        return replace(
            self,
            change=factors[:, None] * self.change / factors,
            feed_in=factors * self.feed_in,
            feedback=factors * self.feedback,
            sense=self.sense / factors[-1],
        )
