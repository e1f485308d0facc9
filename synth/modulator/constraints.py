"""Each criterion as LMIs in a step's variables. All are exact to first order."""

import cvxpy as cp
import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.band import WHOLE
from ...model.criteria import Criterion, Disc, GainRange, L1Norm, PowerGain, StarNorm
from ...model.impulse import decay_length, star_norm
from ...model.linear import filter_signal
from ...model.norms import resolving_grid
from ..lmi import minimise
from .bases import BandBasis, CircleBasis
from .problem import MARGIN
from .step import Step

Constraints = list[cp.Constraint]
Scalar = cp.Expression | float

_SINGLE_SAMPLES, _BLOCKS = 48, 112
_GAIN_MARGIN = 1e-3


def _aim(limit: float) -> float:
    return limit ** (1 - MARGIN)


def _disc(step: Step, disc: Disc, relaxed: Scalar) -> Constraints:
    """|n - centre d| <= radius |d|."""
    basis = step.circle
    if disc.band != WHOLE:
        grid = resolving_grid(step.ntf, disc.band, density=6)
        basis = BandBasis(step.ntf.poles, disc.band, grid, np.ones(grid.size))
    top = step.numerator(basis.points) - disc.centre * step.denominator(basis.points)
    is_plain = disc.band == WHOLE and not disc.centre and disc.radius > 1
    radius = _aim(disc.radius) if is_plain else disc.radius * (1 - MARGIN)
    return step.bound_peak(basis, top / radius, relaxed)


def _later_power(step: Step, radius: float, most: float, relaxed: Scalar) -> Constraints:
    """Bounds the sum of (h[k] / radius^k)^2 from k = 1, for the NTF's impulse response h.

    That sum is the mean of |n / d - 1|^2 on the circle of that radius.
    """
    rule = CircleBasis(tuple(pole / radius for pole in step.ntf.poles))
    points = radius * rule.points + (radius - 1)
    top = (step.numerator(points) - step.denominator(points)) * np.sqrt(rule.weights / most)[
        :, None
    ]
    squares = cp.Variable(len(points))
    return [step.bound_each(points, top, squares), cp.NonNeg(relaxed - cp.sum(squares))]


def _lumped(responses: Floats, signs: Floats) -> Floats:
    """The first samples alone, and later ones summed in ever longer blocks."""
    length = len(responses)
    later = np.geomspace(min(_SINGLE_SAMPLES, length), length, _BLOCKS).astype(int) - 1
    starts = np.union1d(np.arange(min(_SINGLE_SAMPLES, length)), later)
    return np.add.reduceat(responses * signs[:, None], starts)


def _l1(step: Step, limit: float, relaxed: Scalar, caution: float) -> Constraints:
    """The true l1 norm of n / d, by way of its tangent n - NTF (d - 1).

    That is not safe by itself, so a multiple of the step's squared size is added. The caller finds
    how large a multiple is needed.
    """
    circle, length = step.circle, decay_length(step.ntf)
    top, bottom = (circle.coordinates(f(circle.points)) for f in (step.numerator, step.denominator))
    basis = circle.impulse_responses(length)
    responses = basis @ top
    responses[:, :-1] -= filter_signal(step.ntf, (basis @ bottom[:, :-1]).T).T
    # Within a block the signs are taken to stay, or else to be all the same.
    kept, alike = (_lumped(responses, s) for s in (np.sign(responses[:, -1]), np.ones(length)))
    sizes = cp.maximum(cp.abs(kept @ step.variables), cp.abs(alike @ step.variables))
    moved = cp.sum_squares(np.vstack([top, bottom])[:, :-1] @ step.moves)
    return [cp.sum(sizes) + caution * moved <= _aim(limit) * cp.sqrt(relaxed)]


def _correlation(first: Complexes, second: Complexes) -> Floats:
    """Re(first conj(second)), for one function and an affine one."""
    return (first[:, None] * second.conj()).real


class _End:
    """The characteristic polynomial D = n + K (d - n) at one end of a range of quantiser gains.

    `common` is a basis for the function C of `_gain_range`.

    Both are taken over the present D, whose roots come close to the circle.
    """

    def __init__(self, step: Step, gain: float, widened: float) -> None:
        def loop(points: Complexes, at: float) -> Complexes:
            return (1 - at) * step.numerator(points) + at * step.denominator(points)

        circle = step.circle
        roots = circle.roots(circle.coordinates(loop(circle.points, gain)[:, -1]))
        self.basis = CircleBasis(tuple(roots))
        now = loop(self.basis.points, gain)[:, -1:]
        self.loop, self.common = (
            loop(self.basis.points, widened) / now,
            circle.at(self.basis.points) / now,
        )


def _gain_range(step: Step, gains: GainRange) -> Constraints:
    """The loops at the two ends share a function C with Re(D conj(C)) > 0.

    Then so does every loop between, which thus has no root on the circle. For a segment of stable
    polynomials such a C always exists, so nothing is lost. Of the product of the two moves,
    Re(x conj(y)) >= -|x - y|^2 / 4 is kept.
    """
    ends = [
        _End(step, gain, gain * (1 + side * _GAIN_MARGIN))
        for gain, side in ((gains.lowest, -1), (gains.highest, 1))
    ]
    size = step.problem.order + 1
    first = cp.Variable(size + 1)  # the present C, and then its margin
    constraints = [first[size - 1] == 1]
    for end in ends:
        samples = np.column_stack([end.common.real, -np.ones(len(end.common))])
        constraints += end.basis.arc.at_least(samples, first)
    if not minimise(-first[size], constraints):
        return [step.moves == 0]

    move = cp.Variable(size)
    variables = cp.hstack([step.variables, move])
    kept: Constraints = [move[-1] == 0]
    for end in ends:
        common = end.common @ np.asarray(first.value)[:size]
        samples = np.hstack(
            [_correlation(common, end.loop), _correlation(end.loop[:, -1], end.common)]
        )
        apart = end.basis.coordinates(np.hstack([end.loop[:, :-1], -end.common]))
        kept += end.basis.arc.at_least(
            samples, variables, apart / 2 @ cp.hstack([step.moves, move])
        )
    return kept


def constraints_for(
    step: Step, criterion: Criterion, relaxed: Scalar, caution: float
) -> Constraints:
    """The LMIs of one criterion.

    `relaxed` multiplies the square of its limit. A range of gains is never relaxed.
    """
    match criterion:
        case Disc():
            return _disc(step, criterion, relaxed)
        case PowerGain(limit=limit):
            return _later_power(step, 1, _aim(limit) - 1, 1 + (relaxed - 1) * limit / (limit - 1))
        case StarNorm(limit=limit):
            radius = star_norm(step.ntf)[1]
            most = (_aim(limit) - 1) ** 2 * (1 / radius**2 - 1)
            return _later_power(step, radius, most, 1 + (relaxed - 1) * (limit / (limit - 1)) ** 2)
        case L1Norm(limit=limit):
            return _l1(step, limit, relaxed, caution)
        case GainRange():
            return _gain_range(step, criterion)
    raise TypeError(criterion)
