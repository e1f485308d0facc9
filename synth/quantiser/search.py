"""Finds the best shaper for a goal. The IIR problem is not convex, so it gets many starts."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.linalg import hankel

from ...model.arrays import Complexes
from ...model.shaper import PLAIN_ROUNDING, Shaper
from .convex import best_numerator
from .goal import Goal, Responses
from .refine import FINE, ROUGH, refined

LONG_FIR = 48
# How many designs of each order go on to the next.
_KEPT = 2
# A further stage must lower the cost by this share, or the hardware is better without it.
_WORTH_A_STAGE = 2e-4


def best_fir(responses: Responses, goal: Goal, order: int) -> Shaper:
    """The global optimum. If no FIR meets the goal's limits, the result does not either."""
    best = Shaper.fir(np.zeros(order))
    # The second program is scaled by the first one's result, which can be a million times less.
    for _ in range(2):
        if found := best_numerator(responses, goal, best):
            best = found
    return refined(responses, goal, best, FINE[1:])


def _reduced_poles(fir: Shaper, order: int) -> Complexes:
    """The poles of the FIR's balanced truncation, which is stable (Kung's method)."""
    left, values, _ = np.linalg.svd(hankel(fir.forward))
    observed = left[:, :order]
    if values[order - 1] <= 1e-9 * values[0]:
        return np.zeros(order, complex)
    return np.linalg.eigvals(observed[:-1].T @ observed[1:]).astype(complex)


class _OrderSearch:
    """Designs of each order start from those of the orders below, and from a long FIR."""

    def __init__(self, responses: Responses, goal: Goal) -> None:
        self.responses, self.goal = responses, goal
        self.long_fir = best_fir(responses, goal, LONG_FIR)
        self.best_by_order = [[PLAIN_ROUNDING]]
        slowest = 1.3 * (1 - responses.max_radius)
        count = min(math.ceil(math.log(0.4 / slowest, 3)), 5)
        self.new_poles = [-0.8, 0.0, *(1 - np.geomspace(0.4, slowest, count + 1))]

    def rank(self, shaper: Shaper) -> tuple[float, float]:
        return self.goal.rank(self.responses.norms(shaper))

    def _ringing_poles(self) -> list[complex]:
        """A pair at the plant's strongest resonance, and one near z = 1."""
        spectrum = np.abs(np.fft.rfft(self.responses.outputs)).max(axis=0)
        angle = np.pi * spectrum.argmax() / (spectrum.size - 1)
        slow = math.sqrt(1 - self.responses.max_radius)
        return [0.85 * np.exp(1j * max(angle, 0.5)), (1 - slow) * np.exp(1j * max(angle, slow))]

    def _starts(self, order: int) -> Iterator[Shaper]:
        for poles in (np.zeros(order), _reduced_poles(self.long_fir, order)):
            plain = Shaper.from_roots(poles, poles)
            if plain.radius < self.responses.max_radius:
                yield best_numerator(self.responses, self.goal, plain) or plain
        additions = [(lower, [pole]) for lower in self.best_by_order[-1] for pole in self.new_poles]
        if order > 1:
            lower = self.best_by_order[-2][0]
            additions += [(lower, [pole, pole.conjugate()]) for pole in self._ringing_poles()]
        for lower, added in additions:
            yield Shaper.from_roots([*lower.zeros, *added], [*lower.poles, *added])

    def _best_of(self, shapers: Iterable[Shaper], count: int) -> list[Shaper]:
        """The best `count` shapers, leaving out any whose poles nearly repeat a better one's."""
        kept: list[Shaper] = []
        for shaper in sorted(shapers, key=self.rank):
            poles = np.sort_complex(shaper.poles)
            margins = 0.3 * (1 - np.abs(poles))
            if all((np.abs(np.sort_complex(k.poles) - poles) > margins).any() for k in kept):
                kept.append(shaper)
        return kept[:count]

    def add_order(self, hints: Sequence[Shaper]) -> None:
        order = len(self.best_by_order)
        starts = [*self._starts(order), *(hint for hint in hints if hint.order == order)]
        rough = (refined(self.responses, self.goal, start, ROUGH) for start in starts)
        fine = (
            refined(self.responses, self.goal, s, FINE) for s in self._best_of(rough, _KEPT + 1)
        )
        self.best_by_order.append(self._best_of(fine, _KEPT))

    def best(self, up_to: int) -> Shaper:
        chosen = PLAIN_ROUNDING
        for shaper, *_ in self.best_by_order[1 : up_to + 1]:
            excess, cost = self.rank(shaper)
            if (excess, cost * (1 + _WORTH_A_STAGE)) < self.rank(chosen):
                chosen = shaper
        return chosen


def best_iir(responses: Responses, goal: Goal, order: int, hints: Sequence[Shaper] = ()) -> Shaper:
    """The best that was found, of at most `order`. `hints` are further starts."""
    search = _OrderSearch(responses, goal)
    for reached in range(1, order + 1):
        search.add_order(hints)
        if reached > 4 and search.best(reached) is search.best(reached - 3):
            break
    return min([search.best(order), *hints], key=search.rank)
