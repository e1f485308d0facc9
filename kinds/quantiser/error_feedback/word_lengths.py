"""Chooses each word's LSB from its truncation error, and its MSB from worst-case (l1) gains."""

import math
from dataclasses import dataclass

import numpy as np

from ....datapath.digits import split_binary
from ....datapath.fraction_bits import shortest_fractions
from ....model.arrays import Floats
from ....model.control import ControlLoop
from ....model.gains import StateSpace, worst_case_gains
from ....model.shaper import Shaper
from .netlist import Layout, Stage

# The truncation points. Each stage is one more.
_INPUT, _CORRECTION, _ERROR, _SHAPED, _FIRST_STAGE = range(5)
_LEAST_FRACTION = 2


@dataclass(frozen=True)
class Allowance:
    """What truncation may add, for a step of 1. Its shares of the two may add up to 1."""

    error: float
    delivered: float


def _from_dropped_bits(shaper: Shaper) -> StateSpace:
    """The system from each truncation point to the link's error. A stage has up to three terms."""
    system = shaper.state_space()
    forward, backward = np.array(shaper.forward), np.array(shaper.backward)
    terms = (forward != 0) * 1.0 + (backward != 0) + (np.arange(shaper.order) < shaper.order - 1)
    b = np.column_stack([0 * forward, -backward, forward, -backward, np.diag(terms)])
    direct = np.zeros((1, b.shape[1]))
    direct[0, [_INPUT, _CORRECTION]] = 1, shaper.order > 0
    return StateSpace(system.a, b, system.c, direct)


def _shortest(prices: Floats, input_fraction: int) -> list[int]:
    least, whole = np.full(prices.size, -np.inf), np.full(prices.size, np.inf)
    least[:_FIRST_STAGE], whole[_INPUT] = _LEAST_FRACTION, input_fraction
    return [int(fraction) for fraction in shortest_fractions(prices, least, whole)]


def _without_idle_bits(shaper: Shaper, wanted: list[int]) -> list[int]:
    """Removes LSBs that would always be 0, which may shorten the correction's word too."""
    fractions = list(wanted)
    while True:
        before = list(fractions)
        finest = max(fractions[_INPUT], fractions[_CORRECTION])
        for place in (_ERROR, _SHAPED):
            fractions[place] = min(fractions[place], finest)
        for index in reversed(range(shaper.order)):
            place = _FIRST_STAGE + index
            factors = {_ERROR: shaper.forward[index], _SHAPED: shaper.backward[index]}
            terms = [fractions[k] + split_binary(f)[1] for k, f in factors.items() if f]
            fractions[place] = min(fractions[place], max(terms + fractions[place + 1 : place + 2]))
        fractions[_CORRECTION] = min(fractions[_CORRECTION], *fractions[_FIRST_STAGE:][:1], finest)
        if fractions == before:
            return fractions


def choose_words(
    loop: ControlLoop, shaper: Shaper, levels: int, word: tuple[int, int], allowance: Allowance
) -> Layout:
    """`word` is the input's bits and fraction."""
    noise = _from_dropped_bits(shaper)
    delivered, _, *errors = worst_case_gains(noise.then(loop.from_error)).peak
    prices = np.max(errors, axis=0) / allowance.error + delivered / allowance.delivered
    wanted = _shortest(prices, word[1])
    fractions = _without_idle_bits(shaper, wanted)

    sources = np.hstack([shaper.state_space().b / 2, noise.b * 2.0 ** -np.array(wanted)])
    to_states = StateSpace(noise.a, sources, np.eye(shaper.order), np.zeros_like(sources))
    swings = worst_case_gains(to_states).peak.sum(axis=1)
    stages = tuple(
        Stage(fraction, math.ceil(math.ldexp(swing * (1 + 1e-6), fraction)))
        for fraction, swing in zip(fractions[_FIRST_STAGE:], swings, strict=True)
    )
    kept, correction, error, shaped = fractions[:_FIRST_STAGE]
    return Layout(shaper, levels, *word, kept, correction, error, shaped, stages)
