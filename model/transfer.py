"""Discrete transfer functions, kept as zeros and poles.

Polynomials in z lose every digit of a response that is 150 dB down near z = 1, so nothing here
expands them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..spec.roots import CONJUGATE_TOLERANCE
from ..spec.weights import FilterWeight
from .arrays import Complexes


def delta(frequency: ArrayLike) -> Complexes:
    """z - 1 on the unit circle, at frequencies in cycles a sample, to full precision."""
    return np.expm1(2j * np.pi * np.asarray(frequency, dtype=float))


def split_roots(roots: Iterable[complex]) -> tuple[list[float], list[complex]]:
    """The real roots, nearest z = 1 first, and the upper root of each pair, by frequency."""
    roots = list(roots)
    reals = [float(root.real) for root in roots if abs(root.imag) <= CONJUGATE_TOLERANCE]
    uppers = [complex(root) for root in roots if root.imag > CONJUGATE_TOLERANCE]
    return sorted(reals, key=lambda r: abs(1 - r)), sorted(uppers, key=lambda r: abs(1 - r))


def _in_order(roots: Iterable[complex]) -> tuple[complex, ...]:
    roots = list(roots)
    reals, uppers = split_roots(roots)
    paired = (*map(complex, reals), *(r for upper in uppers for r in (upper, upper.conjugate())))
    if len(paired) != len(roots):
        raise ValueError("complex roots must come in conjugate pairs")
    return paired


@dataclass(frozen=True)
class Transfer:
    """gain * prod(z - zeros) / prod(z - poles), with real coefficients."""

    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    gain: float = 1.0

    @classmethod
    def from_roots(
        cls, zeros: Iterable[complex], poles: Iterable[complex], gain: float = 1.0
    ) -> Self:
        return cls(_in_order(zeros), _in_order(poles), float(gain))

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        zeros, poles = ([complex(*root) for root in data[key]] for key in ("zeros", "poles"))
        return cls.from_roots(zeros, poles, data.get("gain", 1.0))

    @classmethod
    def from_weight(cls, weight: FilterWeight) -> Self:
        roots = {"zeros": weight.zeros or [], "poles": weight.poles or []}
        return cls.from_json({**roots, "gain": weight.gain or 1.0})

    def to_json(self) -> dict[str, Any]:
        return {
            "zeros": [[root.real, root.imag] for root in self.zeros],
            "poles": [[root.real, root.imag] for root in self.poles],
            "gain": self.gain,
        }

    @property
    def is_stable(self) -> bool:
        return all(abs(pole) < 1 for pole in self.poles)

    @property
    def mirrored(self) -> Self:
        """With -z for z, which swaps the frequencies 0 and 0.5."""
        gain = self.gain * (-1) ** (len(self.poles) - len(self.zeros))
        zeros, poles = ([0 - root for root in roots] for roots in (self.zeros, self.poles))
        return self.from_roots(zeros, poles, gain)

    @property
    def minimum_phase(self) -> Self:
        """With the same gain at every frequency, no delay, and no zero outside the circle."""
        zeros = [1 / zero.conjugate() if abs(zero) > 1 else zero for zero in self.zeros]
        gain = abs(self.gain) * math.prod(max(abs(zero), 1) for zero in self.zeros)
        return self.from_roots(zeros + [0j] * (len(self.poles) - len(zeros)), self.poles, gain)

    def at_delta(self, points: Complexes) -> Complexes:
        """The value at z = 1 + points."""
        column = points[..., None]
        numerator = np.prod(column - (np.array(self.zeros) - 1), axis=-1)
        return self.gain * numerator / np.prod(column - (np.array(self.poles) - 1), axis=-1)

    def response(self, frequency: ArrayLike) -> Complexes:
        return self.at_delta(delta(frequency))
