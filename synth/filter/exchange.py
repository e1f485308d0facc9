"""Raises a filter's margin, one linear program at a time.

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
from .frequencies import Frequencies

# The share of the slack that a condition gets if it is there only to keep the filter sound.
SOFT = 0.01
_MOST_STEPS = 80
_PATIENCE = 6


@dataclass(frozen=True)
class Attempt:
    free: Factored  # the filter without the family's known factors
    margin: float  # in nepers or radians, as far as it was seen
    tight: Floats  # the w at which it comes nearest to a limit


@dataclass(frozen=True)
class Step:
    attempt: Attempt
    aim: float  # the margin that the program's own solution had at its frequencies
    active: Floats  # the w whose conditions held it back


class Problem(ABC):
    least_aim = -np.inf

    def __init__(self, family: Family) -> None:
        self.family, self.frequencies = family, Frequencies(family)

    def fine(self, free: Factored) -> Floats:
        return self.frequencies.fine(np.array(free.zeros + free.poles, complex))

    @abstractmethod
    def start(self) -> Attempt: ...

    @abstractmethod
    def step(self, last: Attempt, aim: float, wanted: Floats) -> Step | None:
        """None if the solver gave up."""

    @abstractmethod
    def bases(self, last: Attempt, aim: float, counts: tuple[int, int]) -> tuple[Basis, Basis]: ...

    @abstractmethod
    def whole(self, attempt: Attempt) -> Factored: ...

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
