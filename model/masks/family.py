"""The filters of one order, and a mask's bounds as linear conditions on them.

After Rossignol, Scorletti and Fromion. A filter N / D is described by two polynomials in w^2:

- for its gain, |N|^2 and |D|^2, neither of which is ever negative;
- for its phase, the real part of N(jw) D(-jw), and the imaginary part over w.

At each w, each bound then says that a weighted sum of the two values is not negative.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .curve import Factored
from .mask import LOWER, UPPER, Mask


def log_distances(w: Floats, nodes: Floats) -> tuple[Floats, Floats]:
    """The logarithm and the sign of w^2 - node^2, with a row for each w."""
    column = w[:, None]
    differences = (column - nodes) * (column + nodes)
    differences = np.where(differences == 0, 1e-30 * column**2, differences)
    return np.log(np.abs(differences)), np.sign(differences)


@dataclass(frozen=True)
class Basis:
    """A Lagrange basis in w^2: each polynomial is exp(level) at one node and 0 at the others.

    Their values are products, which keep their digits over any number of decades.
    """

    nodes: Floats
    levels: Floats

    @cached_property
    def leading(self) -> tuple[Floats, Floats]:
        """The logarithm and the sign of each one's leading coefficient."""
        logs, signs = log_distances(self.nodes, self.nodes)
        np.fill_diagonal(logs, 0)
        return self.levels - logs.sum(axis=1), signs.prod(axis=1)

    def at(self, w: Floats) -> tuple[Floats, Floats]:
        (logs, signs), (own_logs, own_signs) = log_distances(w, self.nodes), self.leading
        return (
            logs.sum(axis=1, keepdims=True) - logs + own_logs,
            signs.prod(axis=1, keepdims=True) * signs * own_signs,
        )


@dataclass(frozen=True)
class Conditions:
    """At each w, the sum of sign * exp(log) * polynomial over the two polynomials is >= 0."""

    w: Floats
    logs: Floats  # a row for each polynomial
    signs: Floats

    @classmethod
    def on_gain(cls, w: Floats, sides: Floats, limits: Floats) -> "Conditions":
        """An infinite limit leaves only that one of the polynomials is not negative."""
        logs = np.minimum(2 * np.array([-limits, limits]), 0)
        return cls(w, logs, np.array([-sides, sides]))

    @classmethod
    def on_phase(cls, w: Floats, sides: Floats, limits: Floats) -> "Conditions":
        factors = sides * np.array([np.sin(limits), -w * np.cos(limits)])
        return cls(w, np.log(np.maximum(np.abs(factors), 1e-300)), np.sign(factors))

    def rows(self, bases: tuple[Basis, Basis]) -> tuple[Floats, Floats]:
        """On the polynomials' coordinates, with a largest entry of 1; and the log of each scale."""
        parts = [basis.at(self.w) for basis in bases]
        logs = np.hstack([p[0] + own[:, None] for p, own in zip(parts, self.logs, strict=True)])
        signs = np.hstack([p[1] * own[:, None] for p, own in zip(parts, self.signs, strict=True)])
        scales = logs.max(axis=1)
        return signs * np.exp(logs - scales[:, None]), scales


@dataclass(frozen=True)
class Family:
    """Every filter with these poles among its own, and no more than `order` in all.

    `numerator_order` limits the degree of the numerator, in s or in 1/z. The other zeros of a
    discrete filter lie at z = 0.
    """

    mask: Mask
    order: int
    given_poles: tuple[complex, ...]  # in s
    numerator_order: int | None = None

    @property
    def most_zeros(self) -> int:
        return self.order if self.numerator_order is None else min(self.numerator_order, self.order)

    @property
    def most_poles(self) -> int:
        """The order, unless so many poles over so few zeros would break a bound at infinity."""
        mask = self.mask
        if mask.axis.is_discrete or self.most_zeros == self.order:
            return self.order
        falls = [
            -limit.curve.last_slope if limit.angle is None else -limit.angle / (math.pi / 2)
            for limit in mask.on_side(LOWER)
            if limit.low < limit.high == math.inf
        ]
        excess = math.floor(max(min([self.order, *falls]), 0) + 1e-9)
        return min(max(self.most_zeros + excess, len(self.given_poles)), self.order)

    @property
    def free_poles(self) -> int:
        return self.most_poles - len(self.given_poles)

    def free_zeros(self, end_zeros: tuple[int, int]) -> int:
        """How many are left beside those at w = 0 and infinity; negative if those are too many."""
        if self.mask.axis.is_discrete:
            return self.most_zeros - sum(end_zeros)
        return min(self.most_poles - end_zeros[1], self.most_zeros) - end_zeros[0]

    @property
    def known(self) -> Factored:
        """The factors that every filter of the family has: fixed zeros, and given poles."""
        # z = 0 is s = -1.
        unused = [-1] * (self.order - self.most_zeros) if self.mask.axis.is_discrete else []
        return Factored.of(0, [0] * self.mask.forced_zeros[0] + unused, self.given_poles)

    @property
    def node_counts(self) -> tuple[int, int]:
        """How many coordinates each polynomial has. If the first has none, there is no filter."""
        if self.mask.is_of_phase:
            degree = self.most_zeros + self.free_poles
            return degree // 2 + 1, (degree + 1) // 2
        return max(self.free_zeros(self.mask.forced_zeros) + 1, 0), self.free_poles + 1

    def necessary(self, w: Floats, sides: Floats) -> Conditions:
        """Conditions on every filter of the family that meets the mask, stable or not."""
        w = self.mask.at_the_very_ends(w)
        known, (lower, upper) = self.known.curve, (self.mask.envelope(s, w) for s in (LOWER, UPPER))
        limits = np.where(sides == UPPER, upper, lower)
        if not self.mask.is_of_phase:
            return Conditions.on_gain(w, sides, limits - known.log_gain(w))
        if not (upper - lower <= np.pi).all():
            raise ValueError("a phase that is free over more than 180 degrees sets no condition")
        return Conditions.on_phase(w, sides, limits - known.phase(w))
