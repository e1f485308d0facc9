"""A digital PLL (DPLL) that tracks the source's rate, and the fades in and out.

No sample is ever dropped or repeated. `position` is the phase accumulator: it counts interpolated
samples, 16 to a frame, and advances by `step` each clock. A PI filter, whose integrator is `rate`,
steers `step` so that each frame arrives just as `position` reaches it. The loop starts wide, and
halves its bandwidth nine times (gear shifting) to reject the jitter of the phase measurement.
"""

import math
from dataclasses import dataclass
from typing import Any

from myhdl import Constant, always, always_comb, concat, intbv

from ..wires import Wire, block, counter, flag, signed_word, word

RATIO = 16  # of the upsampler
FRAME_RATE = 48_000  # where the loop starts, and that of the test tone
PLACE_BITS, SHOWN_FRACTION, VOLUME_BITS = 6, 15, 10
LOCK_FRAMES, SETTLE_FRAMES = 256, 8192
_FREE, _SEEKING, _LOCKED = range(3)
# The phase error at which lock is lost, in interpolated samples.
_SEEKING_RANGE, _LOCKED_RANGE = 24, 6
# Steps of the fade below silence, in which the filters empty.
_FLUSH = 128
_FIRST_GEAR_FRAMES = 32


@dataclass(frozen=True)
class Pace:
    clock: float
    level: float  # what the source's full scale becomes


def new_ports() -> dict[str, Wire]:
    flags = ("clk", "rst", "arrived", "is_busy", "mute", "tone")
    flags += ("frame", "is_locked", "plays_tone", "is_playing")
    return {name: flag() for name in flags} | {
        "place": word(PLACE_BITS + SHOWN_FRACTION),
        "volume": word(VOLUME_BITS),
    }


def pacer_for(pace: Pace) -> Any:
    frame_shift = round(math.log2(pace.clock / FRAME_RATE))
    fraction = frame_shift + 29
    bits, step_bits = fraction + PLACE_BITS, fraction - frame_shift + 6
    frame_bit, shown_bit, sign_bit = bits - 2, fraction - SHOWN_FRACTION, bits - 1
    nominal = round(RATIO * FRAME_RATE / pace.clock * 2**fraction)
    first_shift, second_shift = frame_shift + 1, frame_shift + 4
    loudest = _FLUSH + min(math.floor(pace.level * 2**VOLUME_BITS), 2**VOLUME_BITS - 1)
    audible = _FLUSH // 2

    @block
    def pacer(
        clk: Wire,
        rst: Wire,
        arrived: Wire,
        is_busy: Wire,
        mute: Wire,
        tone: Wire,
        frame: Wire,
        is_locked: Wire,
        plays_tone: Wire,
        is_playing: Wire,
        place: Wire,
        volume: Wire,
    ) -> Any:
        mode, frames, frames_ahead, last_frame = word(2), word(2), word(2), word(2)
        position, error = word(bits), word(bits)
        step, rate = word(step_bits), word(step_bits)
        # Verilog's plain numbers end at 32 bits.
        start = Constant(intbv(nominal)[step_bits:])
        ahead, fade = signed_word(PLACE_BITS), counter(loudest)
        shifts, step_shift, rate_shift = word(6), word(6), word(6)
        seen, gear_end = counter(SETTLE_FRAMES), counter(2 * SETTLE_FRAMES)
        is_silent, is_lost, is_taken, starts = (flag() for _ in range(4))

        @always_comb
        def count_back() -> None:
            frames_ahead.next = position[bits:frame_bit] - frames
            last_frame.next = frames - 1
            place.next = position[bits:shown_bit]
            is_silent.next = fade == 0
            is_locked.next = mode == _LOCKED

        @always_comb
        def measure() -> None:
            """The phase detector: how far the position has passed the next frame."""
            ahead.next = concat(frames_ahead, position[frame_bit:fraction]).signed()

        @always_comb
        def judge() -> None:
            if mode == _LOCKED:
                is_lost.next = (
                    ahead >= _LOCKED_RANGE
                    or (arrived and (is_busy or ahead < -_LOCKED_RANGE))
                    or (tone and is_silent)
                )
            else:
                is_lost.next = (
                    ahead >= _SEEKING_RANGE
                    or (arrived and (is_busy or ahead < -_SEEKING_RANGE))
                    or tone
                )
            starts.next = mode == _FREE and arrived and is_silent and not tone

        @always_comb
        def accept() -> None:
            is_taken.next = mode != _FREE and arrived and not is_lost

        @always(clk.posedge)
        def follow() -> None:
            """The phase accumulator. With no source, frames free-run at the last rate."""
            position.next = position + step
            frame.next = False
            if rst:
                mode.next = _FREE
                frames.next = 0
                position.next = 0
            elif starts:
                mode.next = _SEEKING
                position.next = concat(last_frame, intbv(0)[frame_bit:])
            elif is_taken or (mode == _FREE and ahead >= 0 and not (is_busy or frame)):
                frame.next = True
                frames.next = frames + 1
                if mode == _SEEKING and seen == LOCK_FRAMES:
                    mode.next = _LOCKED
            elif is_lost:
                mode.next = _FREE

        @always(clk.posedge)
        def steer() -> None:
            """The PI filter of the DPLL. Each gain is a serial shift of the error."""
            if is_taken:
                error.next = concat(frames_ahead, position[frame_bit:])
                shifts.next = 0
            else:
                error.next = concat(error[sign_bit], error[bits:1])
                if shifts < 63:
                    shifts.next = shifts + 1
            if rst or (mode == _FREE and is_silent):
                step.next = start
                rate.next = start
                shifts.next = 63
            elif shifts == step_shift:
                step.next = rate - error[step_bits:]
            elif shifts == rate_shift:
                rate.next = rate - error[step_bits:]

        @always(clk.posedge)
        def change_gear() -> None:
            if rst or starts:
                seen.next = 0
                gear_end.next = _FIRST_GEAR_FRAMES
                step_shift.next = first_shift
                rate_shift.next = second_shift
            elif is_taken:
                if seen != SETTLE_FRAMES:
                    seen.next = seen + 1
                if seen == gear_end:
                    gear_end.next = gear_end << 1
                    step_shift.next = step_shift + 1
                    rate_shift.next = rate_shift + 2

        @always(clk.posedge)
        def fade_in_and_out() -> None:
            """The choice between the source and the test tone changes only in silence."""
            if rst:
                fade.next = 0
            elif frame:
                if not mute and ((plays_tone and tone) or (is_locked and not tone)):
                    if fade != loudest:
                        fade.next = fade + 1
                elif not is_silent:
                    fade.next = fade - 1
            if rst or is_silent:
                plays_tone.next = tone and mode == _FREE
            is_playing.next = fade >= audible and not rst
            if fade >= _FLUSH:
                volume.next = fade - _FLUSH
            else:
                volume.next = 0

        return count_back, measure, judge, accept, follow, steer, change_gear, fade_in_and_out

    return pacer
