"""Rounds a receding-horizon modulator's coefficients, and sizes its words."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ....datapath.digits import approximations, cheapest_between, round_to_bits
from ....model.arrays import Floats
from ....model.band import Band
from ....model.gains import worst_case_gains
from ....model.horizon import Modulator, Search
from ....model.norms import in_band_db, power_gain, resolving_grid, response_mismatch
from ....model.transfer import delta
from ....model.weight import Weight
from .netlist import Layout, Stage

_MOST_BITS = 30
# Shares of max_loss_db. The rest is kept for the search, and for the scatter of measuring.
_FOR_COEFFICIENTS, _FOR_WORDS = 0.2, 0.3


@dataclass(frozen=True)
class Effort:
    tolerance: float  # on 1/W's response and on the search's coefficients
    search_fraction: int
    extra_bits: int


EFFORTS = (Effort(2e-2, 7, 0), Effort(5e-3, 8, 0), Effort(1e-3, 10, 1), Effort(1e-4, 13, 2))


def _rounded_weight(weight: Weight, is_good: Callable[[Weight], bool]) -> Weight:
    """Each coefficient in turn becomes the cheapest that is good enough, last stage first."""
    values = np.array(
        [[round_to_bits(x, _MOST_BITS) for x in row] for row in (weight.feed, weight.leak)]
    )

    def with_value(place: tuple[int, int], value: float) -> Weight:
        changed = values.copy()
        changed[place] = value
        return Weight.of(*changed)

    for place in ((row, k) for k in reversed(range(weight.order)) for row in (0, 1)):
        options = approximations(float(values[place]), _MOST_BITS)
        values[place] = next((x for x in options if is_good(with_value(place, x))), values[place])
    return Weight.of(*values)


def rounded_modulator(
    exact: Modulator, band: Band, max_loss_db: float, effort: Effort
) -> Modulator:
    deepest = in_band_db(exact.weight.ntf, band, "power") + _FOR_COEFFICIENTS * max_loss_db

    def is_good(weight: Weight) -> bool:
        return (
            weight.ntf.is_stable
            and response_mismatch(weight.ntf, exact.weight.ntf, band) <= effort.tolerance
            and in_band_db(weight.ntf, band, "power") <= deepest
        )

    weight, search = _rounded_weight(exact.weight, is_good), exact.search
    taps = (1.0, *(_near(tap, effort) for tap in weight.taps(search.horizon)[1:]))
    # Half the penalty is a constant of the search.
    unit = 2.0 ** (1 - effort.search_fraction)
    return Modulator(weight, Search(taps, search.levels, round(search.penalty / unit) * unit))


def _near(value: float, effort: Effort) -> float:
    slack = effort.tolerance / 2
    return cheapest_between(float(value) - slack, float(value) + slack)


def _fractions(weight: Weight, band: Band, allowed: float, effort: Effort) -> Floats:
    """The fraction bits of what enters each stage, and then of the first state in the leak terms.

    A slow input's truncation error is not white, so it counts as a tone at the worst frequency.
    """
    loop = weight.closed_loop(np.column_stack([np.eye(weight.order), weight.leak])).balanced()
    shifted = delta(resolving_grid(weight.ntf, band))[:, None, None] * np.eye(weight.order)
    states = np.linalg.solve(shifted - (loop.a - np.eye(weight.order)), loop.b[None])
    in_band = np.abs(loop.c[0] @ states).max(axis=0)
    # Each stage truncates in up to four places, each by half an LSB on average.
    for_noise = 2 * in_band * math.sqrt(len(in_band) / allowed)
    for_decisions = worst_case_gains(loop).peak[0] * 2.0**effort.search_fraction
    needed = np.maximum(np.maximum(for_noise, for_decisions), 2)
    return np.ceil(np.log2(needed)) + effort.extra_bits


def layout_for(
    modulator: Modulator,
    band: Band,
    max_loss_db: float,
    effort: Effort,
    swings: Floats,
    input_bits: int,
    clocks: int,
) -> Layout:
    """`swings` are the largest sizes that the states must hold."""
    weight, search = modulator.weight, modulator.search
    # The input's own rounding only keeps the word lengths finite for a very aggressive W.
    from_input = 0.01 * (search.middle * 2.0 ** (1 - input_bits)) ** 2 * 2 * band.width
    noise = (power_gain(weight.ntf, band) + from_input) / 12
    allowed = noise * (10 ** (_FOR_WORDS * max_loss_db / 10) - 1)
    *fractions, leak_fraction = map(int, _fractions(weight, band, allowed, effort))
    stages = tuple(
        Stage(
            bits=max(fraction + 1 + math.ceil(math.log2(swing + 4 * 2.0**-fraction)), 2),
            fraction=fraction,
            input_fraction=max(fraction + math.frexp(feed)[1], 1),
        )
        for fraction, swing, feed in zip(fractions, swings, weight.feed, strict=True)
    )
    gamma = tuple(
        tuple(_near(x, effort) for x in row) for row in weight.free_response(search.horizon)
    )
    return Layout(
        modulator, gamma, input_bits, effort.search_fraction, leak_fraction, stages, clocks
    )
