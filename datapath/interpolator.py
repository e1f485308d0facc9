"""The FIR filters that raise audio to 16 times its rate, as a program for one multiplier.

Both come from masks. Frequencies here are shares of the input's rate.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..model.masks.family import Family
from ..model.masks.mask import Mask
from ..spec.errors import VerificationError
from ..spec.filter import FilterSpec
from ..synth.filter.search import solve
from .sections.cascade import cascade_of

RATIOS = (2, 8)
RATIO = 16
PASS_EDGE = 20 / 44.1
COEFFICIENT_BITS = 20  # signed, and below 1
ADDRESS_BITS = 8
# What each stage is designed for, and what is then proved of its rounded taps.
_DESIGNED, PROVED = (0.02, 95.0), (0.025, 93.0)
_ORDERS = (74, 57)  # the lowest that meet those masks
# Idle steps at the end, in which the last result is written.
_DRAIN = 7


def _spec(stage: int, ripple_db: float, depth_db: float) -> FilterSpec:
    """The first image lies as far below a stage's input rate as the band is wide."""
    rate, stop = ((2, 1 - PASS_EDGE), (RATIO, 2 - PASS_EDGE))[stage]
    upper = [{"band": [0, stop], "gain_db": ripple_db}]
    upper.append({"band": [stop, rate / 2], "gain_db": -depth_db})
    lower = [{"band": [0, PASS_EDGE], "gain_db": -ripple_db}]
    keys = {"kind": "filter", "name": "stage", "filter": "fir", "sample_rate": rate}
    return FilterSpec.model_validate({**keys, "upper": upper, "lower": lower})


@cache
def stage_taps(stage: int) -> tuple[int, ...]:
    """As words, with the gain that makes up for the zeros between the input's samples."""
    spec, scale = _spec(stage, *_DESIGNED), RATIOS[stage] * 2.0 ** (COEFFICIENT_BITS - 1)
    best = solve(Family.of(spec, Mask.of(spec), _ORDERS[stage]))
    if best.transfer:
        exact = cascade_of(best.transfer, accumulates=False)
        words = np.rint(exact.adjustable * scale)
        proof = Mask.of(_spec(stage, *PROVED)).tightest(exact.adjusted(words / scale).transfer)
        if proof.margin > 0 and np.abs(words).max() < 2 ** (COEFFICIENT_BITS - 1):
            return tuple(map(int, words))
    raise VerificationError("the interpolator does not meet its mask. Please report this.")


@dataclass(frozen=True)
class Instruction:
    """Adds a product to the sum. Addresses slide on by 2 with each frame."""

    coefficient: int = 0
    read: int = 0
    is_input: bool = False  # takes the sample of channel `read` times the volume instead
    write: int | None = None  # where the sum then goes, to start anew
    is_output: bool = False  # `write` is the channel times RATIO, plus the place in the frame


def _sum_of(terms: list[tuple[int, int]], write: int, is_output: bool) -> list[Instruction]:
    """The oldest sample first, which leaves the newest the time to be written."""
    newest, *older = terms
    return [
        *(Instruction(*term) for term in older[::-1]),
        Instruction(*newest, False, write, is_output),
    ]


def program() -> list[Instruction]:
    """For one stereo frame. It starts and ends idle."""
    first, second = (stage_taps(stage) for stage in range(2))
    # The inputs of both channels take turns. Above them lie the doubled ones, by channel.
    inputs, span = len(first) + 2, len(second) // RATIOS[1] + 4
    doubled = [inputs + span * (1 + channel) for channel in range(2)]
    assert doubled[1] + 2 <= 2**ADDRESS_BITS
    steps = [Instruction(), *(Instruction(0, c, True, inputs + c) for c in range(2))]
    for channel, phase in np.ndindex(2, RATIOS[0]):
        terms = [(tap, inputs + channel - 2 * k) for k, tap in enumerate(first[phase :: RATIOS[0]])]
        steps += _sum_of(terms, doubled[channel] + phase, False)
    for channel, half, phase in np.ndindex(2, *RATIOS):
        taps = second[phase :: RATIOS[1]]
        terms = [(tap, doubled[channel] + half - k) for k, tap in enumerate(taps)]
        steps += _sum_of(terms, RATIO * channel + RATIOS[1] * half + phase, True)
    return steps + [Instruction()] * _DRAIN
