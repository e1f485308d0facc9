"""Responses and bounds on one axis w, from 0 to infinity.

For a continuous filter w is in rad/s. For a discrete one it is tan(pi f / rate), on which the
filter is again a rational function of s = jw, with z = (1 + s) / (1 - s).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Complexes, Floats
from ..transfer import Transfer


@dataclass(frozen=True)
class Curve:
    """exp(level) times each (jv - root)^power, where v is w, or atan(w) for a bent factor.

    Bent factors are those of a bound that follows the true frequency of a discrete filter.
    """

    level: float
    roots: Complexes
    powers: Floats
    bent: NDArray[np.bool_]

    @classmethod
    def of(
        cls,
        level: float = 0.0,
        zeros: Iterable[complex] = (),
        poles: Iterable[complex] = (),
        slope: float = 0.0,
        bent: bool = False,
    ) -> "Curve":
        factors = [(0, slope), *((r, 1) for r in zeros), *((r, -1) for r in poles)]
        return cls._merged(level, ((root, bent, power) for root, power in factors))

    @classmethod
    def _merged(cls, level: float, factors: Iterable[tuple[complex, bool, float]]) -> "Curve":
        powers: dict[tuple[complex, bool], float] = {}
        for root, bent, power in factors:
            powers[root, bent] = powers.get((root, bent), 0) + power
        kept = {place: power for place, power in powers.items() if power}
        return cls(
            level,
            np.array([root for root, _ in kept], complex),
            np.array(list(kept.values()), float),
            np.array([bent for _, bent in kept], bool),
        )

    def __mul__(self, other: "Curve") -> "Curve":
        both = (f for c in (self, other) for f in zip(c.roots, c.bent, c.powers, strict=True))
        return self._merged(self.level + other.level, both)

    def __truediv__(self, other: "Curve") -> "Curve":
        return self * Curve(-other.level, other.roots, -other.powers, other.bent)

    def heights(self, w: Floats) -> Floats:
        """The v of each factor, along a new last axis."""
        return np.where(self.bent, np.arctan(w)[..., None], w[..., None])

    def log_gain(self, w: Floats) -> Floats:
        distances = np.hypot(self.heights(w) - self.roots.imag, self.roots.real)
        return self.level + np.log(np.maximum(distances, 1e-300)) @ self.powers

    def phase(self, w: Floats) -> Floats:
        """In radians. It has no jumps if the roots are at 0 or left of the axis."""
        return np.arctan2(self.heights(w) - self.roots.imag, -self.roots.real) @ self.powers

    @property
    def first_slope(self) -> float:
        """The log-log slope as w tends to 0."""
        return float(self.powers[self.roots == 0].sum())

    @property
    def last_slope(self) -> float:
        return float(self.powers[~self.bent].sum())


@dataclass(frozen=True)
class Axis:
    """From the frequencies of a spec to w, and from its transfer functions to those in s."""

    radians: float  # in one unit of frequency
    nyquist: float = math.inf

    @property
    def is_discrete(self) -> bool:
        return self.nyquist < math.inf

    def position(self, frequency: float) -> float:
        if frequency >= self.nyquist * (1 - 1e-12):
            return math.inf
        if self.is_discrete:
            return math.tan(math.pi / 2 * frequency / self.nyquist)
        return frequency * self.radians

    def frequency(self, w: ArrayLike) -> Floats:
        if self.is_discrete:
            return np.arctan(w) * self.nyquist * 2 / math.pi
        return np.divide(w, self.radians)

    def curve(self, transfer: Transfer) -> Curve:
        """The transfer function on the axis w, without the sign of its gain."""
        if not self.is_discrete:
            return Curve.of(math.log(abs(transfer.gain)), transfer.zeros, transfer.poles)
        # z - r is (1 + r) (s - (r - 1) / (r + 1)) / (1 - s), or 2 / (1 - s) if r is -1.
        (top, zeros), (bottom, poles) = (
            (
                sum(math.log(abs(1 + r) or 2) for r in roots),
                [(r - 1) / (r + 1) for r in roots if r != -1],
            )
            for roots in (transfer.zeros, transfer.poles)
        )
        zeros += [1.0] * (len(transfer.poles) - len(transfer.zeros))
        poles += [1.0] * (len(transfer.zeros) - len(transfer.poles))
        return Curve.of(math.log(abs(transfer.gain)) + top - bottom, zeros, poles)


@dataclass(frozen=True)
class Factored:
    """Zeros, poles and gain in s. The gain is kept as a logarithm, as it could overflow a float."""

    level: float
    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]

    @classmethod
    def of(cls, level: float, zeros: Iterable[complex], poles: Iterable[complex]) -> Self:
        return cls(float(level), tuple(map(complex, zeros)), tuple(map(complex, poles)))

    @classmethod
    def from_transfer(cls, in_s: Transfer) -> Self:
        return cls(math.log(in_s.gain), in_s.zeros, in_s.poles)

    @property
    def curve(self) -> Curve:
        return Curve.of(self.level, self.zeros, self.poles)

    def __mul__(self, other: "Factored") -> "Factored":
        zeros, poles = self.zeros + other.zeros, self.poles + other.poles
        return Factored(self.level + other.level, zeros, poles)

    def in_s(self) -> Transfer:
        return Transfer.from_roots(self.zeros, self.poles, math.exp(self.level))

    def in_z(self, scale: float = 1.0) -> Transfer:
        """By Tustin's map, s = `scale` (z - 1) / (z + 1)."""
        (top, zeros), (bottom, poles) = (
            (
                sum(math.log(abs(scale - r)) for r in roots),
                [(scale + r) / (scale - r) for r in roots],
            )
            for roots in (self.zeros, self.poles)
        )
        zeros += [-1.0] * (len(poles) - len(zeros))
        return Transfer.from_roots(zeros, poles, math.exp(self.level + top - bottom))
