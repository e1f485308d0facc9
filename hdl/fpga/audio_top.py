"""A stereo DAC or amplifier: I2S, the interpolator, and two cores."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...codegen.rendering import render
from ...datapath.graph import Graph
from ...datapath.interpolator import program
from ...spec.errors import InfeasibleError
from ..audio.i2s import SAMPLE_BITS
from ..audio.modules import front_end_modules
from ..audio.pacer import FRAME_RATE, Pace
from ..audio.spline import LEAST_CLOCKS
from .clocks import Clock, clocks_of
from .project import TEMPLATES, Codes, Port, Project, Target, common_ports

# The band's edge, in Hz, of a design that is taken to be for audio.
BAND_EDGES = (10e3, 200e3)
# The interpolator must keep up with a source that is this much faster than FRAME_RATE.
_FASTEST = 1.02
# A PLL adds jitter, so the oscillator is used if it gives the rate to within this.
_NEAR_ENOUGH = 0.03
_FARTHEST = 0.15
# The source's full scale, as a share of the stable input. The rest is for peaks between samples.
_LEVEL = 0.9


@dataclass(frozen=True)
class AudioCore:
    module: str
    graph: Graph  # of `module`
    input_bits: int
    sample_rate: float
    stable_input: float
    signal_gain: float = 1.0  # the most that a tone gains, above those that the loop was tried on
    driver_clocks: int | None = None  # a class-D driver's clocks a sample
    senses_current: bool = False
    codes: Codes | None = None  # a modulator's


def _choose_clock(core: AudioCore, target: Target, least: float) -> tuple[Clock, int]:
    """With the clocks to a sample."""
    fewest = core.driver_clocks or math.ceil(least / core.sample_rate)

    def divided(clock: Clock) -> tuple[Clock, int]:
        is_free = not (core.driver_clocks or clock.pll)
        return clock, max(round(clock.frequency / core.sample_rate), 1) if is_free else fewest

    def error(choice: tuple[Clock, int]) -> float:
        return abs(choice[0].frequency / choice[1] / core.sample_rate - 1)

    # A faster clock would shorten a driver's dead time.
    most = fewest * core.sample_rate * (1 + 1e-9) if core.driver_clocks else math.inf
    every = clocks_of(target.board, fewest * core.sample_rate)
    choices = [divided(clock) for clock in every if least <= clock.frequency <= most]
    for choice in choices[:1]:
        if (
            not choice[0].pll
            and error(choice) <= _NEAR_ENOUGH
            and choice[0].frequency < 1.5 * least
        ):
            return choice
    if choices and error(best := min(choices, key=error)) <= _FARTHEST:
        return best
    remedy = "Change sample_rate"
    if core.driver_clocks:
        remedy = "Change hardware.clock and sample_rate in the spec"
    raise InfeasibleError(
        f"{target.name} cannot make a clock near {fewest * core.sample_rate / 1e6:.6g} MHz, and "
        f"the interpolator needs {least / 1e6:.3g} MHz or more. {remedy}, or the oscillator."
    )


def _outputs(core: AudioCore, target: Target) -> list[Port]:
    if core.driver_clocks:
        meaning = "high_a, low_a, high_b and low_b of the left bridge, and then of the right"
        sense = "the sign of each load's current, left first"
        return [
            target.port("gates", meaning, 8, is_output=True),
            *([target.port("current_positive", sense, 2)] if core.senses_current else []),
        ]
    bits = core.graph.output.width
    meaning = "bit, the same on each pin" if bits == 1 else "code, from the top bit down"
    return [
        # One bit drives all of a channel's pins, so that a ladder gives its whole swing.
        target.port(
            side,
            f"the {side} {meaning}. Filter it before an amplifier",
            max(bits, len(target.pins(side))),
            is_output=True,
        )
        for side in ("left", "right")
    ]


def _counter(period: int) -> dict[str, str]:
    bits = max((period - 1).bit_length(), 1)
    words = {"zero": 0, "one": 1, "last": period - 1}
    return {"range": f"[{bits - 1}:0]", "period": str(period)} | {
        key: f"{bits}'d{value}" for key, value in words.items()
    }


def _resized(signal: str, bits: int, wanted: int) -> str:
    """With the same top bit."""
    if wanted > bits:
        return f"{{{signal}, {wanted - bits}'d0}}"
    return signal + f"[{bits - 1}:{bits - wanted}]" * (wanted < bits)


def _channel(core: AudioCore, side: str, ports: dict[str, Port]) -> dict[str, Any]:
    channel = {"side": side, "word": _resized(f"{side}_sample", SAMPLE_BITS, core.input_bits)}
    if core.driver_clocks:
        is_left = side == "left"
        sense = f"current_positive[{int(is_left)}]" if core.senses_current else "1'b0"
        return channel | {"sense": sense, "gates": [4 * is_left + k for k in (3, 2, 1, 0)]}
    bits, pins, code = core.graph.output.width, ports[side].width, f"{side}_code"
    driven = f"{{{pins}{{{code}}}}}" if bits == 1 < pins else _resized(code, bits, pins)
    return channel | {"range": f"[{bits - 1}:0]", "pins": driven}


def audio_project(name: str, core: AudioCore, sources: dict[str, str], target: Target) -> Project:
    """`sources` holds the core's own files."""
    steps = program()
    clock, divide = _choose_clock(core, target, (len(steps) + 2) * FRAME_RATE * _FASTEST)
    ports = common_ports(target, "lit while something plays")
    ports += [
        target.port("i2s_clock", "the source's bit clock", pull="UP"),
        target.port("i2s_select", "its word select: low for the left channel", pull="UP"),
        target.port("i2s_data", "its data", pull="UP"),
    ]
    if target.has("mute_n"):
        ports.append(target.port("mute_n", "low fades the sound out", pull="UP"))
    if target.has("button"):
        button = target.port("button", "plays a tone of 1 kHz while it is held")
        ports.append(replace(button, pull="UP" if "button" in target.board.active_low else "DOWN"))
    ports += _outputs(core, target)
    level, rate = _LEVEL * core.stable_input / core.signal_gain, clock.frequency / divide
    named = {port.name: port for port in ports}
    top = render(
        TEMPLATES / "audio_top.v.j2",
        name=name,
        core=core,
        ports=named,
        board=target.board,
        clocks=_counter(divide),
        samples=_counter(math.ceil(LEAST_CLOCKS / divide)),
        channels=[_channel(core, side, named) for side in ("left", "right")],
    )
    modules = front_end_modules(name, Pace(clock.frequency, level), steps, core.stable_input)
    facts = [
        f"The clock is {clock.frequency / 1e6:.6g} MHz, so the true sample rate is "
        f"{rate / 1e6:.6g} MHz: {rate / core.sample_rate - 1:+z.2%} from the design's. The "
        "interpolator follows the source, so the pitch is exact.",
        f"The source's full scale comes out as {level:.3g} of the core's.",
    ]
    files = sources | modules | {f"{name}_top.v": top}
    return Project(
        name, target, clock, ports, files, (core.module, core.graph), facts, rate, core.codes
    )
