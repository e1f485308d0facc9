"""Upsamples both channels by 16 on a shared multiplier, into a ring of the last four frames."""

import math
from collections.abc import Sequence

from ...codegen.rendering import Core
from ...datapath.builder import Builder, Value
from ...datapath.multirate import Stage
from ...datapath.program import Program, program_of
from ...datapath.shared_multiplier import counter, moved, run_program
from .i2s import SAMPLE_BITS
from .pacer import PLACE_BITS, RATIO, VOLUME_BITS

TONE_FRAMES, TONE_LEVEL = 48, 0.25
_CHANNELS = 2
# From a frame's strobe to the program's start, and from its end until the next strobe.
_IDLE_CLOCKS = 4


def stereo_program(stages: Sequence[Stage]) -> Program:
    return program_of(stages, _CHANNELS)


def frame_clocks(program: Program) -> int:
    return len(program.rows) + _IDLE_CLOCKS


def _tone(build: Builder, frame: Value) -> Value:
    build.begin("The test tone")
    step = counter(build, "tone_step", TONE_FRAMES.bit_length())
    raised = moved(build, "raised_step", step, build.constant(1, 0))
    is_last = build.at_least("ends_period", step, TONE_FRAMES - 1)
    build.update(step, build.select("next_step", is_last, build.constant(0, 0), raised), frame)
    angles = (2 * math.pi * k / TONE_FRAMES for k in range(step.node.high + 1))
    words = [round(TONE_LEVEL * 2 ** (SAMPLE_BITS - 1) * math.sin(x)) for x in angles]
    return build.delayed("tone_word", build.table("tone_rom", step, words))


def upsampler_core(name: str, program: Program) -> Core:
    build = Builder(name)
    left, right = (build.input(side, SAMPLE_BITS, 0) for side in ("left", "right"))
    volume = build.ranged_input("volume", (0, 2**VOLUME_BITS - 1), VOLUME_BITS)
    plays_tone = build.ranged_input("plays_tone", (0, 1), 0)
    address = build.ranged_input("address", (0, (_CHANNELS << PLACE_BITS) - 1), 0)
    tone = _tone(build, frame := build.strobe())

    build.begin("A frame's two samples", "They wait a clock, in which the volume changes")
    has_begun = build.delayed("has_begun", frame)
    is_left_due, is_due = (build.register(x, (0, 1), 0) for x in ("is_left_due", "is_due"))
    given = build.select("given", is_left_due, left, right)
    results = run_program(
        build, program, build.select("sample", plays_tone, tone, given), is_due, volume
    )

    build.begin("The ring", "Its addresses run through 8 phases, 2 channels, 2 halves and 4 frames")
    changes = build.any("changes", [has_begun, results.is_taken])
    build.update(is_left_due, has_begun, changes)
    build.update(is_due, build.any("stays_due", [has_begun, is_left_due]), changes)
    # The pacer counts the first frame as 1.
    place = counter(build, "ring_place", address.node.width, _CHANNELS * RATIO)
    build.update(place, moved(build, "next_place", place, build.constant(1, 0)), results.is_valid)
    ring = build.ram("ring", SAMPLE_BITS, place.node.high + 1, 0)
    build.write(ring, place, results.word, results.is_valid)
    busy = build.any("busy", [frame, has_begun, build.negation("works", results.is_idle)])
    outputs = {"stored": build.read("from_ring", ring, address), "busy": busy}
    return Core(
        name,
        build.finish(outputs, build.constant(0)),
        ("Upsamples both channels by 16, in two polyphase FIR stages on one multiplier.",),
        "a frame and its volume, with in_valid; and the address of a word in the ring",
        "that word, a clock later; and whether a frame would now be lost",
        "Values are whole numbers, and a coefficient is a factor.",
    )
