"""Bounds on a system's outputs under state feedback, as linear matrix inequalities.

The system is x' = A x + B (u + w), and u = K x is to be chosen. The unknown is the positive
semidefinite Z = [P Y'; Y X], with K = Y P^-1. By Schur's complement Z >= [I; K] P [I; K]', so what
holds of Z holds of the closed loop, and every condition is linear in Z.
"""

import cvxpy as cp
import numpy as np

from ..model.arrays import Floats
from ..model.gains import StateSpace
from ..model.reduction import gramian_root
from .lmi import products


class Ellipsoid:
    """The unknown Z, in coordinates where the P of a nearby solution is the identity."""

    def __init__(self, a: Floats, b: Floats, near_feedback: Floats, near_root: Floats) -> None:
        """That solution has K = `near_feedback`, and P = `near_root` times its transpose."""
        self._states, inputs = b.shape
        reach = np.linalg.norm(near_feedback @ near_root) * np.eye(inputs)
        self._basis = np.block([[near_root, np.zeros(b.shape)], [near_feedback @ near_root, reach]])
        self._inverse = np.linalg.inv(near_root)
        self._next, self._b = self._inverse @ np.hstack([a, b]) @ self._basis, self._inverse @ b
        self._z = cp.Variable((self._states + inputs,) * 2, PSD=True)
        # Every variable stands for its value times `unit`, by which a caller can clear a ratio.
        self.unit = cp.Variable(nonneg=True)
        self._powers: cp.Expression = self.unit * np.ones(inputs)

    def _holds_next_state(self, decay: float) -> cp.Constraint:
        """P >= [A B] Z [A B]' / decay + B diag(powers) B'."""
        own = self._z[: self._states, : self._states]
        moved = self._next @ self._z @ self._next.T / decay
        return own - moved - self._b @ cp.diag(self._powers) @ self._b.T >> 0

    def bound_covariance(self, decay: float) -> list[cp.Constraint]:
        """The H2 LMI: P >= (A + B K) P (A + B K)' / decay + B B', for a decay of at most 1.

        Then P is at least the state's covariance under white w of variance 1, and `squares` are
        at least the squares of the outputs' H2 norms. No pole lies outside the root of `decay`.
        """
        return [self._holds_next_state(decay)]

    def bound_reach(self, decay: float) -> list[cp.Constraint]:
        """The star-norm LMI: P >= (A + B K) P (A + B K)' / decay + B diag(1 / m) B'.

        The m[j] are positive and add up to at most 1 - decay. With V = x' P^-1 x, it gives
        V(next x) <= decay V(x) + sum m[j] w[j]^2. So while every |w[j]| <= 1 the state cannot
        leave the ellipsoid V <= 1, and `squares` are at least the squares of the outputs' l1 norms.
        """
        inputs = self._b.shape[1]
        shares = cp.Variable(inputs)
        self._powers = shares / (1 - decay)
        mean = cp.harmonic_mean(shares) if inputs > 1 else shares
        return [self._holds_next_state(decay), mean >= inputs * self.unit]

    def squares(self, rows: Floats) -> cp.Expression:
        """r Z r', for each output r [x; u]."""
        return products(rows @ self._basis) @ cp.vec(self._z, order="C")

    def solution(self) -> tuple[Floats, Floats]:
        """K, and the diagonal matrix between B and B' as a vector, once the problem is solved."""
        z = np.asarray(self._z.value)[:, : self._states]
        ratio = self._basis[self._states :] @ z @ np.linalg.solve(z[: self._states], self._inverse)
        return ratio, np.asarray(self._powers.value) / np.asarray(self.unit.value)


def star_bounds(system: StateSpace, decay: float) -> Floats:
    """The least bound on each output's peak that `bound_reach` allows, found with no solver."""
    a = system.a / np.sqrt(decay)
    roots = (gramian_root(a, column[:, None]) for column in system.b.T)
    later = np.sum([np.linalg.norm(system.c @ root, axis=1) for root in roots], axis=0)
    return np.abs(system.d).sum(axis=1) + later / np.sqrt(1 - decay)


def h2_norms(system: StateSpace) -> Floats:
    """Each output's RMS under white inputs of variance 1."""
    later = system.c @ gramian_root(system.a, system.b)
    return np.linalg.norm(np.hstack([system.d, later]), axis=1)
