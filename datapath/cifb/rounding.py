"""Rounds a CIFB's coefficients to few signed digits, keeping the bound and most of the depth.

An optimal NTF touches its bound, so almost any plain rounding breaks it. Coefficients are
therefore fixed one at a time, and a linear program moves the others to make up for each. That
program uses a frequency grid, so its result is only a proposal, checked from poles and zeros.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from ...model.arrays import Floats
from ...model.norms import amplitude_db, in_band_db, resolving_grid, response_mismatch, within_bound
from ...model.transfer import Transfer, delta
from ...spec.errors import InfeasibleError
from ..digits import approximations, cheapest_between, hardware_cost, round_to_bits
from .coefficients import (
    Cifb,
    Section,
    lowpass_stf,
    sections_for,
    stage_numerators,
    zeros_of,
)

_MAX_BITS = 30
_ZEROS_SHARE = 0.5  # of the loss; the feedback coefficients get the rest
_UNIT = 1e-3  # of the linear program's variables, well above its tolerance
_DC_GAIN_ERROR = 1e-4
_FAITHFUL = 0.02  # how far a user's NTF may move


@dataclass(frozen=True)
class RoundingGoal:
    ntf: Transfer
    band: float
    hinf: float
    max_loss_db: float
    faithful: bool = False  # whether the whole response must stay, as that of a user's NTF

    @property
    def reach(self) -> float:
        """How far the NTF's denominator may move, relative to itself."""
        return min(0.25 * self.max_loss_db, _FAITHFUL / 4 if self.faithful else 0.05)

    @cached_property
    def _depths(self) -> dict[str, float]:
        return {kind: in_band_db(self.ntf, self.band, kind) for kind in ("peak", "power")}

    def loss_db(self, ntf: Transfer) -> float:
        """In the in-band peak or the in-band power, whichever is worse."""
        return max(in_band_db(ntf, self.band, kind) - was for kind, was in self._depths.items())

    def is_near(self, ntf: Transfer, share: float = 1) -> bool:
        return not self.faithful or response_mismatch(ntf, self.ntf, self.band) <= share * _FAITHFUL

    def is_met_by(self, cifb: Cifb) -> bool:
        return (
            within_bound(cifb.ntf, self.hinf)
            and self.is_near(cifb.ntf)
            and self.loss_db(cifb.ntf) <= self.max_loss_db
        )


class _PoleMoves:
    """How the feedback may change for given sections, as linear constraints.

    The ratio r of the new denominator to the designed one is linear in the feedback, and
    |r| >= Re r. So lower bounds on Re r bound the NTF, and keep it stable.
    """

    def __init__(
        self, goal: RoundingGoal, sections: Sequence[Section], grid: Floats, hinf: float
    ) -> None:
        self.start = Cifb.with_poles(sections, goal.ntf.poles)
        unmoved = Transfer.from_roots(zeros_of(sections), goal.ntf.poles)
        self.zeros_loss_db = goal.loss_db(unmoved)
        points = delta(grid)
        ratios = stage_numerators(sections, points)
        ratios *= Transfer(poles=goal.ntf.poles).at_delta(points)[:, None]
        # The variables are orthonormal mixes of the coefficients, which are nearly dependent.
        q, self.mix = np.linalg.qr(np.vstack([ratios.real, ratios.imag]))
        q, self.mix = q * np.sqrt(grid.size), self.mix / (np.sqrt(grid.size) * _UNIT)
        real, near = q[: grid.size], q[::4]
        in_band = real[grid <= goal.band]
        # The last variable is the least in-band value of (Re r - 1) / _UNIT.
        self._rows = np.block(
            [
                [np.vstack([-real, near, -near]), np.zeros((len(real) + 2 * len(near), 1))],
                [-in_band, np.ones((len(in_band), 1))],
            ]
        )
        room = 1 - np.abs(unmoved.at_delta(points)) / hinf
        limits = [room, np.full(2 * len(near), goal.reach), np.zeros(len(in_band))]
        self._limits = np.concatenate(limits) / _UNIT

    def extreme(self, index: int, sign: int, fixed: dict[int, float]) -> float | None:
        """The least (sign 1) or the greatest (-1) value of a variable, with others `fixed`."""
        count = self._rows.shape[1]
        bounds = [(fixed.get(k), fixed.get(k)) for k in range(count)]
        result = linprog(sign * np.eye(count)[index], self._rows, self._limits, bounds=bounds)
        return float(result.x[index]) if result.success else None

    def least_loss_db(self) -> float:
        lift = self.extreme(-1, -1, {})
        return (
            np.inf if lift is None else self.zeros_loss_db - float(amplitude_db(1 + lift * _UNIT))
        )


def _section_options(section: Section, field: str) -> Iterator[Section]:
    options = approximations(getattr(section, field), _MAX_BITS)
    if field == "damping" and section.resonance:
        # Zeros on the unit circle: the damping shares the resonator's product.
        options.insert(1, section.resonance)
    return (replace(section, **{field: option}) for option in options)


def _round_sections(goal: RoundingGoal, grid: Floats, hinf: float) -> list[Section]:
    sections = list(sections_for(goal.ntf.zeros))
    fields = [
        (index, field)
        for index, section in enumerate(sections)
        for field in ("resonance", "damping")[2 - section.size :]
    ]
    for done, (index, field) in enumerate(fields, start=1):
        allowed = goal.max_loss_db * _ZEROS_SHARE * (1 + done / len(fields)) / 2
        for option in _section_options(sections[index], field):
            trial = [*sections[:index], option, *sections[index + 1 :]]
            unmoved = Transfer.from_roots(zeros_of(trial), goal.ntf.poles)
            # The poles can win back no more than their reach, so most options need no program.
            hopeful = goal.loss_db(unmoved) <= allowed + amplitude_db(1 + goal.reach)
            hopeful = hopeful and goal.is_near(unmoved, 0.5)
            if hopeful and _PoleMoves(goal, trial, grid, hinf).least_loss_db() <= allowed:
                sections = trial
                break
        else:
            raise InfeasibleError
    return sections


def _round_feedback(
    goal: RoundingGoal, sections: Sequence[Section], grid: Floats, hinf: float
) -> Cifb:
    moves = _PoleMoves(goal, sections, grid, hinf)
    start = np.array(moves.start.feedback)
    lift = 10 ** ((moves.zeros_loss_db - 0.98 * goal.max_loss_db) / 20) - 1
    fixed = {len(start): lift / _UNIT}
    feedback: Floats = start.copy()
    # Last first: late integrators need few bits unless a long coefficient forces them.
    for index in reversed(range(len(start))):
        low, high = (moves.extreme(index, sign, fixed) for sign in (1, -1))
        if low is None or high is None:
            raise InfeasibleError
        kept_back = 0.25 * (high - low) if index else 0.0
        row = moves.mix[index]
        so_far = row @ (feedback - start)
        ends = start[index] + (np.array([low + kept_back, high - kept_back]) - so_far) / row[index]
        # A feedback of 0 would leave its integrator with nothing to do.
        feedback[index] = cheapest_between(ends.min(), ends.max()) or round_to_bits(
            max(ends, key=abs) / 2, 4
        )
        fixed[index] = float(row @ (feedback - start))
    return Cifb(tuple(sections), tuple(map(float, feedback)))


def _compensated(goal: RoundingGoal) -> Cifb | None:
    # The margin covers peaks between grid points. It costs about a twentieth of the loss.
    margin = 0.005 * goal.max_loss_db / len(goal.ntf.poles)
    for density, widening in ((24, 1), (96, 3)):
        grid = np.union1d(resolving_grid(goal.ntf, density=density), np.linspace(0, goal.band, 16))
        hinf = goal.hinf ** (1 - margin * widening)
        try:
            cifb = _round_feedback(goal, _round_sections(goal, grid, hinf), grid, hinf)
        except InfeasibleError:
            continue
        if goal.is_met_by(cifb):
            return cifb
    return None


def _plain(goal: RoundingGoal) -> Cifb | None:
    """Every coefficient to the same number of bits. Exact for NTFs such as (1 - 1/z)^n."""
    for bits in range(2, _MAX_BITS + 1):
        sections = [
            Section(
                round_to_bits(s.damping, bits), s.resonance and round_to_bits(s.resonance, bits)
            )
            for s in sections_for(goal.ntf.zeros)
        ]
        exact = Cifb.with_poles(sections, goal.ntf.poles)
        cifb = replace(exact, feedback=tuple(round_to_bits(a, bits) for a in exact.feedback))
        drift = Transfer(cifb.ntf.poles, goal.ntf.poles).response(resolving_grid(goal.ntf)) - 1
        if np.abs(drift).max() <= goal.reach and goal.is_met_by(cifb):
            return cifb
    return None


def _cost(cifb: Cifb) -> float:
    local = {c for section in cifb.sections for c in section.polynomial[1:]}
    return sum(map(hardware_cost, [*cifb.feedback, *local]))


def _with_feed_in(cifb: Cifb) -> Cifb:
    ideal = lowpass_stf(cifb.ntf).gain
    # a[1] itself is the cheapest: one product then serves both the input and the feedback.
    options = [cifb.feedback[0], *approximations(ideal, _MAX_BITS)]
    return replace(cifb, feed_in=next(b for b in options if abs(b / ideal - 1) <= _DC_GAIN_ERROR))


def round_coefficients(goal: RoundingGoal, flat: bool) -> Cifb:
    found = [cifb for cifb in (_plain(goal), _compensated(goal)) if cifb]
    if not found:
        raise InfeasibleError(
            f"no coefficients of up to {_MAX_BITS} bits keep both the NTF's peak gain and its "
            "depth. Raise hardware.max_loss_db or stability.hinf, or lower order."
        )
    cifb = min(found, key=_cost)
    return cifb if flat else _with_feed_in(cifb)
