"""The coefficients of a CIFB, and the transfer functions that they give.

With d = z - 1, and the input u and the output v in quantiser steps:

    d x[i] = x[i-1] + b[i] u - a[i] v - (local feedback),    v = x[n] + b[n+1] u + error

The integrators form sections. One alone leaks, for a real zero: d + damping. Two make a
resonator, for a pair of zeros: d^2 + damping d + resonance.

In the lossless discrete integrator (LDI) form, a resonator's second integrator takes the first's
new value, before its feedback. Zeros on the unit circle then need no damping term.

A mirrored CIFB negates each sum, which puts -z for z. It serves bands above a quarter of the rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np
from flint import fmpq, fmpq_mat

from ....model.arrays import Complexes, Floats
from ....model.linear import roots_of_loop
from ....model.transfer import Transfer, split_roots


@dataclass(frozen=True)
class Section:
    damping: float
    resonance: float | None = None  # None for a single integrator

    @property
    def polynomial(self) -> list[float]:
        """Its coefficients in d = z - 1, highest power first."""
        return [1.0, self.damping] + ([] if self.resonance is None else [self.resonance])

    @property
    def size(self) -> int:
        return len(self.polynomial) - 1


def sections_for(roots: Sequence[complex]) -> tuple[Section, ...]:
    """Roots nearest z = 1 come first, where they shape the rounding noise of all later stages."""
    reals, uppers = split_roots(roots)
    placed = [(abs(1 - r), Section(1 - r)) for r in reals]
    placed += [(abs(1 - r), Section(2 * (1 - r.real), abs(1 - r) ** 2)) for r in uppers]
    return tuple(section for _, section in sorted(placed, key=lambda pair: pair[0]))


def zeros_of(sections: Sequence[Section]) -> list[complex]:
    return [1 + complex(root) for section in sections for root in np.roots(section.polynomial)]


def _exact_products(sections: Sequence[Section]) -> list[np.ndarray]:
    """The polynomials 1, q1, q1 q2, ... of the sections, in exact fractions."""
    products = [np.array([Fraction(1)], object)]
    for section in sections:
        factor = np.array([Fraction(c) for c in section.polynomial], object)
        products.append(np.convolve(products[-1], factor))
    return products


def _stage_numerators(sections: Sequence[Section], points: Complexes, is_ldi: bool) -> Complexes:
    """For each integrator, the numerator over the NTF's poles from its input to the output."""
    columns, before = [], np.ones_like(points)
    for section in sections:
        if is_ldi and section.size == 2:
            columns = [column * (1 + points) for column in columns]
        columns += [before, before * points][: section.size]
        before = before * np.polyval(section.polynomial, points)
    return np.stack(columns, axis=-1)


def feedback_for(
    sections: Sequence[Section], poles: Sequence[complex], is_ldi: bool = False
) -> tuple[float, ...]:
    """The a[i] for these poles: their polynomial is the zeros' plus sum(a[i] numerator[i])."""
    *befores, all_zeros = _exact_products(sections)
    numerators: list[np.ndarray] = []
    for section, before in zip(sections, befores, strict=True):
        if is_ldi and section.size == 2:
            numerators = [np.convolve(each, [1, 1]) for each in numerators]
        numerators += [before, np.append(before, 0)][: section.size]
    rest = (_exact_products(sections_for(poles))[-1] - all_zeros)[1:]

    def matrix(columns: Sequence[np.ndarray]) -> fmpq_mat:
        padded = [[0] * (len(rest) - len(each)) + list(each) for each in columns]
        return fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in padded]).transpose()

    return tuple(int(a.p) / int(a.q) for a in matrix(numerators).solve(matrix([rest])).entries())


@dataclass(frozen=True)
class Cifb:
    sections: tuple[Section, ...]
    feedback: tuple[float, ...]
    # The one b, into the first integrator. None stands for b = a and b[n+1] = 1, which
    # makes the STF exactly 1 at every frequency.
    feed_in: float | None = None
    is_mirrored: bool = False
    # One bit shows only the sign of x[n], so the states may have any scale. The linear loop takes
    # x[n] times this.
    sense: float = 1.0
    is_ldi: bool = False
    is_fed_apart: bool = False  # whether b u and a v are two products, even where b is a

    @classmethod
    def with_poles(
        cls,
        sections: Sequence[Section],
        poles: Sequence[complex],
        is_mirrored: bool = False,
        is_ldi: bool = False,
    ) -> Self:
        own = [-pole for pole in poles] if is_mirrored else poles
        feedback = feedback_for(sections, own, is_ldi)
        return cls(tuple(sections), feedback, None, is_mirrored, is_ldi=is_ldi)

    @property
    def order(self) -> int:
        return len(self.feedback)

    @cached_property
    def local_feedback(self) -> Floats:
        """Entry (i, j) is the share of x[j] that is taken from integrator i."""
        matrix, first = np.zeros((self.order, self.order)), 0
        for section in self.sections:
            last = first + section.size - 1
            matrix[first, last] = section.resonance or 0.0
            matrix[last, last] = section.damping - self.is_ldi * matrix[first, last]
            first = last + 1
        return matrix

    @cached_property
    def undelayed(self) -> frozenset[int]:
        """The integrators that take the new value of the one before."""
        ends = np.cumsum([section.size for section in self.sections]).tolist()
        pairs = zip(ends, self.sections, strict=True)
        return frozenset(end - 1 for end, section in pairs if self.is_ldi and section.size == 2)

    @cached_property
    def _passed_on(self) -> Floats:
        """How what is added to each integrator, but for its feedback, changes them all."""
        links = [index in self.undelayed for index in range(1, self.order)]
        return np.eye(self.order) + np.diag(links, k=-1)

    @property
    def from_input(self) -> Floats:
        """The input's effect on each integrator, while the output follows it."""
        return np.zeros(self.order) if self.feed_in is None else self._passed_on @ self.feed_ins

    def is_one_product(self, index: int) -> bool:
        """Whether the input and the feedback enter this integrator as their difference."""
        may_share = (self.feed_in is None or not self.is_ldi) and not self.is_fed_apart
        return may_share and self.feed_ins[index] == self.feedback[index]

    @property
    def open_change(self) -> Floats:
        """The loop filter's state matrix before any mirroring, less the identity."""
        return self._passed_on @ (np.eye(self.order, k=-1) - self.local_feedback)

    @cached_property
    def closed_change(self) -> Floats:
        """The closed loop's state matrix before any mirroring, less the identity."""
        change = self.open_change
        change[:, -1] -= np.multiply(self.feedback, self.sense)
        return change

    @cached_property
    def ntf(self) -> Transfer:
        ntf = Transfer.from_roots(zeros_of(self.sections), roots_of_loop(self.closed_change))
        return ntf.mirrored if self.is_mirrored else ntf

    @property
    def stf(self) -> Transfer:
        if self.feed_in is None:
            return Transfer()
        return Transfer((0j,) * len(self.undelayed), self.ntf.poles, self.feed_in * self.sense)

    @property
    def feed_ins(self) -> tuple[float, ...]:
        """b[1] to b[n]."""
        if self.feed_in is None:
            return self.feedback
        return (self.feed_in,) + (0.0,) * (self.order - 1)

    def stage_responses(self, points: Complexes) -> Complexes:
        """The response from each integrator's input to the output, at z = 1 + points.

        Each is also how the NTF's denominator changes with that feedback, relative to itself.
        """
        ntf, points = (self.ntf.mirrored, -2 - points) if self.is_mirrored else (self.ntf, points)
        over_poles = Transfer((), ntf.poles, self.sense).at_delta(points)
        return _stage_numerators(self.sections, points, self.is_ldi) * over_poles[..., None]


def lowpass_stf(ntf: Transfer) -> Transfer:
    """The STF when only the first integrator is fed, with a gain of 1 at DC."""
    return Transfer((), ntf.poles, float(np.prod(1 - np.array(ntf.poles)).real))
