"""Where a chain of lossless integrators can put an NTF's zeros.

A feedback g round two integrators makes a pair of zeros. If one of the two does not delay, they are
the roots of d^2 + g d + g in d = z - 1, on the unit circle. If both delay, they are those of
d^2 + g, on its tangent at z = 1. An odd order has a lone integrator too, with its zero at z = 1.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from .arrays import Complexes, Floats
from .transfer import Transfer, delta, split_roots

_ON_IT = 1e-9


class Locus(Enum):
    CIRCLE = "on the unit circle"
    TANGENT = "at real part 1"

    def points(self, frequencies: Floats) -> Complexes:
        """z - 1 at its points that are nearest to these frequencies."""
        on_the_circle = delta(frequencies)
        return on_the_circle if self is Locus.CIRCLE else 1j * on_the_circle.imag

    def phase(self, points: Complexes, order: int) -> Complexes:
        """What every numerator with its zeros on the locus is a real multiple of, at `points`."""
        lone = points ** (order % 2)
        return lone * (1 + points) ** (order // 2) if self is Locus.CIRCLE else lone

    def resonances(self, zeros: Sequence[complex]) -> list[float]:
        """The g of each pair on the locus that is nearest to these zeros, in rising order."""
        reals, uppers = split_roots(zeros)
        paired = reals[len(reals) % 2 :: 2]
        if self is Locus.TANGENT:
            return sorted([0.0] * len(paired) + [zero.imag**2 for zero in uppers])
        return sorted(4 * math.sin(np.angle(zero) / 2) ** 2 for zero in (*paired, *uppers))

    def nearest(self, ntf: Transfer) -> Transfer:
        """With the same poles, and the zeros moved onto the locus."""
        zeros = [1 + 0j] * (len(ntf.zeros) % 2)
        for g in self.resonances(ntf.zeros):
            is_circle = self is Locus.CIRCLE
            zero = complex(1 - is_circle * g / 2, math.sqrt(g * (1 - is_circle * g / 4)))
            zeros += [zero, zero.conjugate()]
        return Transfer.from_roots(zeros, ntf.poles, ntf.gain)

    def holds(self, ntf: Transfer) -> bool:
        return bool(np.abs(np.subtract(self.nearest(ntf).zeros, ntf.zeros)).max() <= _ON_IT)
