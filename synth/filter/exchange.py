"""Raises a filter's margin, one convex program at a time.

Each step asks for the margin that the last one reached, at the frequencies that matter for the
last filter, and maximises what is left over, as a share of that filter's own polynomials. This is
the differential correction of Cheney and Loeb. Its basis follows the filter, so each program is
well scaled however deep or wide the mask is.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Floats
from ...model.masks.curve import Factored
from ...model.masks.family import Basis, Family
from .centring import Centre, centre
from .frequencies import Frequencies

# The share of the slack for a condition that is not the mask's, and only keeps the filter valid.
SOFT = 0.01
_MOST_STEPS = 80
_PATIENCE = 6
# The share of the margin that is kept, and the factor by which the least damping must then rise.
_TRADES = ((0.998, 10), (0.98, 10), (0.8, 100))


@dataclass(frozen=True)
class Attempt:
    free: Factored  # the filter without the family's known factors
    margin: float  # in nepers or radians, on a frequency grid and so not proved
    tight: Floats  # the w at which it comes nearest to a limit


@dataclass(frozen=True)
class Step:
    attempt: Attempt
    aim: float  # the margin that the program's own solution had at its frequencies
    active: Floats  # the w of the active constraints


@dataclass(frozen=True)
class Program:
    """A step's conditions at the frequencies `w`: `rows` v >= slack * `shares`, `total` v = 1."""

    last: Attempt
    aim: float
    bases: tuple[Basis, Basis]
    w: Floats
    rows: Floats
    shares: Floats
    total: Floats


class Problem(ABC):
    least_aim = -np.inf

    def __init__(self, family: Family) -> None:
        self.family, self.frequencies = family, Frequencies(family)

    def fine(self, free: Factored) -> Floats:
        return self.frequencies.fine(np.array(free.zeros + free.poles, complex))

    def grid(self, last: Attempt, bases: tuple[Basis, Basis], wanted: Floats) -> Floats:
        return self.frequencies.coarse(bases, wanted)

    def solution(self, program: Program, settles: bool) -> Centre | None:
        return centre(program.rows, program.shares, program.total, settles)

    @abstractmethod
    def start(self) -> Attempt: ...

    @abstractmethod
    def step(self, last: Attempt, aim: float, wanted: Floats, settles: bool = False) -> Step | None:
        """None if the solver gave up."""

    @abstractmethod
    def bases(self, last: Attempt, aim: float, counts: tuple[int, int]) -> tuple[Basis, Basis]: ...

    @abstractmethod
    def whole(self, attempt: Attempt) -> Factored: ...

    def least_damping(self, attempt: Attempt) -> float:
        """The least damping ratio of any pole, 1 / (2 Q), scaled down for a pole far from the mask.

        A small value costs word length in hardware.
        """
        poles, frequencies = np.array(attempt.free.poles, complex), self.frequencies
        sizes = np.abs(poles)
        scales = np.maximum(np.maximum(sizes, frequencies.lowest), sizes**2 / frequencies.highest)
        return float((-np.real(poles) / scales).min(initial=1))

    def with_lower_q(self, best: Attempt, wanted: Floats) -> Attempt:
        """Trades a little margin for a lower pole Q, if a new descent lowers it by enough."""
        for share, gain in _TRADES:
            if (damping_before := self.least_damping(best)) > 0.02:
                break
            last, found, recent = self.start(), [best], [wanted]
            while len(recent) < 16 and len(found) < 4:
                step = self.step(last, share * best.margin, np.concatenate(recent), settles=True)
                if not step:
                    break
                recent.append((last := step.attempt).tight)
                found += [last] if last.margin >= (1.5 * share - 0.5) * best.margin else []
            if (
                self.least_damping(most_damped := max(found, key=self.least_damping))
                > gain * damping_before
            ):
                return most_damped
        return best

    def best(self, enough: float = np.inf) -> tuple[Attempt, Floats]:
        """The best filter found, or the first with `enough` margin; and the w that limit it.

        If none meets the mask it is the last, whose basis suits a certificate.
        """
        best = last = self.start()
        aim, recent, idle = last.margin, [last.tight], 0
        for _ in range(_MOST_STEPS):
            asked = max(aim, self.least_aim)
            step = None if best.margin >= enough else self.step(last, asked, np.concatenate(recent))
            if not step:
                break
            last, rise, aim = step.attempt, step.aim - aim, step.aim
            recent = [*recent[-4:], step.active, last.tight]
            tolerance = 1e-3 * min(abs(aim), 1) + 1e-7
            if aim < self.least_aim:
                # How far it falls short settles once the basis fits.
                idle = idle + 2 if abs(rise) < 0.3 * abs(aim) and aim < -1e-6 else 0
            else:
                idle = 0 if last.margin > best.margin + tolerance or rise > tolerance else idle + 1
            best = max(best, last, key=lambda attempt: attempt.margin)
            if idle >= _PATIENCE or max(abs(rise), aim - best.margin) < tolerance < abs(aim):
                break
        return best if best.margin > 0 else last, np.concatenate([best.tight, *recent])
