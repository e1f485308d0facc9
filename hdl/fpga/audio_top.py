"""A stereo DAC or amplifier: I2S, the interpolator, and two cores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from ...codegen.rendering import render
from ...datapath.graph import Graph
from ...spec.errors import InfeasibleError
from ..audio.i2s import SAMPLE_BITS
from ..audio.interpolator import Instruction
from ..audio.modules import front_end_modules
from ..audio.pacer import FRAME_RATE, Pace
from ..audio.spline import LEAST_CLOCKS
from .clocks import Clock, clocks_of
from .project import TEMPLATES, Codes, Port, Project, Target, common_ports

# The band's edge, in Hz, of a design that is taken to be for audio.
BAND_EDGES = (10e3, 200e3)
SIDES = ("left", "right")
# The interpolator must keep up with a source that is this much faster than FRAME_RATE.
_FASTEST = 1.02
# A PLL adds jitter, so the oscillator is used if it gives the rate to within this.
_NEAR_ENOUGH = 0.03
_FARTHEST = 0.15
# The source's full scale, as a share of the stable input. The rest is for peaks between samples.
_LEVEL = 0.9


class OutputStage(Protocol):
    """What turns each channel's samples into the levels of its pins."""

    about: str  # completes "From I2S to ..."

    @property
    def modules(self) -> list[str]:
        """The build's Verilog modules that it needs."""
        ...

    @property
    def clocks(self) -> int | None:
        """The clocks in a sample, if it depends on their number."""
        ...

    @property
    def warning(self) -> str:
        """Markdown for the project's README, or empty."""
        ...

    def ports(self, target: Target) -> list[Port]: ...

    def channel(self, side: str, word: str, ports: Mapping[str, Port]) -> str:
        """Verilog that plays `word` while `sample_valid` and `is_playing` are high."""
        ...


@dataclass(frozen=True)
class CodePins:
    """A core whose codes go straight to pins."""

    module: str
    bits: int
    about = "the codes of two cores"
    clocks = None
    warning = ""

    @property
    def modules(self) -> list[str]:
        return [self.module]

    def ports(self, target: Target) -> list[Port]:
        meaning = "bit, the same on each pin" if self.bits == 1 else "code, MSB first"
        return [
            # One bit drives all of a channel's pins, so that a ladder gives its whole swing.
            target.port(
                side,
                f"the {side} {meaning}. Filter it before an amplifier",
                max(self.bits, len(target.pins(side))),
                is_output=True,
            )
            for side in SIDES
        ]

    def channel(self, side: str, word: str, ports: Mapping[str, Port]) -> str:
        bits, pins, code = self.bits, ports[side].width, f"{side}_code"
        driven = f"{{{pins}{{{code}}}}}" if bits == 1 < pins else _resized(code, bits, pins)
        context = {"module": self.module, "bits": bits, "side": side, "word": word}
        return render(TEMPLATES / "code_pins.v.j2", **context, pins=driven)


@dataclass(frozen=True)
class AudioCore:
    module: str
    graph: Graph  # of `module`
    input_bits: int
    sample_rate: float
    stable_input: float
    output: OutputStage
    signal_gain: float = 1.0  # the most that a tone gains, above those that the loop was tried on
    codes: Codes | None = None  # if the pins carry them


def _choose_clock(core: AudioCore, target: Target, least: float) -> tuple[Clock, int]:
    """The project's clock, and its cycles for each of the core's samples."""
    fewest = core.output.clocks or math.ceil(least / core.sample_rate)

    def divided(clock: Clock) -> tuple[Clock, int]:
        is_free = not (core.output.clocks or clock.pll)
        return clock, max(round(clock.frequency / core.sample_rate), 1) if is_free else fewest

    def error(choice: tuple[Clock, int]) -> float:
        return abs(choice[0].frequency / choice[1] / core.sample_rate - 1)

    # A faster clock would shorten the times that the output stage counts out.
    most = fewest * core.sample_rate * (1 + 1e-9) if core.output.clocks else math.inf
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
    if core.output.clocks:
        remedy = "Change hardware.clock and sample_rate in the spec"
    raise InfeasibleError(
        f"{target.name} cannot make a clock near {fewest * core.sample_rate / 1e6:.6g} MHz, and "
        f"the interpolator needs {least / 1e6:.3g} MHz or more. {remedy}, or the oscillator."
    )


def _counter(period: int) -> dict[str, str]:
    bits = max((period - 1).bit_length(), 1)
    words = {"zero": 0, "one": 1, "last": period - 1}
    return {"range": f"[{bits - 1}:0]", "period": str(period)} | {
        key: f"{bits}'d{value}" for key, value in words.items()
    }


def _resized(signal: str, bits: int, wanted: int) -> str:
    """The word at another width, aligned at its MSB."""
    if wanted > bits:
        return f"{{{signal}, {wanted - bits}'d0}}"
    return signal + (f"[{bits - 1}:{bits - wanted}]" if wanted < bits else "")


def audio_project(
    name: str, core: AudioCore, sources: dict[str, str], steps: list[Instruction], target: Target
) -> Project:
    """`sources` holds the core's own files, and `steps` the interpolator's program."""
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
    ports += core.output.ports(target)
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
        channels=[
            core.output.channel(
                side, _resized(f"{side}_sample", SAMPLE_BITS, core.input_bits), named
            )
            for side in SIDES
        ],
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
        name,
        target,
        clock,
        ports,
        files,
        (core.module, core.graph),
        facts,
        rate,
        core.codes,
        core.output.warning,
    )
