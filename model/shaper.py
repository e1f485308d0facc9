"""The filter R of an error-feedback quantiser, whose output is its input plus R w.

R = N / D is a chain of stages, each of which delays (h = 0) or accumulates (h = 1):

    x[i]' = h[i] x[i] + x[i+1] + n[i] w - d[i] e,    e = R w = w + x[1]

So N = P[0] + sum n[i] P[i] and D = P[0] + sum d[i] P[i], where P[i] is the product of z - h[j] over
j > i. Accumulators keep the digits of roots near z = 1, and delays those of an FIR's taps.

With several channels R is a matrix, and each channel has a chain. Every stage takes the w and the e
of all channels, so n[i] and d[i] are rows. A channel's e may also take a share m of the x[1] of
each longer chain. That is the observer canonical form, which almost every R of its order has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product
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
def _run(
    signals: Floats, stages: Floats, picks: Floats, state: Floats, tops: Floats, results: Floats
) -> int:
    """Quantises `signals` to the codes 0 to `tops`. With no `tops`, it gives R times them."""
    channels, order = picks.shape
    overloads, errors, shaped = 0, np.empty(channels), np.empty(channels)
    for k in range(len(signals)):
        is_overload = False
        for c in range(channels):
            correction = 0.0
            for i in range(order):
                correction += picks[c, i] * state[i]
            if tops.size:
                level = np.floor(signals[k, c] + correction + 0.5)
                errors[c] = level - (signals[k, c] + correction)
                results[k, c] = min(max(level, 0.0), tops[c])
                is_overload |= results[k, c] != level
            else:
                errors[c], results[k, c] = signals[k, c], signals[k, c] + correction
            shaped[c] = errors[c] + correction
        overloads += is_overload
        for i in range(order):
            total = stages[i, 0] * state[i] + stages[i, 1] * state[i + 1]
            for c in range(channels):
                total += stages[i, 2 + c] * errors[c] - stages[i, 2 + channels + c] * shaped[c]
            state[i] = total
    return overloads


@dataclass(frozen=True)
class Shaper:
    accumulators: int  # the last stages of each chain; the others are delays
    forward: tuple[float, ...]  # n: stage by stage, and within a stage channel by channel
    backward: tuple[float, ...]  # d
    chains: tuple[int, ...] = ()  # each channel's count of stages, if there are several channels
    mixing: tuple[float, ...] = ()  # m, for each of `mixed_pairs`; none stands for zeros

    def __post_init__(self) -> None:
        if not (
            0 <= self.accumulators <= max(self.lengths)
            and min(self.lengths) >= 0
            and len(self.forward) == len(self.backward) == self.order * self.channels
            and len(self.mixing) in (0, len(self.mixed_pairs))
        ):
            raise ValueError("the shaper's stages do not match")

    @classmethod
    def of(
        cls,
        accumulators: int,
        forward: ArrayLike,
        backward: ArrayLike,
        chains: Sequence[int] = (),
        mixing: ArrayLike = (),
    ) -> Self:
        n, d, m = (tuple(np.ravel(x).tolist()) for x in (forward, backward, mixing))
        return cls(accumulators, n, d, tuple(chains) if len(chains) > 1 else (), m)

    @classmethod
    def plain(cls, channels: int) -> Self:
        """R = I: plain rounding."""
        return cls.of(0, (), (), (0,) * channels)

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
    def lengths(self) -> tuple[int, ...]:
        return self.chains or (len(self.forward),)

    @property
    def channels(self) -> int:
        return len(self.lengths)

    @property
    def order(self) -> int:
        return sum(self.lengths)

    @property
    def is_fir(self) -> bool:
        return not self.accumulators and not any(self.backward)

    @cached_property
    def stages_of(self) -> list[range]:
        """The indices of each channel's stages."""
        return [range(*ends) for ends in pairwise(accumulate(self.lengths, initial=0))]

    @cached_property
    def mixed_pairs(self) -> list[tuple[int, int]]:
        """Each channel, with each that has a longer chain."""
        pairs = product(range(self.channels), repeat=2)
        return [(own, other) for own, other in pairs if self.lengths[other] > self.lengths[own]]

    @cached_property
    def _stages_after(self) -> Words:
        """For each stage, how many follow it in its chain."""
        return np.concatenate([np.arange(length)[::-1] for length in self.lengths])

    @cached_property
    def holds(self) -> Floats:
        return (self._stages_after < self.accumulators).astype(float)

    @cached_property
    def takes_next(self) -> Floats:
        return (self._stages_after > 0).astype(float)

    @cached_property
    def picks(self) -> Floats:
        """The matrix C, in e = w + C x."""
        picks = np.zeros((self.channels, self.order))
        for channel, stages in enumerate(self.stages_of):
            picks[channel, stages[:1]] = 1
        for (own, other), share in zip(self.mixed_pairs, self.mixing, strict=False):
            picks[own, self.stages_of[other][0]] = share
        return picks

    def by_stage(self, coefficients: tuple[float, ...]) -> Floats:
        """n or d, with a row for each stage and a column for each channel."""
        return np.reshape(coefficients, (self.order, self.channels))

    @property
    def free_coefficients(self) -> Floats:
        """n, then d unless it is an FIR's, and then m."""
        return np.array([*self.forward, *(() if self.is_fir else self.backward), *self.mixing])

    def with_coefficients(self, free: Floats) -> Self:
        forward, backward, mixing = np.split(
            free, [len(self.forward), free.size - len(self.mixing)]
        )
        backward = backward if backward.size else self.backward
        return self.of(self.accumulators, forward, backward, self.chains, mixing)

    def with_accumulators(self, count: int) -> Self:
        """The same R. A shaper whose stages are all of one sort can be given any others."""
        if count == self.accumulators:
            return self
        assert self.accumulators in (0, max(self.lengths))

        def of_chain(coefficients: Floats, leading: float) -> Floats:
            length = coefficients.size
            held, in_delta = min(count, length), np.append(coefficients[::-1], leading)
            if not self.accumulators:
                in_delta = _shifted(in_delta, 1)
            return np.concatenate([in_delta[:held], _shifted(in_delta[held:], -1)[:-1]])[::-1]

        # The x[1] of each chain follows from the e - w of all.
        heads = self.picks[:, [stages[0] if stages else 0 for stages in self.stages_of]]
        is_empty = np.array(self.lengths) == 0
        leading = np.linalg.inv(np.where(is_empty, np.eye(self.channels), heads))

        def converted(coefficients: tuple[float, ...]) -> Floats:
            rows = self.by_stage(coefficients).astype(float)
            for (own, stages), other in product(enumerate(self.stages_of), range(self.channels)):
                rows[stages, other] = of_chain(rows[stages, other], leading[own, other])
            return rows

        return self.of(
            count, converted(self.forward), converted(self.backward), self.chains, self.mixing
        )

    def _transition(self, coefficients: tuple[float, ...]) -> Floats:
        chain = np.diag(self.holds) + self.takes_next[:, None] * np.eye(self.order, k=1)
        return chain - self.by_stage(coefficients) @ self.picks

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
        """R, or its determinant. Stages short of `order` show as zeros and poles at the origin."""
        spare = [0j] * (order - self.order)
        return Transfer.from_roots([*self.zeros, *spare], [*self.poles, *spare])

    def state_space(self) -> StateSpace:
        lead = self.by_stage(self.forward) - self.by_stage(self.backward)
        return StateSpace(self._transition(self.backward), lead, self.picks, np.eye(self.channels))

    def basis_responses(self, signal: Floats) -> Floats:
        """For one channel: the signal through each P[i] / D, in columns. They are dR / dn[i]."""
        return _basis_responses(self.holds, np.array(self.backward, float), signal)

    def filtered(self, signal: Floats) -> Floats:
        """R times a signal from rest. With several channels, it has a column for each."""
        if self.channels == 1:
            rows = self.basis_responses(signal.ravel()) @ np.array([1, *self.forward], float)
            return rows.reshape(signal.shape)
        results, signal = np.empty(signal.shape), np.ascontiguousarray(signal, float)
        _run(signal, _stages(self), self.picks, np.zeros(self.order + 1), np.zeros(0), results)
        return results


def _shifted(coefficients: Floats, by: float) -> Floats:
    """The coefficients of p(x + `by`), lowest power first, and as many as p has."""
    moved = Polynomial(coefficients)(Polynomial([by, 1])).coef
    return np.pad(moved, (0, coefficients.size - moved.size)).astype(float)


def _stages(shaper: Shaper) -> Floats:
    n, d = shaper.by_stage(shaper.forward), shaper.by_stage(shaper.backward)
    return np.column_stack([shaper.holds, shaper.takes_next, n, d])


PLAIN_ROUNDING = Shaper.plain(1)


@dataclass(frozen=True)
class Quantiser:
    """Each channel's levels lie its step apart, evenly about 0. R acts on errors in steps."""

    shaper: Shaper
    levels: tuple[int, ...]
    steps: tuple[float, ...]

    @property
    def bits(self) -> tuple[int, ...]:
        return tuple((count - 1).bit_length() for count in self.levels)

    @property
    def middles(self) -> Floats:
        """The code, whole or not, that stands for 0."""
        return (np.array(self.levels) - 1) / 2

    def values(self, codes: Words | int) -> Floats:
        return (codes - self.middles) * self.steps

    def state_space(self) -> StateSpace:
        """R in the link's own units."""
        system, steps = self.shaper.state_space(), np.array(self.steps)
        return StateSpace(system.a, system.b / steps, steps[:, None] * system.c, system.d)


class FloatQuantiser:
    """The floating model. As in the hardware, what saturation cuts off is not fed back."""

    def __init__(self, quantiser: Quantiser, units: Floats | float) -> None:
        """A sample of 1 stands for its channel's unit."""
        self._quantiser, self._stages = quantiser, _stages(quantiser.shaper)
        self._state = np.zeros(quantiser.shaper.order + 1)
        self._scales = units / np.array(quantiser.steps)

    def process(self, samples: Floats) -> tuple[Words, int]:
        """With several channels, `samples` and the codes have a column for each."""
        shaper, middles = self._quantiser.shaper, self._quantiser.middles
        wanted = np.ascontiguousarray(samples.reshape(-1, shaper.channels) * self._scales + middles)
        codes = np.empty(wanted.shape)
        overloads = _run(wanted, self._stages, shaper.picks, self._state, 2 * middles, codes)
        return codes.astype(np.int64).reshape(samples.shape), overloads
