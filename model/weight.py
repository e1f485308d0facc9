"""The filter W whose output a receding-horizon modulator keeps small.

W is scaled so that its first tap is 1, and stripped of any delay: neither changes a decision. It is
a chain of accumulators, which keeps the digits of roots near z = 1. For the input less the output:

    x[i]' = x[i] + x[i+1] + feed[i] error - leak[i] x[1]        W error = error + x[1]
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .gains import StateSpace
from .linear import roots_of_loop
from .transfer import Transfer


def _in_delta(taps: list[float]) -> list[Fraction]:
    """The monic polynomial in z - 1, less its leading 1. Exact, so an integrator stays one."""
    exact = [Fraction(repr(tap)) for tap in taps]
    order = len(taps) - 1
    return [
        sum((exact[k] * math.comb(order - k, order - i) for k in range(i + 1)), Fraction())
        / exact[0]
        for i in range(1, order + 1)
    ]


@dataclass(frozen=True)
class Weight:
    feed: tuple[float, ...]
    leak: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.feed) == len(self.leak):
            raise ValueError("the weight's stages do not match")

    @classmethod
    def of(cls, feed: ArrayLike, leak: ArrayLike) -> Self:
        return cls(*(tuple(np.asarray(x, float).tolist()) for x in (feed, leak)))

    @classmethod
    def from_taps(cls, numerator: list[float], denominator: list[float]) -> Self:
        top, bottom = _in_delta(numerator), _in_delta(denominator)
        feed = [float(a - b) for a, b in zip(top, bottom, strict=True)]
        return cls.of(feed, [float(each) for each in bottom])

    @classmethod
    def inverse_of(cls, ntf: Transfer) -> Self:
        top, bottom = (np.real(np.poly(np.array(r) - 1))[1:] for r in (ntf.poles, ntf.zeros))
        return cls.of(top - bottom, bottom)

    @property
    def order(self) -> int:
        return len(self.feed)

    def _change(self, taken: ArrayLike) -> Floats:
        return np.eye(self.order, k=1) - np.outer(np.asarray(taken), np.eye(1, self.order))

    @property
    def transition(self) -> Floats:
        return np.eye(self.order) + self._change(self.leak)

    @cached_property
    def ntf(self) -> Transfer:
        """The NTF, which is 1/W."""
        zeros = roots_of_loop(self._change(self.leak))
        return Transfer.from_roots(zeros, roots_of_loop(self._change(np.add(self.feed, self.leak))))

    def free_response(self, length: int) -> Floats:
        """Gamma: row j gives W's output j samples on from the state, if the error is 0."""
        return np.array([np.linalg.matrix_power(self.transition, j)[0] for j in range(length)])

    def taps(self, length: int) -> Floats:
        """The impulse response."""
        return np.concatenate([[1.0], self.free_response(length)[:-1] @ self.feed])

    def closed_loop(self, inputs: Floats) -> StateSpace:
        """The states, when W's output is held at 0, for what is added to them."""
        closed = np.eye(self.order) + self._change(np.add(self.feed, self.leak))
        return StateSpace(closed, inputs, np.eye(self.order), np.zeros(inputs.shape))
