"""A band of frequencies in cycles a sample, and how much noise counts at each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..spec.criteria import Weight
from ..spec.modulator import ModulatorSpec
from .arrays import Floats
from .transfer import Transfer

Gain = Callable[[Floats], Floats]

# The poles of A-weighting in Hz, as IEC 61672 has them. Its four zeros are at 0.
_A_POLES = (20.598997, 20.598997, 107.65265, 737.86223, 12194.217, 12194.217)
# A weight may have a pole on the frequency axis, so its gain is cut off here.
_MOST_WEIGHT = 100


@dataclass(frozen=True)
class Band:
    low: float
    high: float
    weight: Gain | None = None

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def center(self) -> float:
        """With its image: 0 for a low-pass band, and 0.5 for a high-pass one."""
        if not self.low:
            return 0.0
        return 0.5 if self.high == 0.5 else (self.low + self.high) / 2

    @property
    def is_nearer_nyquist(self) -> bool:
        return self.center > 0.25

    @property
    def unweighted(self) -> "Band":
        return Band(self.low, self.high)

    def holds(self, frequencies: Floats) -> NDArray[np.bool_]:
        return (self.low <= frequencies) & (frequencies <= self.high)

    def gain(self, frequencies: Floats) -> Floats:
        return self.weight(frequencies) if self.weight else np.ones_like(frequencies)


WHOLE = Band(0.0, 0.5)


def a_weighting(hertz: Floats) -> Floats:
    """Its gain, which is 1 at 1 kHz."""

    def shape(frequency: Floats) -> Floats:
        return frequency**4 / np.prod([np.hypot(frequency, pole) for pole in _A_POLES], axis=0)

    return shape(hertz) / shape(np.array(1000.0))


def _weight(weight: Weight, rate: float, band: Band) -> Gain:
    """A transfer function is scaled to a median of 1 in the band."""
    if weight.curve:
        return lambda frequencies: a_weighting(frequencies * rate)

    def gain(frequencies: Floats) -> Floats:
        if weight.has_roots:
            roots = Transfer.from_weight(weight)
            top, bottom = (Transfer(r).response(frequencies) for r in (roots.zeros, roots.poles))
            return np.abs(top) / np.maximum(np.abs(bottom), 1e-200)
        turn = 2j * np.pi * frequencies
        # Read as powers of z, the polynomials in 1/z keep their gain on the unit circle.
        point = turn * rate if weight.domain == "continuous" else np.exp(turn)
        top, bottom = (np.polyval(p or [], point) for p in (weight.numerator, weight.denominator))
        return np.abs(top) / np.maximum(np.abs(bottom), 1e-200)

    median = np.median(gain(np.linspace(band.low, band.high, 1024)))
    return lambda frequencies: np.minimum(gain(frequencies) / median, _MOST_WEIGHT)


def band_of(spec: ModulatorSpec) -> Band:
    width, center = 0.5 / spec.osr, spec.center or 0.0
    low = center - width * (0.5 if spec.is_bandpass else 2 * center)
    band = Band(low, low + width if center < 0.5 else 0.5)
    if not spec.weight:
        return band
    return Band(band.low, band.high, _weight(spec.weight, spec.sample_rate or 1, band))
