"""Shares bits among several channels: the fewest in all that meet a bound, by a local search."""

from collections.abc import Callable, Iterable
from itertools import permutations
from typing import NamedTuple

from ...spec.tables import MAX_LEVELS
from ...synth.quantiser.goal import Candidate

_MAX_BITS = (MAX_LEVELS - 1).bit_length()


class Sharing(NamedTuple):
    bits: tuple[int, ...]
    error: float  # infinite where the levels are too few
    candidate: Candidate


# The best design that is found near a candidate, with these bits.
Tuner = Callable[[tuple[int, ...], Candidate], Sharing]


def _best_change(tuned: Tuner, start: Sharing, changes: Iterable[dict[int, int]]) -> Sharing | None:
    widths = (tuple(b + each.get(k, 0) for k, b in enumerate(start.bits)) for each in changes)
    found = (
        tuned(each, start.candidate) for each in widths if 0 < min(each) <= max(each) <= _MAX_BITS
    )
    return min(found, key=lambda each: each.error, default=None)


def with_another_bit(tuned: Tuner, start: Sharing) -> Sharing | None:
    """On the channel where it lowers the error most."""
    return _best_change(tuned, start, ({k: 1} for k in range(len(start.bits))))


def fewest_bits(tuned: Tuner, start: Sharing, max_error: float) -> Sharing:
    """Drops the bit that costs least, and moves bits while that helps, until neither meets
    `max_error`. `start` must meet it."""
    channels, best = range(len(start.bits)), start
    moves = [{giver: -1, taker: 1} for giver, taker in permutations(channels, 2)]
    while fewer := _best_change(tuned, best, ({k: -1} for k in channels)):
        while fewer.error > max_error:
            moved = _best_change(tuned, fewer, moves)
            if not moved or (moved.error >= 0.99 * fewer.error and moved.error > max_error):
                return best
            fewer = moved
        best = fewer
    return best
