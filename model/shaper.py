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
from functools import cache, cached_property
from itertools import accumulate, pairwise, product
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from .arrays import Complexes, Floats
from .gains import StateSpace
from .linear import roots_of_loop
from .matrix_fraction import fraction_of, with_common_roots
from .shaper_kernels import run_stages, run_transposed
from .transfer import Transfer


class _Chains(NamedTuple):
    """What follows from the chains alone. A search makes thousands of shapers that share it."""

    stages_of: list[range]
    mixed_pairs: list[tuple[int, int]]
    holds: Floats
    takes_next: Floats
    heads: Floats  # picks each chain's x[1]
    transition: Floats


@cache
def _chains_of(lengths: tuple[int, ...], accumulators: int) -> _Chains:
    stages_of = [range(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
    pairs = product(range(len(lengths)), repeat=2)
    mixed = [(own, other) for own, other in pairs if lengths[other] > lengths[own]]
    following = np.concatenate([np.arange(length)[::-1] for length in lengths])
    holds, takes_next = (following < accumulators).astype(float), (following > 0).astype(float)
    heads = np.array([np.isin(range(holds.size), stages[:1]) for stages in stages_of], float)
    transition = np.diag(holds) + takes_next[:, None] * np.eye(holds.size, k=1)
    return _Chains(stages_of, mixed, holds, takes_next, heads, transition)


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
    def idle_fir(cls, chains: Sequence[int]) -> Self:
        """R = I, with these chains of delays."""
        zeros = np.zeros(sum(chains) * len(chains))
        mixing = [0.0 for own, other in product(chains, repeat=2) if other > own]
        return cls.of(0, zeros, zeros, chains, mixing)

    @classmethod
    def _from_fraction(cls, fraction: list[Floats]) -> Self:
        lengths = [len(row) - 1 for row in fraction]
        forward, backward = np.hsplit(np.vstack([row[1:] for row in fraction]), 2)
        heads = np.linalg.inv([row[0, : len(lengths)] for row in fraction])
        mixing = [heads[pair] for pair in cls.idle_fir(lengths).mixed_pairs]
        return cls.of(max(lengths), forward, backward, lengths, mixing)

    @classmethod
    def from_state_space(cls, system: StateSpace) -> Self:
        """With an accumulator in every stage. The direct term must be I. The chains are as even
        as the system allows, and states that no output sees are left out."""
        return cls._from_fraction(fraction_of(system))

    def with_cancelled(self, channel: int, roots: ArrayLike) -> Self:
        """The same R, with a further stage in one chain for each root, as a zero and a pole."""
        whole = self.with_accumulators(max(self.lengths))
        rows = np.hstack([whole.by_stage(whole.forward), whole.by_stage(whole.backward)])
        fraction = [
            np.vstack([np.tile(first, 2), rows[stages]])
            for first, stages in zip(self.leading, self.stages_of, strict=True)
        ]
        return self._from_fraction(with_common_roots(fraction, channel, roots))

    def in_steps(self, steps: Floats) -> Self:
        """The same filter, once each channel's step is that many of its present ones."""
        ratios = steps / np.repeat(steps, self.lengths)[:, None]
        forward, backward = (self.by_stage(each) * ratios for each in (self.forward, self.backward))
        pairs = zip(self.mixing, self.mixed_pairs, strict=False)
        mixing = [share * steps[other] / steps[own] for share, (own, other) in pairs]
        return self.of(self.accumulators, forward, backward, self.chains, mixing)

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
    def _chains(self) -> _Chains:
        return _chains_of(self.lengths, self.accumulators)

    @property
    def stages_of(self) -> list[range]:
        """The indices of each channel's stages."""
        return self._chains.stages_of

    @property
    def mixed_pairs(self) -> list[tuple[int, int]]:
        """Each channel, with each that has a longer chain."""
        return self._chains.mixed_pairs

    @property
    def holds(self) -> Floats:
        return self._chains.holds

    @property
    def takes_next(self) -> Floats:
        return self._chains.takes_next

    @cached_property
    def picks(self) -> Floats:
        """The matrix C, in e = w + C x."""
        picks = self._chains.heads.copy()
        for (own, other), share in zip(self.mixed_pairs, self.mixing, strict=False):
            picks[own, self.stages_of[other][0]] = share
        return picks

    @cached_property
    def leading(self) -> Floats:
        """Times e - w, this gives the x[1] of each chain."""
        heads = np.eye(self.channels)
        for pair, share in zip(self.mixed_pairs, self.mixing, strict=False):
            heads[pair] = share
        return np.linalg.inv(heads)

    def by_stage(self, coefficients: tuple[float, ...]) -> Floats:
        """n or d, with a row for each stage and a column for each channel."""
        return np.array(coefficients, float).reshape(-1, self.channels)

    @property
    def free_coefficients(self) -> Floats:
        """n, then d unless it is an FIR's, and then m."""
        return np.array([*self.forward, *(() if self.is_fir else self.backward), *self.mixing])

    def with_coefficients(self, free: Floats) -> Self:
        values, count, end = tuple(free.tolist()), len(self.forward), free.size - len(self.mixing)
        backward = values[count:end] or self.backward
        return type(self)(self.accumulators, values[:count], backward, self.chains, values[end:])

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

        def converted(coefficients: tuple[float, ...]) -> Floats:
            rows = self.by_stage(coefficients)
            for (own, stages), other in product(enumerate(self.stages_of), range(self.channels)):
                rows[stages, other] = of_chain(rows[stages, other], self.leading[own, other])
            return rows

        return self.of(
            count, converted(self.forward), converted(self.backward), self.chains, self.mixing
        )

    def _transition(self, coefficients: tuple[float, ...]) -> Floats:
        return self._chains.transition - self.by_stage(coefficients) @ self.picks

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

    @cached_property
    def table(self) -> Floats:
        """The stages, as the compiled loops take them."""
        n, d = self.by_stage(self.forward), self.by_stage(self.backward)
        return np.column_stack([self.holds, self.takes_next, n, d])

    @cached_property
    def numerator(self) -> Floats:
        return np.vstack([np.eye(self.channels), self.by_stage(self.forward)])

    def basis_responses(self, row: Floats) -> Floats:
        """Times `numerator`, these give a row of responses times R. Both have time first."""
        return run_transposed(np.ascontiguousarray(row), self.table, self.picks)

    def filtered(self, signal: Floats) -> Floats:
        """R times a signal from rest. With several channels, it has a column for each."""
        columns = np.ascontiguousarray(signal, float).reshape(-1, self.channels)
        results = np.empty(columns.shape)
        run_stages(columns, self.table, self.picks, np.zeros(self.order + 1), np.zeros(0), results)
        return results.reshape(signal.shape)


def _shifted(coefficients: Floats, by: float) -> Floats:
    """The coefficients of p(x + `by`), lowest power first, and as many as p has."""
    moved = Polynomial(coefficients)(Polynomial([by, 1])).coef
    return np.pad(moved, (0, coefficients.size - moved.size)).astype(float)
