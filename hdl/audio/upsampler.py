"""Runs the interpolator's program once a frame, into a ring buffer of the last four frames."""

import math
from typing import Any

from myhdl import always, always_comb, concat

from ..wires import Wire, block, counter, flag, signed_word, word
from .i2s import SAMPLE_BITS
from .interpolator import ADDRESS_BITS, COEFFICIENT_BITS, RATIO, Instruction
from .pacer import PLACE_BITS, VOLUME_BITS

TONE_FRAMES, TONE_LEVEL = 48, 0.25
_FRACTION = COEFFICIENT_BITS - 1
_SUM_BITS = SAMPLE_BITS + COEFFICIENT_BITS + 2
_HALF = 2 ** (_FRACTION - 1)
_VOLUME_SHIFT = _FRACTION - VOLUME_BITS
_TONE = tuple(
    round(TONE_LEVEL * 2 ** (SAMPLE_BITS - 1) * math.sin(2 * math.pi * k / TONE_FRAMES))
    % 2**SAMPLE_BITS
    for k in range(TONE_FRAMES)
)
_LAST_TONE_FRAME = TONE_FRAMES - 1
# A destination is an address, and above it these two flags.
_ENDS, _IS_OUTPUT, _DESTINATION_BITS = ADDRESS_BITS, ADDRESS_BITS + 1, ADDRESS_BITS + 2
_IN_FRAME_BITS = RATIO.bit_length() - 1


def new_ports() -> dict[str, Wire]:
    return {
        **{name: flag() for name in ("clk", "rst", "frame", "plays_tone", "is_busy")},
        **{name: signed_word(SAMPLE_BITS) for name in ("left", "right", "stored")},
        "volume": word(VOLUME_BITS),
        "address": word(PLACE_BITS + 1),
    }


def upsampler_for(program: list[Instruction], limit: float) -> Any:
    """The upsampler's block. Each result saturates at `limit` times full scale."""
    coefficients = tuple(step.coefficient % 2**COEFFICIENT_BITS for step in program)
    sources = tuple(step.read + (step.is_input << ADDRESS_BITS) for step in program)
    destinations = tuple(
        0 if step.write is None else step.write + (1 << _ENDS) + (step.is_output << _IS_OUTPUT)
        for step in program
    )
    last, highest = len(program) - 1, math.ceil(limit * 2 ** (SAMPLE_BITS - 1)) - 1
    lowest = -highest

    @block
    def upsampler(
        clk: Wire,
        rst: Wire,
        frame: Wire,
        plays_tone: Wire,
        is_busy: Wire,
        left: Wire,
        right: Wire,
        stored: Wire,
        volume: Wire,
        address: Wire,
    ) -> Any:
        history = [word(SAMPLE_BITS) for _ in range(2**ADDRESS_BITS)]
        ring = [signed_word(SAMPLE_BITS) for _ in range(2 << PLACE_BITS)]
        step, tone_step = counter(last), counter(TONE_FRAMES)
        base, read_at, write_at = (word(ADDRESS_BITS) for _ in range(3))
        coefficient, coefficient_1 = word(COEFFICIENT_BITS), word(COEFFICIENT_BITS)
        source, source_1 = word(ADDRESS_BITS + 1), word(ADDRESS_BITS + 1)
        goal, goal_1, goal_2, goal_3, goal_4, goal_5 = (word(_DESTINATION_BITS) for _ in range(6))
        tone, recalled = word(SAMPLE_BITS), word(SAMPLE_BITS)
        operand, result = signed_word(SAMPLE_BITS), signed_word(SAMPLE_BITS)
        factor, product = signed_word(COEFFICIENT_BITS), signed_word(SAMPLE_BITS + COEFFICIENT_BITS)
        total, rounded = signed_word(_SUM_BITS), signed_word(_SUM_BITS - _FRACTION)
        ring_at = word(PLACE_BITS + 1)

        @always(clk.posedge)
        def advance() -> None:
            if rst:
                step.next = 0
                base.next = 0
                tone_step.next = 0
            elif frame:
                step.next = 1
                base.next = base + 2
                if tone_step >= _LAST_TONE_FRAME:
                    tone_step.next = 0
                else:
                    tone_step.next = tone_step + 1
            elif step == last:
                step.next = 0
            elif step != 0:
                step.next = step + 1

        @always(clk.posedge)
        def fetch() -> None:
            """ROMs hold the program and one period of the test tone."""
            coefficient.next = coefficients[step]
            source.next = sources[step]
            goal.next = destinations[step]
            tone.next = _TONE[tone_step]

        @always_comb
        def locate() -> None:
            is_busy.next = step != 0
            read_at.next = base + source[ADDRESS_BITS:]
            write_at.next = base + goal_5[ADDRESS_BITS:]
            ring_at.next = concat(goal_5[_IN_FRAME_BITS], base[3:1], goal_5[_IN_FRAME_BITS:])
            rounded.next = total[_SUM_BITS:_FRACTION].signed()

        @always(clk.posedge)
        def multiply_and_add() -> None:
            """A five-stage pipeline: read, select, multiply, accumulate and saturate."""
            coefficient_1.next = coefficient
            source_1.next = source
            if not source_1[ADDRESS_BITS]:
                operand.next = recalled.signed()
                factor.next = coefficient_1.signed()
            else:
                factor.next = volume << _VOLUME_SHIFT
                if plays_tone:
                    operand.next = tone.signed()
                elif source_1[0]:
                    operand.next = right
                else:
                    operand.next = left
            product.next = operand * factor
            if rst:
                total.next = _HALF
            elif goal_4[_ENDS]:
                total.next = product + _HALF
            else:
                total.next = product + total
            if rounded > highest:
                result.next = highest
            elif rounded < lowest:
                result.next = lowest
            else:
                result.next = rounded
            goal_1.next = goal
            goal_2.next = goal_1
            goal_3.next = goal_2
            goal_4.next = goal_3
            goal_5.next = goal_4

        @always(clk.posedge)
        def remember() -> None:
            if goal_5[_ENDS] and not goal_5[_IS_OUTPUT]:
                history[write_at].next = result[SAMPLE_BITS:]
            recalled.next = history[read_at]

        @always(clk.posedge)
        def hand_over() -> None:
            if goal_5[_IS_OUTPUT]:
                ring[ring_at].next = result
            stored.next = ring[address]

        return advance, fetch, locate, multiply_and_add, remember, hand_over

    return upsampler
