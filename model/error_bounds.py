"""How far errors on the link can move a control loop from its unquantised course."""

from dataclasses import astuple, dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .control import ControlLoop
from .gains import StateSpace, worst_case_gains
from .quantiser import Quantiser
from .shaper import Shaper


def rounded_up(figure: float) -> float:
    """Rounds up to six digits, with a margin for another machine's arithmetic."""
    return float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(figure * (1 + 1e-7)))


def rounded_down(limit: float) -> float:
    """Rounds down to four digits, with the same margin."""
    return float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(limit * (1 - 1e-7)))


@dataclass(frozen=True)
class ErrorBounds:
    """Deviations from the unquantised loop, in its units. All but `rms_errors` are proved."""

    delivered: Floats  # in what each channel of the link delivers
    sensed: Floats  # in each input of the quantiser
    errors: Floats  # in each of the plant's outputs
    rms_errors: Floats  # the same, if the sources were white, uniform and independent

    @classmethod
    def through(cls, system: StateSpace, channels: int) -> Self:
        """`system` has the outputs of `ControlLoop.from_error`, and sources within [-1, 1].

        The last source is a constant 1.
        """
        gains, plant = worst_case_gains(system), slice(2 * channels, None)
        delivered, sensed, errors = np.split(gains.peak.sum(axis=1), [channels, plant.start])
        powers = (gains.rms[plant, :-1] ** 2).sum(axis=1) / 3 + gains.peak[plant, -1] ** 2
        return cls(delivered, sensed, errors, np.sqrt(powers))

    @classmethod
    def of(cls, loop: ControlLoop, noise: StateSpace) -> Self:
        """`noise` gives the link's errors from such sources."""
        return cls.through(noise.then(loop.from_error), loop.channels)

    @classmethod
    def of_shaper(cls, loop: ControlLoop, shaper: Shaper, input_lsbs: ArrayLike = 0.0) -> Self:
        """The bounds for a step of 1, with exact arithmetic and inputs rounded to `input_lsbs`."""
        channels = loop.channels
        sources = StateSpace.static(np.eye(channels, 2 * channels + 1) / 2)
        system = sources.then(shaper.state_space())
        rounding = np.eye(channels, 2 * channels + 1, channels) * np.reshape(input_lsbs, (-1, 1))
        return cls.of(loop, replace(system, d=system.d + rounding / 2))

    def __add__(self, other: "ErrorBounds") -> "ErrorBounds":
        """The bounds when the sources of both act."""
        return ErrorBounds(
            self.delivered + other.delivered,
            self.sensed + other.sensed,
            self.errors + other.errors,
            np.hypot(self.rms_errors, other.rms_errors),
        )

    def __or__(self, other: "ErrorBounds") -> "ErrorBounds":
        """The bounds when the sources of either act."""
        return ErrorBounds(*map(np.maximum, astuple(self), astuple(other)))

    def error(self, objective: str) -> float:
        return float((self.rms_errors if objective == "rms" else self.errors).max())

    def room(self, levels: ArrayLike) -> Floats:
        """An unquantised signal cannot saturate its quantiser while it is below this, in steps.

        An output that saturation cuts off lies a whole step past the last level.
        """
        return (np.asarray(levels) + 1) / 2 - self.delivered


def fitted(
    quantiser: Quantiser, bounds: ErrorBounds, ranges: ArrayLike, keeps_steps: bool
) -> Quantiser | None:
    """With the smallest steps in the same ratios, or None if it could saturate.

    `bounds` are in its steps.
    """
    room, steps = bounds.room(quantiser.levels), np.array(quantiser.steps)
    if (room <= 0).any():
        return None
    if not keeps_steps:
        steps = steps / steps[0] * rounded_up(float((ranges / (room * steps / steps[0])).max()))
    is_clear = (ranges / steps < room).all()
    return replace(quantiser, steps=tuple(steps.tolist())) if is_clear else None


def l1_gain(shaper: Shaper) -> float:
    """An upper bound on ||R||_1, the largest sum along a row. It is exact for R = I."""
    later = replace(shaper.state_space(), d=np.zeros((shaper.channels,) * 2))
    return 1 + float(worst_case_gains(later).peak.sum(axis=1).max())
