"""The norms and the cost of a noise-shaping filter R. Every size is for a step of 1.

With H and G the closed loop's responses from an error on the link to the plant's outputs and to
the quantiser's input, and |w| <= 1/2:

- the error is the largest ||H R||_1 / 2 of any output, or ||H R||_2 / sqrt(12) as an RMS;
- the swing is ||(1 + G) R - 1||_1: how many levels the shaped error itself takes up;
- the gain is ||R||_1.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...model.arrays import Floats
from ...model.control import ControlLoop
from ...model.linear import impulse_responses
from ...model.shaper import Shaper

# Responses are followed for this many time constants of the slowest pole, the loop's or R's.
_TIME_CONSTANTS = 16
_LEAST_TIME_CONSTANT = 50


def triangle_of(matrix: Floats) -> Floats:
    """T, such that |T x| = |matrix x|."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


@dataclass(frozen=True)
class Norms:
    error: float
    swing: float
    gain: float


@dataclass(frozen=True)
class Goal:
    """Minimise (error_weight error + swing_weight swing) / (1 - swing / levels), within limits.

    With a given number of levels, the step must grow as 1 / (levels - swing) to leave room for
    the signal, which gives the denominator.
    """

    error_weight: float = 1.0
    swing_weight: float = 0.0
    levels: float = math.inf
    max_error: float = math.inf
    max_swing: float = math.inf
    max_gain: float = math.inf

    def weighted(self, error: Any, swing: Any) -> Any:
        return self.error_weight * error + self.swing_weight * swing

    def cost(self, norms: Norms) -> float:
        room = float(np.min(1 - norms.swing / self.levels))
        return self.weighted(norms.error, norms.swing) / room if room > 0 else math.inf

    def excess(self, norms: Norms) -> float:
        """0 if every limit is met, and else the largest share by which one is passed."""
        ratios = (
            norms.error / self.max_error,
            float(np.max((1 + norms.swing) / (1 + np.minimum(self.max_swing, self.levels)))),
            norms.gain / self.max_gain,
        )
        return max(max(ratios) - 1, 0.0) if all(map(math.isfinite, ratios)) else math.inf

    def rank(self, norms: Norms) -> tuple[float, float]:
        return self.excess(norms), self.cost(norms)


@dataclass(frozen=True)
class Responses:
    """Impulse responses, cut where they have died away. The proof is made apart from these."""

    outputs: Floats  # H, a row for each output that an error reaches, scaled to give the error
    link: Floats  # 1 + G
    is_rms: bool
    max_radius: float  # a pole of R past this would outlast them

    @classmethod
    def of(cls, loop: ControlLoop, is_rms: bool) -> Self:
        system = loop.from_error.balanced()
        # Repeated poles die away more slowly than one does.
        slowest = max(1.5 * loop.time_constant, _LEAST_TIME_CONSTANT)
        length = math.ceil(_TIME_CONSTANTS * slowest) + len(system.a)
        later = impulse_responses(system.a.T, system.c.T, system.b[:, 0], length)
        link, _, *outputs = np.vstack([system.d.T, later]).T
        reached = np.array([row for row in outputs if row.any()]).reshape(-1, link.size)
        scale = 1 / math.sqrt(12) if is_rms else 1 / 2
        return cls(scale * reached, link.copy(), is_rms, math.exp(-1 / slowest))

    @property
    def impulse(self) -> Floats:
        return np.eye(1, self.link.size)[0]

    def norms(self, shaper: Shaper) -> Norms:
        if shaper.radius > self.max_radius:
            return Norms(math.inf, math.inf, math.inf)
        errors = [np.linalg.norm(shaper.filtered(row), 1 + self.is_rms) for row in self.outputs]
        swing, gain = (np.abs(shaper.filtered(row)).sum() for row in (self.link, self.impulse))
        return Norms(float(max(errors)), float(swing) - 1, float(gain))

    def scales(self, shaper: Shaper) -> list[float]:
        """The sizes by which changes count: for each output, the swing and the gain."""
        norms = self.norms(shaper)
        return [norms.error] * len(self.outputs) + [norms.swing + 0.01, norms.gain - 0.99]

    def sensitivity(self, shaper: Shaper, with_gain: bool = True) -> Floats:
        """S, such that a small change c of the free coefficients moves the norms by about |S c|."""
        # A slow tail counts for more in an l1 norm than in a sum of squares.
        weights = np.sqrt(np.arange(1.0, self.link.size + 1))[:, None]

        def slopes(signal: Floats) -> Floats:
            by_forward = shaper.basis_responses(signal)[:, 1:]
            if shaper.is_fir:
                return by_forward
            return np.hstack([by_forward, -shaper.basis_responses(shaper.filtered(signal))[:, 1:]])

        signals = [*self.outputs, self.link, *([self.impulse] if with_gain else [])]
        blocks = [
            triangle_of(slopes(signal) * (weights / scale))
            for signal, scale in zip(signals, self.scales(shaper), strict=False)
        ]
        if not shaper.is_fir:
            # A pole that a zero cancels changes no norm, and must still not move far at once.
            moved = triangle_of(shaper.basis_responses(self.impulse)[:, 1:] * weights)
            blocks.append(np.hstack([np.zeros_like(moved), 0.3 * moved]))
        return triangle_of(np.vstack(blocks))
