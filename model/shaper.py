"""The filter R of an error-feedback quantiser, whose output is its input plus R w.

R = N / D is a chain of stages, each of which delays (h = 0) or accumulates (h = 1):

    x[i]' = h[i] x[i] + x[i+1] + n[i] w - d[i] e,    e = R w = w + x[1]

So N = P[0] + sum n[i] P[i] and D = P[0] + sum d[i] P[i], where P[i] is the product of z - h[j] over
j > i. Accumulators keep the digits of roots near z = 1, and delays those of an FIR's taps.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numba import njit
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from .arrays import Complexes, Floats, Words
from .gains import StateSpace
from .linear import roots_of_loop
from .transfer import Transfer


@njit(cache=True, nogil=True)
def _basis_responses(holds: Floats, backward: Floats, signal: Floats) -> Floats:
    order = len(holds)
    rows = np.empty((signal.size, order + 1))
    state = np.zeros(order + 1)
    for k in range(signal.size):
        # The offset keeps a dying response clear of subnormal numbers, which are slow.
        total = signal[k] + 1e-120
        for i in range(order):
            total -= backward[i] * state[i + 1]
        state[0] = total
        for i in range(order + 1):
            rows[k, i] = state[i]
        for i in range(order, 0, -1):
            state[i] = holds[i - 1] * state[i] + state[i - 1]
    return rows


@njit(cache=True, nogil=True)
def _quantise(wanted: Floats, stages: Floats, state: Floats, levels: int, codes: Words) -> int:
    overloads = 0
    for k in range(wanted.size):
        shaped = state[0]
        code = np.floor(wanted[k] + shaped + 0.5)
        error = code - (wanted[k] + shaped)
        for i in range(len(stages)):
            hold, forward, backward = stages[i]
            state[i] = (
                hold * state[i] + state[i + 1] + forward * error - backward * (error + shaped)
            )
        codes[k] = np.int64(min(max(code, 0.0), levels - 1.0))
        overloads += codes[k] != code
    return overloads


@dataclass(frozen=True)
class Shaper:
    accumulators: int  # the last stages; the others are delays
    forward: tuple[float, ...]  # n
    backward: tuple[float, ...]  # d

    def __post_init__(self) -> None:
        if not 0 <= self.accumulators <= len(self.forward) == len(self.backward):
            raise ValueError("the shaper's stages do not match")

    @classmethod
    def of(cls, accumulators: int, forward: ArrayLike, backward: ArrayLike) -> Self:
        return cls(accumulators, *(tuple(np.ravel(x).tolist()) for x in (forward, backward)))

    @classmethod
    def fir(cls, taps: ArrayLike) -> Self:
        """`taps` are those after the leading 1."""
        return cls.of(0, taps, np.zeros(np.size(taps)))

    @classmethod
    def from_roots(cls, zeros: ArrayLike, poles: ArrayLike) -> Self:
        """With an accumulator in every stage."""
        forward, backward = (
            np.real(np.atleast_1d(np.poly(np.asarray(roots) - 1)))[1:] for roots in (zeros, poles)
        )
        return cls.of(len(forward), forward, backward)

    @property
    def order(self) -> int:
        return len(self.forward)

    @property
    def is_fir(self) -> bool:
        return not self.accumulators and not any(self.backward)

    @cached_property
    def holds(self) -> Floats:
        return (np.arange(self.order) >= self.order - self.accumulators).astype(float)

    @property
    def free_coefficients(self) -> Floats:
        """n, and then d unless it is an FIR's."""
        return np.array(self.forward + self.backward * (not self.is_fir))

    def with_coefficients(self, free: Floats) -> Self:
        backward = free[self.order :] if free.size > self.order else self.backward
        return self.of(self.accumulators, free[: self.order], backward)

    def with_accumulators(self, count: int) -> Self:
        """The same R. A shaper whose stages are all of one sort can be given any others."""
        if count == self.accumulators:
            return self

        def converted(coefficients: tuple[float, ...]) -> Floats:
            in_delta = Polynomial([*coefficients[::-1], 1])
            if not self.accumulators:
                in_delta = in_delta(Polynomial([1, 1]))
            in_z = Polynomial(in_delta.coef[count:])(Polynomial([-1, 1]))
            return np.concatenate([in_delta.coef[:count], in_z.coef[:-1]])[::-1].astype(float)

        assert self.accumulators in (0, self.order)
        return self.of(count, converted(self.forward), converted(self.backward))

    def _transition(self, coefficients: tuple[float, ...]) -> Floats:
        chain = np.diag(self.holds) + np.eye(self.order, k=1)
        return chain - np.outer(coefficients, np.eye(1, self.order))

    def _roots(self, coefficients: tuple[float, ...]) -> Complexes:
        if not self.order:
            return np.zeros(0, complex)
        return roots_of_loop(self._transition(coefficients) - np.eye(self.order))

    @cached_property
    def zeros(self) -> Complexes:
        return self._roots(self.forward)

    @cached_property
    def poles(self) -> Complexes:
        return self._roots(self.backward)

    @property
    def radius(self) -> float:
        """The largest pole radius. It is quick to find, and inexact where poles coincide."""
        if self.is_fir:
            return 0.0
        return float(np.abs(np.linalg.eigvals(self._transition(self.backward))).max())

    def transfer(self, order: int) -> Transfer:
        """Stages that were not needed to reach `order` show as zeros and poles at the origin."""
        spare = [0j] * (order - self.order)
        return Transfer.from_roots([*self.zeros, *spare], [*self.poles, *spare])

    def state_space(self) -> StateSpace:
        lead = np.subtract(self.forward, self.backward).reshape(-1, 1)
        return StateSpace(self._transition(self.backward), lead, np.eye(1, self.order), np.eye(1))

    def basis_responses(self, signal: Floats) -> Floats:
        """The signal through each P[i] / D, in columns. They are also dR / dn[i]."""
        return _basis_responses(self.holds, np.array(self.backward, float), signal)

    def filtered(self, signal: Floats) -> Floats:
        return self.basis_responses(signal) @ np.array([1, *self.forward], float)


PLAIN_ROUNDING = Shaper(0, (), ())


@dataclass(frozen=True)
class Quantiser:
    """Its levels lie `step` apart, evenly about 0."""

    shaper: Shaper
    levels: int
    step: float

    @property
    def bits(self) -> int:
        return (self.levels - 1).bit_length()

    def value(self, code: int) -> float:
        return (code - (self.levels - 1) / 2) * self.step


class FloatQuantiser:
    """The floating model. As in the hardware, what saturation cuts off is not fed back."""

    def __init__(self, quantiser: Quantiser, unit: float) -> None:
        """A sample of 1 stands for `unit`."""
        shaper, self._levels = quantiser.shaper, quantiser.levels
        self._stages = np.column_stack([shaper.holds, shaper.forward, shaper.backward])
        self._state, self._scale = np.zeros(shaper.order + 1), unit / quantiser.step

    def process(self, samples: Floats) -> tuple[Words, int]:
        codes = np.empty(samples.size, np.int64)
        wanted = samples * self._scale + (self._levels - 1) / 2
        return codes, _quantise(wanted, self._stages, self._state, self._levels, codes)
