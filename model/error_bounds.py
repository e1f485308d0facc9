"""How far errors on the link can move a control loop from its unquantised course."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from typing import Self

import numpy as np

from .arrays import Floats
from .control import ControlLoop
from .gains import StateSpace, worst_case_gains
from .shaper import Shaper


def rounded_up(figure: float) -> float:
    """Rounds up to six digits, with a margin for another machine's arithmetic."""
    return float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(figure * (1 + 1e-7)))


@dataclass(frozen=True)
class ErrorBounds:
    """Deviations from the unquantised loop, for a step of 1. All but `rms_errors` are proved."""

    delivered: float  # in what the link delivers
    sensed: float  # in the quantiser's input
    errors: Floats  # in each of the plant's outputs
    rms_errors: Floats  # the same, if the sources were white, uniform and independent

    @classmethod
    def of(cls, loop: ControlLoop, noise: StateSpace) -> Self:
        """`noise` gives the link's error from sources within [-1, 1]. The last is a constant 1."""
        gains = worst_case_gains(noise.then(loop.from_error))
        delivered, sensed, *errors = gains.peak.sum(axis=1).tolist()
        powers = (gains.rms[2:, :-1] ** 2).sum(axis=1) / 3 + gains.peak[2:, -1] ** 2
        return cls(delivered, sensed, np.array(errors), np.sqrt(powers))

    @classmethod
    def of_shaper(cls, loop: ControlLoop, shaper: Shaper, input_lsb: float = 0.0) -> Self:
        """The bounds with exact arithmetic, and an input that is rounded to `input_lsb` steps."""
        system = StateSpace.static(np.array([[0.5, 0.0, 0.0]])).then(shaper.state_space())
        return cls.of(loop, replace(system, d=system.d + np.array([0, input_lsb / 2, 0])))

    def error(self, objective: str) -> float:
        return float((self.rms_errors if objective == "rms" else self.errors).max())

    def room(self, levels: int) -> float:
        """The unquantised signal cannot saturate the quantiser while it is below this, in steps.

        An output that saturation cuts off lies a whole step past the last level.
        """
        return (levels + 1) / 2 - self.delivered

    def step(self, levels: int, signal_range: float, given: float | None) -> float | None:
        """The given step, or else the smallest; None if the quantiser could saturate with it."""
        if (room := self.room(levels)) <= 0:
            return None
        step = given or rounded_up(signal_range / room)
        return step if signal_range / step < room else None


def l1_gain(shaper: Shaper) -> float:
    """An upper bound on ||R||_1, which is exact for R = 1."""
    later = replace(shaper.state_space(), d=np.zeros((1, 1)))
    return 1 + float(worst_case_gains(later).peak[0, 0])
