"""The linear program for a phase mask.

The roots of N(s) D(-s) left of the axis are the zeros, and the others, mirrored, are the poles.
A step keeps the phase near the last filter's at every frequency. So no root crosses the axis, the
filter stays stable, minimum-phase and proper, and its phase cannot slip by a turn.
"""

import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.masks.curve import Curve, Factored
from ...model.masks.extremes import largest_log_gain
from ...model.masks.family import Basis, Conditions, Family
from ...model.masks.mask import LOWER, UPPER
from ...model.norms import local_maxima
from .exchange import SOFT, Attempt, Problem, Program, Step
from .frequencies import POLE_REACH
from .phase_fit import fitted_roots
from .polynomials import basis_for, evaluator, find_roots, scattered, symmetric, well_placed

_STRIDE = np.radians(50)
_DAMPING = 1e-4
# The part of a new product that lies along the last one keeps this share of its mean everywhere.
LEAST_FORWARD = 0.02


def _product(free: Factored) -> Curve:
    """N(s) D(s), which has the size of N(s) D(-s) on the axis."""
    return Curve.of(0, free.zeros + free.poles)


def _roots(bases: tuple[Basis, Basis], coordinates: Floats, sizes: Floats) -> Complexes:
    even, odd = map(evaluator, bases, np.split(coordinates, [bases[0].nodes.size]))

    def newton_step(s: Complexes) -> Complexes:
        (even_log, e, e_slope), (odd_log, o, o_slope) = even(-s * s), odd(-s * s)
        ratio = np.exp(odd_log - even_log)
        return (e + s * o * ratio) / (-2 * s * e_slope + (o - 2 * s * s * o_slope) * ratio)

    reals, uppers = symmetric(find_roots(newton_step, scattered(sizes, 1.5)))
    return np.concatenate([reals, uppers, uppers.conj()], dtype=complex)


class PhaseProblem(Problem):
    """`end_zeros` counts the zeros at w = 0 and at infinity.

    Between its bands the phase may pass the mask's extremes by `freedom`, in radians.
    """

    def __init__(self, family: Family, end_zeros: tuple[int, int], freedom: float) -> None:
        super().__init__(family)
        self._known = Factored.of(0, [0] * end_zeros[0], ()) * family.known
        self._zeros = family.free_zeros(end_zeros)
        angles = [limit.angle or 0 for limit in family.mask.limits]
        angles += [end_zeros[0] * np.pi / 2, -end_zeros[1] * np.pi / 2]
        self._rails = {LOWER: min(angles) - freedom, UPPER: max(angles) + freedom}

    def _judged(self, zeros: Complexes, poles: Complexes) -> Attempt:
        free, mask = Factored.of(0, zeros, poles), self.family.mask
        curve, fine = (free * self._known).curve, self.fine(free)
        worst, tight = -np.inf, []
        for side in (LOWER, UPPER):

            def excess(w: Floats, side: int = side) -> Floats:
                return side * (curve.phase(w) - mask.envelope(side, w))

            tight.append(np.append(local_maxima(excess, fine), mask.edges))
            worst = max(worst, excess(tight[-1]).max())
        return Attempt(free, -worst, np.concatenate(tight))

    def start(self) -> Attempt:
        mask, low, high = self.family.mask, self.frequencies.lowest, self.frequencies.highest
        w = np.union1d(np.geomspace(low / 10, high * 10, 80 + 4 * self.family.order), mask.edges)
        lower, upper = (
            np.where(np.isinf(limit := mask.envelope(side, w)), self._rails[side], limit)
            - self._known.curve.phase(w)
            for side in (LOWER, UPPER)
        )
        return self._judged(*fitted_roots(w, lower, upper, (self._zeros, self.family.free_poles)))

    def bases(self, last: Attempt, aim: float, counts: tuple[int, int]) -> tuple[Basis, Basis]:
        w = self.fine(last.free)
        sizes = _product(last.free).log_gain(w)
        return basis_for(counts[0], w, sizes), basis_for(counts[1], w, sizes - np.log(w))

    def step(self, last: Attempt, aim: float, wanted: Floats, settles: bool = False) -> Step | None:
        mask, old = self.family.mask, np.array(last.free.zeros + last.free.poles, complex)
        if not old.size:
            return None
        bases = self.bases(last, aim, (old.size // 2 + 1, (old.size + 1) // 2))
        once = self.grid(last, bases, np.append(wanted, np.abs(old)))
        w, sides = np.tile(once, 2), np.repeat([LOWER, UPPER], once.size)
        known, phase = self._known.curve.phase(w), last.free.curve.phase(w)
        bounds = np.concatenate([mask.envelope(side, once) for side in (LOWER, UPPER)])
        rails = np.repeat([self._rails[LOWER], self._rails[UPPER]], once.size)
        room = sides * (bounds - known - phase) - aim
        soft_room = np.clip(sides * (rails - known - phase) - min(aim, 0), 0.01, _STRIDE)
        is_bound = room <= np.where(np.isfinite(bounds), _STRIDE, soft_room)
        allowed = np.where(is_bound, room, np.where(np.isfinite(bounds), _STRIDE, soft_room))
        rows, scales = Conditions.on_phase(w, sides, phase + sides * allowed).rows(bases)
        sizes = np.exp(scales - _product(last.free).log_gain(w))
        along = Conditions.on_phase(w, np.ones(w.size), phase + np.pi / 2).rows(bases)
        # The part of the new product that lies along the last one, as a share of it.
        forward = along[0] * np.exp(along[1] - _product(last.free).log_gain(w))[:, None]
        total = forward.mean(axis=0)
        rows = np.vstack([rows * sizes[:, None], forward[: once.size] - LEAST_FORWARD * total])
        shares = np.concatenate([np.where(is_bound, 1, SOFT), np.full(once.size, SOFT)])
        solved = self.solution(
            Program(last, aim, bases, np.tile(once, 3), rows, shares, total), settles
        )
        if solved is None:
            return None
        roots = _roots(bases, solved.point, np.abs(old))
        roots = roots[np.argsort(roots.real / (np.abs(roots) + 1e-300), kind="stable")]
        # One near 0 or infinity may have crossed all the same. Mirrored, it does little harm.
        low, high = self.frequencies.lowest / POLE_REACH, self.frequencies.highest * POLE_REACH
        zeros, poles = (
            well_placed(-np.abs(part.real) + 1j * part.imag, low, high, _DAMPING)
            for part in np.split(roots, [self._zeros])
        )
        if any(
            np.count_nonzero(p.imag > 0) != np.count_nonzero(p.imag < 0) for p in (zeros, poles)
        ):
            return None
        attempt = self._judged(zeros, poles)
        return Step(attempt, attempt.margin, once[solved.active % once.size])

    def whole(self, attempt: Attempt) -> Factored:
        """The filter with its known factors, scaled to a peak gain of 1."""
        shape = attempt.free * self._known
        peak = largest_log_gain(shape.curve, 0, np.inf).bound
        return Factored(-peak, shape.zeros, shape.poles)
