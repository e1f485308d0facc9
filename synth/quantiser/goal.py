"""The norms and the cost of a noise-shaping filter R. Every size is in steps.

With H and G the closed loop's responses from errors on the link to the plant's outputs and to the
quantisers' inputs, |w| <= 1/2, and each norm taken along a row:

- the error is the largest ||H R||_1 / 2 of any output, or ||H R||_2 / sqrt(12) as an RMS;
- a channel's swing is ||(I + G) R - I||_1: how many levels the shaped error itself takes up;
- the gain is the largest ||R||_1.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...model.arrays import Floats
from ...model.control import ControlLoop
from ...model.shaper import Shaper

# Responses are followed for this many time constants of the slowest pole, the loop's or R's.
_TIME_CONSTANTS = 16
_LEAST_TIME_CONSTANT = 50

PerChannel = Floats | float


def triangle_of(matrix: Floats) -> Floats:
    """T, such that |T x| = |matrix x|."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


class Candidate(NamedTuple):
    shaper: Shaper  # it acts on errors in these steps
    steps: Floats  # in the units that the `Responses` have

    @classmethod
    def of(cls, shaper: Shaper) -> Self:
        return cls(shaper, np.ones(shaper.channels))

    def rescaled(self, factors: Floats) -> Self:
        """The same filter, with each step that many times as large, and the first as it was."""
        return type(self)(self.shaper.in_steps(factors), self.steps * factors / factors[0])


@dataclass(frozen=True)
class Norms:
    error: float
    swing: Floats
    gain: float
    steps: Floats


@dataclass(frozen=True)
class Goal:
    """Within the limits, minimise the largest of any channel's

        (error_weight error / step + swing_weight swing) / (levels - swing).

    With given levels, a step must grow as 1 / (levels - swing) to leave room for the signal. With
    none, there is no denominator.
    """

    error_weight: PerChannel = 1.0
    swing_weight: PerChannel = 0.0
    levels: PerChannel = math.inf
    max_error: float = math.inf
    max_swing: PerChannel = math.inf
    max_gain: float = math.inf
    has_free_steps: bool = False  # whether their ratios are chosen too

    @property
    def has_levels(self) -> bool:
        return bool(np.isfinite(self.levels).all())

    def weighted(self, norms: Norms) -> Floats:
        return self.error_weight * norms.error / norms.steps + self.swing_weight * norms.swing

    def room(self, swing: Floats) -> Floats:
        return self.levels - swing if self.has_levels else np.ones(swing.shape)

    def cost(self, norms: Norms) -> float:
        room = self.room(norms.swing)
        if not (math.isfinite(norms.error) and room.min() > 0):
            return math.inf
        return float((self.weighted(norms) / room).max())

    def excess(self, norms: Norms) -> float:
        """0 if every limit is met, and else the largest share by which one is passed."""
        if not math.isfinite(norms.error + norms.swing.sum() + norms.gain):
            return math.inf
        swing = float(((1 + norms.swing) / (1 + np.minimum(self.max_swing, self.levels))).max())
        return max(norms.error / self.max_error, swing, norms.gain / self.max_gain, 1.0) - 1

    def rank(self, norms: Norms) -> tuple[float, float]:
        return self.excess(norms), self.cost(norms)


@dataclass(frozen=True)
class Responses:
    """Impulse responses, cut where they have died away. The proof is made apart from these.

    Each is indexed by its row, by time, and by the channel of the error.
    """

    outputs: Floats  # H, for each output that an error reaches, scaled to give the error
    link: Floats  # I + G
    is_rms: bool
    max_radius: float  # a pole of R past this would outlast them

    @classmethod
    def of(cls, loop: ControlLoop, is_rms: bool) -> Self:
        system, channels = loop.from_error.balanced(), loop.channels
        # Repeated poles die away more slowly than one does.
        slowest = max(1.5 * loop.time_constant, _LEAST_TIME_CONSTANT)
        length = math.ceil(_TIME_CONSTANTS * slowest) + len(system.a) + 1
        rows = np.ascontiguousarray(system.impulse_responses(length).swapaxes(0, 1))
        link, _, outputs = np.split(rows, [channels, 2 * channels])
        scale = 1 / math.sqrt(12) if is_rms else 1 / 2
        return cls(scale * outputs[outputs.any(axis=(1, 2))], link, is_rms, math.exp(-1 / slowest))

    @property
    def channels(self) -> int:
        return len(self.link)

    @property
    def length(self) -> int:
        return self.link.shape[1]

    @property
    def impulses(self) -> Floats:
        impulses = np.zeros(self.link.shape)
        impulses[:, 0] = np.eye(self.channels)
        return impulses

    def in_steps(self, steps: Floats) -> Self:
        link = self.link * (steps / steps[:, None])[:, None]
        return replace(self, outputs=self.outputs * steps, link=link)

    def swings(self, shaper: Shaper) -> Floats:
        """What each channel's errors, in columns, add to each channel's swing."""
        return np.array([np.abs(through(row, shaper)[1:]).sum(axis=0) for row in self.link])

    def norms(self, shaper: Shaper, steps: Floats | None = None) -> Norms:
        own = self if steps is None else self.in_steps(steps)
        steps = np.ones(self.channels) if steps is None else steps
        if shaper.radius > self.max_radius:
            return Norms(math.inf, np.full(self.channels, math.inf), math.inf, steps)
        power = 1 + self.is_rms
        error = max(np.linalg.norm(through(row, shaper).ravel(), power) for row in own.outputs)
        gain = max(np.abs(through(row, shaper)).sum() for row in self.impulses)
        return Norms(float(error), own.swings(shaper).sum(axis=1), float(gain), steps)

    def rows(self, shaper: Shaper, with_gain: bool = True) -> list[tuple[Floats, float]]:
        """Those of the outputs, the swings and the gain, with the size by which changes count."""
        norms = self.norms(shaper)
        rows = [(row, norms.error) for row in self.outputs]
        rows += zip(self.link, (norms.swing + 0.01).tolist(), strict=True)
        return rows + [(row, norms.gain - 0.99) for row in self.impulses if with_gain]


def through(row: Floats, shaper: Shaper) -> Floats:
    """A row of responses times R."""
    return shaper.basis_responses(row) @ shaper.numerator
