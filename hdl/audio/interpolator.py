"""The two polyphase FIR stages that upsample audio by 16, as a program for one multiplier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

RATIOS = (2, 8)
RATIO = 16
COEFFICIENT_BITS = 20  # signed, and below 1
ADDRESS_BITS = 8
# Idle steps at the end, in which the last result is written.
_DRAIN = 7


@dataclass(frozen=True)
class Instruction:
    """One multiply-accumulate. Addresses are relative to a base that advances by 2 each frame."""

    coefficient: int = 0
    read: int = 0
    is_input: bool = False  # takes the sample of channel `read` times the volume instead
    write: int | None = None  # where the sum then goes, to start anew
    is_output: bool = False  # `write` is the channel times RATIO, plus the place in the frame


def _sum_of(terms: list[tuple[int, int]], write: int, is_output: bool) -> list[Instruction]:
    """One FIR output. The oldest sample is read first, so the newest has time to be written."""
    newest, *older = terms
    return [
        *(Instruction(*term) for term in older[::-1]),
        Instruction(*newest, False, write, is_output),
    ]


def program(first: Sequence[int], second: Sequence[int]) -> list[Instruction]:
    """The instructions for one stereo frame, from each stage's taps. It starts and ends idle."""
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
