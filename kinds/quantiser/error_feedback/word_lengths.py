"""Chooses each word's LSB from its truncation error, and its MSB from worst-case (l1) gains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....datapath.digits import split_binary
from ....datapath.fraction_bits import shortest_fractions
from ....model.arrays import Floats, Words
from ....model.control import ControlLoop
from ....model.gains import StateSpace, worst_case_gains
from ....model.shaper import Shaper
from .netlist import Channel, Layout, Stage

# Each channel's truncation points, in the order of the fields of `Channel`. Each stage is one more.
_INPUT, _CORRECTION, _ERROR, _SHAPED = _POINTS = range(4)
_LEAST_FRACTION = 2


@dataclass(frozen=True)
class Allowance:
    """What truncation may add. Its shares of the two may add up to 1."""

    error: float
    delivered: Floats  # in steps, for each channel

    def prices(self, system: StateSpace) -> Floats:
        """The share that a size of 1 takes, at each input of a system with the outputs of
        `ControlLoop.from_error`."""
        channels = self.delivered.size
        delivered, _, errors = np.split(worst_case_gains(system).peak, [channels, 2 * channels])
        return errors.max(axis=0) / self.error + (delivered / self.delivered[:, None]).max(axis=0)


def _from_dropped_bits(shaper: Shaper) -> StateSpace:
    """The system from each truncation point to the link's errors. A point may cut several terms."""
    system, channels = shaper.state_space(), np.eye(shaper.channels)
    forward, backward = shaper.by_stage(shaper.forward), shaper.by_stage(shaper.backward)
    terms = (forward != 0).sum(axis=1) + (backward != 0).sum(axis=1) + shaper.takes_next
    picked = (shaper.picks != 0).sum(axis=1)
    b = np.hstack([0 * forward, -backward * picked, forward, -backward, np.diag(terms)])
    direct = np.hstack([channels, channels * picked, 0 * channels, 0 * channels, 0 * shaper.picks])
    return StateSpace(system.a, b, system.c, direct)


def _split(fractions: Words, channels: int) -> tuple[Words, Words]:
    """Views: a row for each of `_POINTS` with a column for each channel, and the stages."""
    points, stages = np.split(fractions, [len(_POINTS) * channels])
    return points.reshape(-1, channels), stages


def _shortest(prices: Floats, input_fractions: Sequence[float]) -> Words:
    least, whole = np.full(prices.size, -np.inf), np.full(prices.size, np.inf)
    least[: len(_POINTS) * len(input_fractions)] = _LEAST_FRACTION
    whole[: len(input_fractions)] = input_fractions
    return shortest_fractions(prices, least, whole).astype(np.int64)


def _without_idle_bits(shaper: Shaper, wanted: Words) -> Words:
    """Removes LSBs that would always be 0, which may shorten the correction's word too."""
    fractions = wanted.copy()
    points, stages = _split(fractions, shaper.channels)
    factors = {_ERROR: shaper.by_stage(shaper.forward), _SHAPED: shaper.by_stage(shaper.backward)}
    while True:
        before, finest = fractions.copy(), np.maximum(points[_INPUT], points[_CORRECTION])
        points[[_ERROR, _SHAPED]] = np.minimum(points[[_ERROR, _SHAPED]], finest)
        for index in reversed(range(shaper.order)):
            terms = [stages[index + 1]] if shaper.takes_next[index] else []
            for point, rows in factors.items():
                terms += [
                    points[point, k] + split_binary(f)[1] for k, f in enumerate(rows[index]) if f
                ]
            stages[index] = min(stages[index], max(terms, default=stages[index]))
        for k, shares in enumerate(shaper.picks):
            if terms := [
                stages[i] + split_binary(share)[1] for i, share in enumerate(shares) if share
            ]:
                points[_CORRECTION, k] = min(points[_CORRECTION, k], max(terms))
        if (fractions == before).all():
            return fractions


def choose_words(
    loop: ControlLoop,
    shaper: Shaper,
    levels: Sequence[int],
    input_fractions: Sequence[float],
    allowance: Allowance,
) -> Layout:
    """`loop` has its link in steps. An input of any precision has an infinite fraction."""
    noise = _from_dropped_bits(shaper)
    wanted = _shortest(allowance.prices(noise.then(loop.from_error)), input_fractions)
    points, fractions = _split(_without_idle_bits(shaper, wanted), loop.channels)

    sources = np.hstack([shaper.state_space().b / 2, noise.b * 2.0**-wanted])
    to_states = StateSpace(noise.a, sources, np.eye(shaper.order), np.zeros_like(sources))
    swings = worst_case_gains(to_states).peak.sum(axis=1)
    stages = tuple(
        Stage(fraction, math.ceil(math.ldexp(swing * (1 + 1e-6), fraction)))
        for fraction, swing in zip(fractions.tolist(), swings, strict=True)
    )
    channels = zip(levels, points.T.tolist(), strict=True)
    return Layout(shaper, tuple(Channel(count, *own) for count, own in channels), stages)
