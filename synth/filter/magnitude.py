"""The linear program for a magnitude mask, and the spectral factorisation of its result."""

import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.masks.curve import Factored
from ...model.masks.family import Basis, Conditions, Family
from ...model.masks.mask import LOWER, UPPER
from ...model.norms import local_maxima
from .exchange import SOFT, Attempt, Problem, Program, Step
from .frequencies import POLE_REACH, ZERO_REACH
from .polynomials import basis_for, evaluator, find_roots, scattered, symmetric, well_placed

_ZERO_DAMPING, _POLE_DAMPING = 1e-7, 1e-6
# In nepers: how far the ceiling may be passed before that counts against a filter.
_CEILING_PLAY = 0.05


def left_factor(basis: Basis, coordinates: Floats) -> Complexes:
    """Spectral factorisation: the roots in s of the stable polynomial with this squared gain."""
    evaluate = evaluator(basis, coordinates)

    def newton_step(x: Complexes) -> Complexes:
        _, values, slopes = evaluate(x)
        return values / slopes

    starts = scattered(basis.nodes[:-1] * basis.nodes[1:], 0.3)
    reals, uppers = symmetric(find_roots(newton_step, starts))
    # Between the frequencies of a step it may dip below 0. Such roots are joined in pairs, but
    # for one that is left over at either end of the axis.
    dips, reals = np.sort(reals[reals > 0]), reals[reals <= 0]
    choices = (
        [(0, 0)] + ([(1, 1)] if dips.size > 1 else []) if dips.size % 2 == 0 else [(1, 0), (0, 1)]
    )
    first, last = min(
        choices,
        key=lambda ends: (
            np.diff(np.log(dips[ends[0] : dips.size - ends[1]]))[::2].sum() + 2 * sum(ends)
        ),
    )
    pairs = dips[first : dips.size - last].reshape(-1, 2)
    reals = np.concatenate([reals, -dips[:first], -dips[dips.size - last :]])
    joined = np.sqrt(pairs.prod(axis=1)) + 0.1j * (pairs[:, 1] - pairs[:, 0])
    paired = -np.sqrt(-np.concatenate([uppers, joined]))
    return np.concatenate([-np.sqrt(-reals), paired, paired.conj()])


class MagnitudeProblem(Problem):
    """Where the mask has no upper bound, a ceiling keeps the poles off the axis.

    It lies `freedom` nepers above the mask's highest level, and rises with the margin.
    """

    # No step aims at a negative margin: the best filters that miss a mask widely have poles on
    # the axis.
    least_aim = 0.0

    def __init__(self, family: Family, freedom: float) -> None:
        super().__init__(family)
        self._known, mask = family.known.curve, family.mask
        w = self.frequencies.fine(np.array([]))
        w = w[(self.frequencies.lowest / 2 <= w) & (w <= 2 * self.frequencies.highest)]
        lower, upper = (mask.envelope(side, w) for side in (LOWER, UPPER))
        levels = np.where(np.isfinite(upper), upper, lower + np.log(2))
        self._ceiling = levels.max() + freedom

    def _limits(self, w: Floats) -> tuple[Floats, Floats, Floats]:
        """The lower bound, the upper bound and the ceiling, with the known factors divided out."""
        lower, upper = (self.family.mask.envelope(side, w) for side in (LOWER, UPPER))
        ceiling, known = np.where(np.isinf(upper), self._ceiling, np.inf), self._known.log_gain(w)
        return lower - known, upper - known, ceiling - known

    def _judged(self, zeros: Complexes, poles: Complexes) -> Attempt:
        """Measures the margin of these roots, at the gain that centres them between the bounds."""
        shape = Factored.of(0, zeros, poles)
        curve, fine = shape.curve, self.fine(shape)
        worst, tight = [], [np.abs(zeros.imag[zeros.imag > -10 * zeros.real])]
        for index, side in enumerate((LOWER, UPPER, UPPER)):

            def excess(w: Floats, index: int = index, side: int = side) -> Floats:
                return side * (curve.log_gain(w) - self._limits(w)[index])

            peaks = np.append(local_maxima(excess, fine), self.family.mask.edges)
            values = excess(peaks)
            worst.append(values.max(initial=-np.inf))
            tight.append(peaks[values > worst[-1] - 3])
        below, above, over_ceiling = worst
        margin, level = -(below + above) / 2, (below - above) / 2
        margin -= max(over_ceiling + level - max(margin, 0) - _CEILING_PLAY, 0)
        return Attempt(Factored.of(level, zeros, poles), margin, np.concatenate(tight))

    def start(self) -> Attempt:
        frequencies, counts = self.frequencies, self.family.node_counts
        if self.family.free_poles:
            spread = -np.geomspace(frequencies.lowest, frequencies.highest, counts[1] + 1)[1:-1]
        else:
            spread = np.array(self.family.given_poles)
        poles = spread[: counts[1] - 1].astype(complex)
        zeros = -np.abs(np.concatenate([poles, self.family.given_poles]))[: counts[0] - 1]
        return self._judged(zeros.astype(complex), poles)

    def _top(self, w: Floats, aim: float) -> Floats:
        _, upper, ceiling = self._limits(w)
        return np.minimum(upper - aim, ceiling + aim)

    def bases(self, last: Attempt, aim: float, counts: tuple[int, int]) -> tuple[Basis, Basis]:
        w = self.fine(last.free)
        below = Factored.of(0, last.free.poles, ()).curve.log_gain(w)
        return (
            basis_for(counts[0], w, 2 * (below + self._top(w, aim))),
            basis_for(counts[1], w, 2 * below),
        )

    def step(self, last: Attempt, aim: float, wanted: Floats, settles: bool = False) -> Step | None:
        counts = self.family.node_counts
        bases = self.bases(last, aim, counts)
        w = self.grid(last, bases, wanted)
        (lower, upper, _), top = self._limits(w), self._top(w, aim)
        sides, limits = np.repeat([LOWER, UPPER], w.size), np.concatenate([lower + aim, top])
        conditions = Conditions.on_gain(np.tile(w, 2), sides, limits)
        rows, scales = conditions.rows(bases)
        is_bound = np.isfinite(np.concatenate([lower, upper]))
        below = 2 * Factored.of(0, last.free.poles, ()).curve.log_gain(conditions.w)
        sizes = np.where(np.isfinite(limits), conditions.logs[1], 2 * np.tile(top, 2)) + below
        shares = np.exp(np.minimum(sizes - scales, 0)) * np.where(is_bound, 1, SOFT)
        total = np.repeat([0, 1 / counts[1]], counts)
        solved = self.solution(
            Program(last, aim, bases, conditions.w, rows, np.maximum(shares, 1e-9), total), settles
        )
        if solved is None:
            return None
        above, under = np.split(solved.point, counts[:1])
        # Short of the aim, |D|^2 may be negative, but by less than this share of the last one.
        under = under + 4 * max(-solved.slack, 0)
        low, high = self.frequencies.lowest, self.frequencies.highest
        zeros, poles = (
            well_placed(left_factor(basis, part), low / reach, high * reach, damping)
            for basis, part, reach, damping in (
                (bases[0], above, ZERO_REACH, _ZERO_DAMPING),
                (bases[1], under, POLE_REACH, _POLE_DAMPING),
            )
        )
        # Each row is the difference of two positive terms, whose ratio is the margin's growth.
        terms = np.abs([rows[:, : counts[0]] @ above, rows[:, counts[0] :] @ under]) + 1e-300
        growth = np.where(is_bound, sides * np.log(terms[1] / terms[0]) / 2, np.inf)
        reached = aim + growth.reshape(2, -1).min(axis=1).mean()
        reached = aim + solved.slack / 2 if solved.slack < 0 else reached
        return Step(self._judged(zeros, poles), float(reached), conditions.w[solved.active])

    def whole(self, attempt: Attempt) -> Factored:
        return attempt.free * self.family.known
