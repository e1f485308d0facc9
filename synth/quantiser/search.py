"""Finds the best shaper for a goal. The IIR problem is not convex, so it gets many starts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from ...model.gains import StateSpace
from ...model.shaper import Shaper
from .convex import best_numerator
from .goal import Candidate, Goal, Responses
from .refine import FINE, ROUGH, Round, refined, with_least_steps

LONG_FIR = 48
# How many designs of each order go on to the next.
_KEPT = 2
# Several channels have many starts. Each gets a short trial, and this many go on.
_TRIAL, _PROMISING = (Round(0.05, 15),), 6
# A further stage must lower the cost by this share, or the hardware is better without it.
_WORTH_A_STAGE = 2e-4


def _even_chains(order: int, channels: int) -> list[list[int]]:
    """Each way to share the stages among the channels as evenly as they go."""
    each, rest = divmod(order, channels)
    choices = combinations(range(channels), rest)
    return [[each + (k in longer) for k in range(channels)] for longer in choices]


def _best_taps(responses: Responses, goal: Goal, chains: Sequence[int]) -> Candidate:
    best = with_least_steps(responses, goal, Candidate.of(Shaper.idle_fir(chains)))
    # The second program is scaled by the first one's result, which can be a million times less.
    for _ in range(2):
        best = best_numerator(responses, goal, best) or best
    return best


def best_fir(
    responses: Responses, goal: Goal, order: int, hints: Sequence[Candidate] = ()
) -> Candidate:
    """Of at most `order`. With chains of one length, it is the global optimum for those."""
    found = [refined(responses, goal, Candidate.of(Shaper.plain(responses.channels)), FINE)]
    for chains in _even_chains(order, responses.channels):
        # The program leaves out the mixing, and the steps unless the levels are given.
        is_optimal = len(set(chains)) == 1 and (goal.has_levels or not goal.has_free_steps)
        start = _best_taps(responses, goal, chains)
        found.append(refined(responses, goal, start, FINE[1:] if is_optimal else ROUGH + FINE))
    return min([*found, *hints], key=lambda each: goal.rank(responses.norms(*each)))


def _reduced(fir: Shaper, order: int) -> Shaper | None:
    """R = I, with the poles of the FIR's balanced truncation, which is stable (Kung's method)."""
    channels, length = fir.channels, max(fir.lengths)
    taps = fir.state_space().impulse_responses(2 * length)[1:]
    hankel = np.block([list(taps[k : k + length]) for k in range(length)])
    left, values, _ = np.linalg.svd(hankel)
    if values[order - 1] <= 1e-9 * values[0]:
        return None
    observed = left[:, :order]
    a, b = observed[:-channels].T @ observed[channels:], np.zeros((order, channels))
    return Shaper.from_state_space(StateSpace(a, b, observed[:channels], np.eye(channels)))


class _OrderSearch:
    """Designs of each order start from those of the orders below, and from a long FIR."""

    def __init__(self, responses: Responses, goal: Goal) -> None:
        self.responses, self.goal, channels = responses, goal, responses.channels
        self.long_fir = _best_taps(responses, goal, [LONG_FIR // channels] * channels)
        self.plain = refined(responses, goal, Candidate.of(Shaper.plain(channels)), FINE)
        self.best_by_order = [[self.plain]]
        slowest = 1.3 * (1 - responses.max_radius)
        count = min(math.ceil(math.log(0.4 / slowest, 3)), 5)
        self.new_poles = [-0.8, 0.0, *(1 - np.geomspace(0.4, slowest, count + 1))]

    def rank(self, candidate: Candidate) -> tuple[float, float]:
        return self.goal.rank(self.responses.norms(*candidate))

    def _ringing_poles(self, channel: int) -> list[complex]:
        """A pair at the plant's strongest resonance, and one near z = 1."""
        spectrum = np.abs(np.fft.rfft(self.responses.outputs[:, :, channel])).max(axis=0)
        angle = np.pi * spectrum.argmax() / (spectrum.size - 1)
        slow = math.sqrt(1 - self.responses.max_radius)
        return [0.85 * np.exp(1j * max(angle, 0.5)), (1 - slow) * np.exp(1j * max(angle, slow))]

    def _from_programs(self, order: int) -> Iterator[Candidate]:
        """The best numerators for poles at the origin, and for those of the long FIR."""
        splits = _even_chains(order, self.responses.channels)
        firs = (Shaper.idle_fir(each).with_accumulators(max(each)) for each in splits)
        starts = [Candidate(each, self.plain.steps) for each in firs]
        if reduced := _reduced(self.long_fir.shaper, order):
            starts.append(Candidate(reduced, self.long_fir.steps))
        for start in starts:
            if start.shaper.order == order and start.shaper.radius < self.responses.max_radius:
                yield best_numerator(self.responses, self.goal, start) or start

    def _from_lower_orders(self, order: int) -> Iterator[Candidate]:
        for channel in range(self.responses.channels):
            additions = [(each, [p]) for each in self.best_by_order[-1] for p in self.new_poles]
            if order > 1:
                lower = self.best_by_order[-2][0]
                additions += [(lower, [p, p.conjugate()]) for p in self._ringing_poles(channel)]
            for (shaper, steps), added in additions:
                yield Candidate(shaper.with_cancelled(channel, added), steps)

    def _best_of(self, candidates: Iterable[Candidate], count: int) -> list[Candidate]:
        """The best `count`, leaving out any whose poles nearly repeat a better one's."""
        kept: list[Candidate] = []
        for candidate in sorted(candidates, key=self.rank):
            poles = np.sort_complex(candidate.shaper.poles)
            margins = 0.3 * (1 - np.abs(poles))
            others = (np.sort_complex(each.shaper.poles) for each in kept)
            if all((np.abs(other - poles) > margins).any() for other in others):
                kept.append(candidate)
        return kept[:count]

    def add_order(self, hints: Sequence[Candidate]) -> None:
        responses, goal, order = self.responses, self.goal, len(self.best_by_order)
        grown = [*self._from_lower_orders(order)]
        if responses.channels > 1:
            tried = (refined(responses, goal, start, _TRIAL) for start in grown)
            grown = sorted(tried, key=self.rank)[:_PROMISING]
        starts = [*self._from_programs(order), *grown]
        starts += [hint for hint in hints if hint.shaper.order == order]
        rough = (refined(responses, goal, start, ROUGH) for start in starts)
        fine = (refined(responses, goal, each, FINE) for each in self._best_of(rough, _KEPT + 1))
        self.best_by_order.append(self._best_of(fine, _KEPT))

    def best(self, up_to: int) -> Candidate:
        chosen = self.plain
        for candidate, *_ in self.best_by_order[1 : up_to + 1]:
            excess, cost = self.rank(candidate)
            if (excess, cost * (1 + _WORTH_A_STAGE)) < self.rank(chosen):
                chosen = candidate
        return chosen


def best_iir(
    responses: Responses, goal: Goal, order: int, hints: Sequence[Candidate] = ()
) -> Candidate:
    """The best that was found, of at most `order`. `hints` are further starts."""
    search = _OrderSearch(responses, goal)
    # Where several channels add to the error alike, it may fall only once each has a stage more.
    patience = 2 + responses.channels
    for reached in range(1, order + 1):
        search.add_order(hints)
        if reached > patience + 1 and search.best(reached) is search.best(reached - patience):
            break
    return min([search.best(order), *hints], key=search.rank)


def bettered_from(
    responses: Responses, goal: Goal, order: int, start: StateSpace, best: Candidate
) -> Candidate:
    """The refinement of `start`, which is in the steps of `best`, if that is clearly better.

    It stays out of `best_iir`'s pool, where it could displace a start that would have gone further.
    """

    def rank(candidate: Candidate) -> tuple[float, float]:
        return goal.rank(responses.norms(*candidate))

    given = Candidate(Shaper.from_state_space(start), best.steps)
    if not given.shaper.order or given.shaper.radius >= responses.max_radius:
        return best
    filled = given.shaper
    while filled.order < order:
        filled = filled.with_cancelled(int(np.argmin(filled.lengths)), [0.0])
    starts = [given, best_numerator(responses, goal, Candidate(filled, best.steps))]
    rough = min((refined(responses, goal, each, ROUGH) for each in starts if each), key=rank)
    excess, cost = rank(found := refined(responses, goal, rough, FINE))
    return found if (excess, cost * (1 + _WORTH_A_STAGE)) < rank(best) else best
