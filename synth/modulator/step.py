"""The variables of one convex step, and the objective in them.

The new NTF is n / d, both over the poles of the last one, which is thus the point d = 1. Wherever
|d|^2 would make a bound concave, its tangent 2 Re d - 1 stands in: that is never larger, and is
exact at d = 1. A function that is affine in the variables is a matrix, with a row for each point,
a column for each variable and a last one for the constant.
"""

import cvxpy as cp
import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.norms import gauss_rule
from ...model.transfer import Transfer, delta
from ...model.zero_locus import Locus
from ..lmi import squares_within
from .bases import BandBasis, Basis, CircleBasis
from .problem import Problem

_WEIGHT_PANELS = 24
_FASTEST = 2 * np.pi * 5  # a continuous loop's real roots, in radians a sample


class Step:
    """One convex subproblem, linearised at `ntf`.

    The numerator moves in units of its present in-band magnitude, `level`. At -120 dB it would
    otherwise be below the solver's tolerance.
    """

    def __init__(self, ntf: Transfer, problem: Problem) -> None:
        self.ntf, self.problem, band = ntf, problem, problem.band
        self.level = 10 ** (problem.depth_db(ntf) / 20)
        self.circle = CircleBasis(ntf.poles)
        self.in_band = BandBasis(ntf.poles, band, *gauss_rule(np.array([band.low, band.high]), 64))
        # Neither moves along its last basis function, so n and d stay 1 at z = infinity.
        self._split = problem.order + problem.is_analogue
        self.moves = cp.Variable(self._split + problem.order)
        self.variables = cp.hstack([self.moves, np.ones(1)])

    def numerator(self, points: Complexes) -> Complexes:
        moving = self.level * self.in_band.at(points)[:, : self._split]
        still = np.zeros((len(points), self.problem.order), complex)
        return np.column_stack([moving, still, self.ntf.at_delta(points)])

    def denominator(self, points: Complexes) -> Complexes:
        return np.hstack([np.zeros((len(points), self._split), complex), self.circle.at(points)])

    def tangent(self, points: Complexes) -> Floats:
        tangent = 2 * self.denominator(points).real
        tangent[:, -1] = 1
        return tangent

    def bound_peak(
        self, basis: Basis, top: Complexes, squared: cp.Expression | float
    ) -> list[cp.Constraint]:
        """|top / d|^2 <= `squared` on the basis's band. On the whole circle, this also gives
        Re d > 0, so that d has no unstable root."""
        coordinates = basis.coordinates(top) @ self.variables
        return basis.arc.at_least(self.tangent(basis.points), self.variables, coordinates, squared)

    def bound_each(
        self, points: Complexes, top: Complexes, squares: cp.Expression
    ) -> cp.Constraint:
        """|top / d|^2 <= `squares` at each point."""
        return squares_within(top, self.tangent(points), self.variables, squares)

    def objective(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The in-band peak or power, as a share of the present one."""
        band, basis, is_peak = self.problem.band, self.in_band, self.problem.objective == "peak"
        if is_peak and not band.weight:
            cost = cp.Variable()
            return cost, self.bound_peak(basis, self.numerator(basis.points) / self.level, cost)
        frequencies, weights = basis.frequencies, basis.weights
        if band.weight:
            # A weight need not be rational in z, so its peak too is taken on a grid.
            edges = np.linspace(band.low, band.high, _WEIGHT_PANELS + 1)
            frequencies, weights = gauss_rule(edges, 8)
        points = delta(frequencies)
        top = self.numerator(points) * (band.gain(frequencies) / self.level)[:, None]
        squares = cp.Variable(() if is_peak else len(points))
        cost = squares if is_peak else weights / weights.sum() @ squares
        return cost, [self.bound_each(points, top, squares)]

    def _along(self, locus: Locus) -> cp.Constraint:
        """On the locus, a numerator with its zeros there has a known phase. That is linear."""
        order, points = self.problem.order, locus.points(self.in_band.frequencies)
        turn = Transfer(self.ntf.poles).at_delta(points) / locus.phase(points, order)
        off_it = (self.in_band.at(points)[:, :order] * (turn / np.abs(turn))[:, None]).imag
        # Each pair of zeros keeps one degree of freedom.
        barred = np.linalg.svd(off_it, full_matrices=False)[2][: order - order // 2]
        return cp.Zero(barred @ self.moves[:order])

    def normalisation(self) -> list[cp.Constraint]:
        if self.problem.zeros:
            return [self.moves[: self._split] == 0]
        if self.problem.locus:
            return [self._along(self.problem.locus)]
        if not self.problem.is_analogue:
            return []
        points = np.array([-2, -2 * _FASTEST / (_FASTEST + 2)], complex)
        top, bottom = self.numerator(points).real, self.denominator(points).real
        # No real root may cross the second point, on its way to s = -infinity.
        at_limit = np.array([top[1] / top[1, -1], bottom[1]])
        return [(top[0] - bottom[0]) @ self.variables == 0, at_limit @ self.variables >= 0.2]

    def result(self, share: float) -> Transfer:
        """The NTF at this share of the way to the solution."""
        reached = np.append(share * np.asarray(self.moves.value), 1)
        top = self.in_band.coordinates(self.numerator(self.in_band.points) @ reached / self.level)
        zeros = self.problem.zeros or self.in_band.roots(top)
        ntf = Transfer.from_roots(zeros, self.circle.roots(reached[self._split :]))
        return self.problem.normalised(ntf)
