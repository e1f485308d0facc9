"""Chooses each word's LSB from its truncation error, and its MSB from worst-case (l1) gains.

All truncations together move the output by less than half its LSB. So once the input has been 0
for long enough the output rounds to exactly 0, even if the stages keep a limit cycle.
"""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...datapath.digits import split_binary
from ...datapath.fraction_bits import shortest_fractions
from ...model.gains import worst_case_gains
from ...model.sections import Cascade, Section

_BUDGET = 0.499


@dataclass(frozen=True)
class Word:
    fraction: int
    limit: int  # the largest size of the word


def _cuts(section: Section) -> list[int]:
    """How many terms may be truncated at the section's output, and at each of its stages."""
    pairs = enumerate(zip(section.forward[1:], section.feedback, strict=True), start=1)
    return [1, *(bool(b) + bool(a) + (k < section.order) for k, (b, a) in pairs)]


def _without_idle_bits(section: Section, source: int, wanted: list[int]) -> list[int]:
    """Removes LSBs that would always be 0. `source` is the input's number of fraction bits."""
    fractions, forward = list(wanted), section.forward
    for k in reversed(range(section.order + 1)):
        factors = (source, forward[k]), (wanted[0], (0, *section.feedback)[k])
        terms = [fraction + split_binary(factor)[1] for fraction, factor in factors if factor]
        fractions[k] = min(fractions[k], max(terms + fractions[k + 1 : k + 2], default=source))
    return fractions


def choose_words(cascade: Cascade, input_bits: int, output_fraction: int) -> list[list[Word]]:
    """For each section: its output, and then its stages."""
    gains = worst_case_gains(cascade.with_errors()).peak
    cuts = np.concatenate([_cuts(section) for section in cascade.sections])
    last_output = -1 - cascade.sections[-1].order
    prices = gains[last_output, 1:] * cuts * 2.0**output_fraction / _BUDGET
    wanted = shortest_fractions(np.maximum(prices, 2.0**-40))
    swings = gains[:, 0] + gains[:, 1:] @ (cuts * 2.0**-wanted)
    places, source, words = iter(zip(wanted, swings, strict=True)), input_bits - 1, []
    for section in cascade.sections:
        own = list(islice(places, section.order + 1))
        fractions = _without_idle_bits(section, source, [int(fraction) for fraction, _ in own])
        limits = (math.ldexp(x * (1 + 1e-6), f) for f, (_, x) in zip(fractions, own, strict=True))
        words.append([Word(f, math.ceil(x)) for f, x in zip(fractions, limits, strict=True)])
        source = fractions[0]
    return words
