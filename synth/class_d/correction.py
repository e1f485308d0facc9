"""The correction's filter C = k / p that leaves the least of a bridge's error in the band.

Through a path H, the sensitivity is n / d with n = p and d = p + k H, which are both affine in the
coefficients, whatever H's delay. As for an NTF, each step takes them over the last d, and puts the
tangent 2 Re d - 1 for |d|^2, which makes every bound an LMI. That also keeps Re d > 0, so a stable
loop stays stable. The LMIs hold on a grid, and a step is taken only if the loops' roots confirm it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.signal import argrelmax

from ...model.arrays import Complexes, Floats
from ...model.band import Band
from ...model.correction import sensitivity
from ...model.norms import gauss_rule, power_db, resolving_grid
from ...model.sensor import Path
from ...model.transfer import Transfer, delta
from ...model.weight import Weight
from ..lmi import minimise, squares_within

_MAX_STEPS = 60
_CONVERGED_DB = 0.03
_GRID_POINTS, _BAND_POINTS = 70, 24
_STALLS = 6
_SLACK, _MOST_EXCESS = 1.03, 1.5  # on the squares of the limits: at the end, and on the way


@dataclass(frozen=True)
class Problem:
    order: int
    band: Band  # weighted by the spectrum of the bridge's error
    nominal: Path
    corners: Sequence[Path]
    peak: float  # the most gain of S, at any corner
    noise_density: Callable[[Floats], Floats]  # of all that reaches C with the loop open
    noise: float  # the most RMS of that in the correction


@dataclass(frozen=True)
class _Rows:
    """p, k and d at some frequencies: a column for each coefficient, and one for the constant."""

    p: Complexes
    k: Complexes
    d: Complexes

    @classmethod
    def of(cls, order: int, path: Path, frequencies: Floats) -> "_Rows":
        powers = delta(frequencies)[:, None] ** np.arange(order, -1, -1)
        none = np.zeros_like(powers)
        k = np.hstack([powers[:, 1:], none])
        p = np.hstack([none[:, 1:], np.roll(powers, -1, axis=1)])
        return cls(p, k, p + k * path.response(frequencies)[:, None])


@dataclass(frozen=True)
class _Term:
    """|top / d|^2 at some frequencies, as a share of its limit."""

    top: Complexes
    d: Complexes

    def squares(self, at: Floats) -> Floats:
        return np.abs(self.top @ at / (self.d @ at)) ** 2

    def near(self, at: Floats) -> "_Term":
        return _Term(self.top / (self.d @ at)[:, None], self.d / (self.d @ at)[:, None])


class _Descent:
    def __init__(self, problem: Problem) -> None:
        self.problem, band = problem, problem.band
        crossover = 1 / (4 * problem.nominal.delay)
        low = np.geomspace(min(band.high, crossover) / 30, crossover / 10, 14, endpoint=False)
        self.grid = np.append(low, np.geomspace(crossover / 10, 0.5, _GRID_POINTS))
        nodes, weights = gauss_rule(band.high * np.array([0, 0.2, 1]), _BAND_POINTS // 2)
        rows = _Rows.of(problem.order, problem.nominal, nodes)
        self.error = _Term(rows.p * (np.sqrt(weights) * band.gain(nodes))[:, None], rows.d)

    def filter_at(self, at: Floats) -> Weight:
        return Weight.of(*at[:-1].reshape(2, -1))

    def loops(self, at: Floats) -> list[Transfer]:
        return [sensitivity(self.filter_at(at), path) for path in self.problem.corners]

    def peaks(self, at: Floats) -> _Term:
        """On the grid, and wherever a loop now has a peak."""
        corners = []
        for path, loop in zip(self.problem.corners, self.loops(at), strict=True):
            fine = resolving_grid(loop, density=8)
            grid = np.append(self.grid, fine[argrelmax(np.abs(loop.response(fine)))])
            corners.append(_Rows.of(self.problem.order, path, grid))
        # The taps depend on a pulse's width, so the filter may not lean on their notches.
        rows = _Rows.of(self.problem.order, self.problem.nominal, self.grid)
        sections = Path((1.0,), self.problem.nominal.rates).response(self.grid)
        tops = [each.p / self.problem.peak for each in corners]
        tops.append(rows.k * sections[:, None] / (self.problem.peak + 1))
        return _Term(np.vstack(tops), np.vstack([each.d for each in (*corners, rows)]))

    def noise(self, at: Floats) -> _Term:
        problem = self.problem
        grid = resolving_grid(sensitivity(self.filter_at(at), problem.nominal), density=3)
        rows, widths = _Rows.of(problem.order, problem.nominal, grid), 2 * np.gradient(grid)
        scales = np.sqrt(widths * problem.noise_density(grid)) / problem.noise
        return _Term(rows.k * scales[:, None], rows.d)

    def excess(self, at: Floats) -> float:
        """The largest squared ratio to a limit."""
        if not all(each.is_stable for each in self.loops(at)):
            return np.inf
        return max(self.peaks(at).squares(at).max(), self.noise(at).squares(at).sum())

    def start(self) -> Floats:
        """A slow integrator. Its other poles cancel zeros, near where the loop will cross over."""
        rate = min(1 / self.problem.nominal.delay, 0.5)
        common = np.atleast_1d(np.poly(-rate * np.geomspace(0.2, 1, self.problem.order - 1)))
        starts = (
            np.concatenate([rate * 0.5**k * common, common[1:], [0, 1]]) for k in range(1, 60)
        )
        return next(at for at in starts if self.excess(at) < 1)

    def error_db(self, at: Floats) -> float:
        return float(power_db(self.error.squares(at).sum()))

    def move(self, at: Floats) -> Floats | None:
        peaks, noise, error = (
            each.near(at) for each in (self.peaks(at), self.noise(at), self.error)
        )
        error = _Term(error.top / np.sqrt(self.error.squares(at).sum()), error.d)
        # The coefficients span many decades, so the variables are made orthonormal in their effect.
        effects = np.vstack([peaks.d / len(peaks.d) ** 0.5, noise.top, error.top])[:, :-1]
        basis = np.linalg.inv(np.linalg.qr(np.vstack([effects.real, effects.imag]), mode="r"))
        mapped = np.column_stack([np.pad(basis, ((0, 1), (0, 0))), at])
        moves = cp.Variable(len(basis))
        variables = cp.hstack([moves, np.ones(1)])

        def within(term: _Term, limits: cp.Expression | float) -> cp.Constraint:
            tangent = 2 * (term.d @ mapped).real
            tangent[:, -1] = 1
            return squares_within(term.top @ mapped, tangent, variables, limits)

        noises, errors = cp.Variable(len(noise.d)), cp.Variable(len(error.d))
        bounds = [within(peaks, 1.0), within(noise, noises), cp.NonNeg(1 - cp.sum(noises))]
        if not minimise(errors @ np.ones(errors.size), [*bounds, within(error, errors)]):
            return None
        return np.append(basis @ np.asarray(moves.value), 0)


def synthesise_correction(problem: Problem) -> Weight:
    descent = _Descent(problem)
    best = at = descent.start()
    stalls = 0
    for _ in range(_MAX_STEPS):
        if stalls == _STALLS or (move := descent.move(at)) is None:
            break
        # A peak may rise between the grid's points. The next step sees it, and takes it back.
        tried = (at + share * move for share in (1, 0.5, 0.2, 0.05))
        at = next((x for x in tried if descent.excess(x) < _MOST_EXCESS), at)
        gained, stalls = descent.error_db(best) - descent.error_db(at), stalls + 1
        if gained > 0 and descent.excess(at) <= _SLACK:
            best, stalls = at, stalls * (gained < _CONVERGED_DB)
    return descent.filter_at(best)
