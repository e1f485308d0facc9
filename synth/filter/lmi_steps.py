"""A step's bounds as LMIs: Theorems 3.2 and 4.1 of Rossignol, Scorletti and Fromion.

A bound that is rational in w^2 makes a polynomial non-negative on its band. So each step imposes
the mask at every frequency, where the exchange method imposes it at a few.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ...model.arrays import Floats
from ...model.masks.curve import Curve
from ...model.masks.family import Basis, Conditions
from ...model.masks.mask import LOWER, UPPER, Mask
from .centring import Centre
from .exchange import SOFT, Attempt, Problem, Program
from .intervals import Inequality, most_slack
from .magnitude import MagnitudeProblem
from .phase import LEAST_FORWARD, PhaseProblem


def _gaps(mask: Mask, side: int) -> Iterator[tuple[float, float]]:
    """The widest intervals that have no bound on this side."""
    reached = 0.0
    for low, high in sorted((x.low, x.high) for x in mask.on_side(side) if x.low < x.high):
        if reached < low:
            yield reached, low
        reached = max(reached, high)
    if reached < math.inf:
        yield reached, math.inf


class _LmiSteps(Problem):
    """The grid of a program only measures the solution, and finds the frequencies that limit it."""

    @abstractmethod
    def inequalities(self, program: Program) -> Iterator[Inequality]: ...

    def grid(self, last: Attempt, bases: tuple[Basis, Basis], wanted: Floats) -> Floats:
        return np.union1d(self.fine(last.free), super().grid(last, bases, wanted))

    def solution(self, program: Program, settles: bool) -> Centre | None:
        inequalities = list(self.inequalities(program))
        solved = most_slack(inequalities, program.total, self.fine(program.last.free), settles)
        if solved is None:
            return None
        room = program.rows @ solved[0] / program.shares
        padded = np.pad(room, 1, constant_values=np.inf)
        dips = np.flatnonzero((room <= padded[:-2]) & (room <= padded[2:]))
        return Centre(*solved, dips[np.argsort(room[dips])][: 2 * program.total.size])


def _part(curve: Curve, sign: int) -> Curve:
    """The monic numerator of a curve, or with a `sign` of -1 its denominator."""
    return Curve(0, curve.roots, np.maximum(sign * curve.powers, 0), curve.bent)


class MagnitudeLmi(_LmiSteps, MagnitudeProblem):
    def _bound(
        self, program: Program, side: int, band: tuple[float, float], curve: Curve, share: float
    ) -> Inequality:
        """|N / D|^2 against A / B, as side * (A |D|^2 - B |N|^2) >= 0."""
        ratio, counts = curve / self._known, self.family.node_counts
        top, bottom = _part(ratio, 1), _part(ratio, -1)
        last = Curve.of(ratio.level, program.last.free.poles) * top

        def rows(w: Floats) -> tuple[Floats, Floats]:
            logs = 2 * np.array([bottom.log_gain(w), top.log_gain(w) + ratio.level])
            return Conditions(w, logs, np.outer([-side, side], np.ones(w.size))).rows(program.bases)

        degree = max(bottom.powers.sum() + counts[0], top.powers.sum() + counts[1]) - 1
        return Inequality(*band, round(degree), rows, share, lambda w: 2 * last.log_gain(w))

    def inequalities(self, program: Program) -> Iterator[Inequality]:
        mask, aim = self.family.mask, program.aim
        for limit in mask.limits:
            curve = limit.curve * Curve.of(-limit.side * aim)
            yield self._bound(program, limit.side, (limit.low, limit.high), curve, 1)
        for gap in _gaps(mask, UPPER):
            yield self._bound(program, UPPER, gap, Curve.of(self._ceiling + aim), SOFT)

        def numerator(w: Floats) -> tuple[Floats, Floats]:
            unbounded = Conditions.on_gain(w, np.full(w.size, LOWER), np.full(w.size, -np.inf))
            return unbounded.rows(program.bases)

        # Under an upper bound or the ceiling, this makes |D|^2 non-negative too.
        for gap in _gaps(mask, LOWER):
            yield Inequality(*gap, self.family.node_counts[0] - 1, numerator, SOFT)


class PhaseLmi(_LmiSteps, PhaseProblem):
    def _bound(
        self, program: Program, side: int, band: tuple[float, float], angle: float, share: float
    ) -> Inequality:
        """The half plane on one side of an angle. Unlike a gain's, its polynomial is one in w."""
        known, free = self._known, program.last.free
        # Zeros at w = 0 only turn the phase by a constant.
        fixed = Curve.of(0, [root for root in known.zeros + known.poles if root])
        last = Curve.of(0, free.zeros + free.poles)

        def rows(w: Floats) -> tuple[Floats, Floats]:
            limits = angle - known.curve.phase(w)
            found, scales = Conditions.on_phase(w, np.full(w.size, side), limits).rows(
                program.bases
            )
            sizes = last.log_gain(w)
            return found * np.exp(scales - sizes)[:, None], sizes + fixed.log_gain(w)

        degree = round(last.powers.sum() + fixed.powers.sum())
        return Inequality(*band, degree, rows, share, power=1)

    def inequalities(self, program: Program) -> Iterator[Inequality]:
        mask, aim, free = self.family.mask, program.aim, program.last.free
        for limit in mask.limits:
            angle = (limit.angle or 0) - limit.side * aim
            yield self._bound(program, limit.side, (limit.low, limit.high), angle, 1)
        fine = self.fine(free)
        phases = (free * self._known).curve.phase(fine)
        for side, rail in self._rails.items():
            for low, high in _gaps(mask, side):
                there = side * phases[(low <= fine) & (fine <= high)]
                reach = max(side * rail - min(aim, 0), there.max() + 0.01)
                # A half plane has a second edge, half a turn away, which must not be in the way.
                if reach - there.max() < np.pi / 2 and reach - there.min() < 0.95 * np.pi:
                    yield self._bound(program, side, (low, high), side * reach, SOFT)
        last = Curve.of(0, free.zeros + free.poles)

        def forward(w: Floats) -> tuple[Floats, Floats]:
            along = Conditions.on_phase(w, np.ones(w.size), free.curve.phase(w) + np.pi / 2)
            (found, scales), sizes = along.rows(program.bases), last.log_gain(w)
            return found * np.exp(scales - sizes)[
                :, None
            ] - LEAST_FORWARD * program.total, 2 * sizes

        # The phase moves by less than a quarter turn, so no root crosses the axis.
        yield Inequality(0, math.inf, round(last.powers.sum()), forward, SOFT)
