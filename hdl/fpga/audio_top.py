"""A stereo DAC or amplifier: I2S, the interpolator, and two cores."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from ...codegen.rendering import render
from ...datapath.graph import Graph
from ...datapath.multirate import Stage
from ...spec.errors import InfeasibleError
from ..audio.i2s import SAMPLE_BITS
from ..audio.modules import front_end_modules
from ..audio.pacer import FRAME_RATE, Pace
from ..audio.spline import LEAST_CLOCKS
from ..audio.upsampler import frame_clocks, stereo_program
from .audio_clocks import Needs, Timing, audio_timing, counter_words
from .project import TEMPLATES, Codes, Port, Project, Surroundings, Target, common_ports

# The band's edge, in Hz, of a design that is taken to be for audio.
BAND_EDGES = (10e3, 200e3)
SIDES = ("left", "right")
# The interpolator must keep up with a source that is this much faster than FRAME_RATE.
_FASTEST = 1.02
# The source's full scale, as a share of the stable input. The rest is for peaks between samples.
_LEVEL = 0.9


class OutputStage(ABC):
    """What turns each channel's samples into the levels of its pins."""

    @property
    @abstractmethod
    def about(self) -> str:
        """Completes "From I2S to ..."."""

    @property
    @abstractmethod
    def modules(self) -> list[str]:
        """The build's Verilog modules that it needs."""

    @property
    def counted_clocks(self) -> int | None:
        """The clocks in a sample, if it depends on their number."""
        return None

    @property
    def least_clocks(self) -> int:
        return 1

    @property
    def ticks(self) -> int:
        """The steps in time that its pins take in a sample."""
        return 1

    @property
    def codes(self) -> Codes | None:
        """None unless the pins are a DAC's."""
        return None

    @property
    def warning(self) -> str:
        """Markdown for the project's README, or empty."""
        return ""

    def on(self, target: Target) -> Self:
        """As it has to be on that board."""
        return self

    def facts(self, timing: Timing) -> list[str]:
        return []

    def surroundings(self, timing: Timing) -> Surroundings | None:
        return None

    @abstractmethod
    def ports(self, target: Target) -> list[Port]: ...

    @abstractmethod
    def verilog(
        self, timing: Timing, words: Mapping[str, str], ports: Mapping[str, Port]
    ) -> tuple[str, dict[str, str]]:
        """Its part of the top level, and any further modules by file name.

        It plays each side's word while `sample_valid` is high, and says when it `is_ready` to.
        """


@dataclass(frozen=True)
class AudioCore:
    module: str
    graph: Graph  # of `module`
    input_bits: int
    sample_rate: float
    stable_input: float
    output: OutputStage
    signal_gain: float = 1.0  # the most that a tone gains, above those that the loop was tried on


def _timing(core: AudioCore, target: Target, least: float, may_multiply: bool) -> Timing:
    stage = core.output
    needs = Needs(core.sample_rate, least, stage.least_clocks, stage.ticks, stage.counted_clocks)
    if timing := audio_timing(needs, target.board, may_multiply):
        return timing
    remedy = "Change sample_rate" + ", or lower levels" * (stage.ticks > 2)
    if stage.counted_clocks:
        remedy = "Change hardware.clock and sample_rate in the spec"
    raise InfeasibleError(
        f"{target.name} cannot make a clock near {needs.fewest * core.sample_rate / 1e6:.6g} MHz, "
        f"and the interpolator needs {least / 1e6:.3g} MHz or more. {remedy}, or the oscillator."
    )


def resized(signal: str, bits: int, wanted: int) -> str:
    """The word at another width, aligned at its MSB."""
    if wanted > bits:
        return f"{{{signal}, {wanted - bits}'d0}}"
    return signal + (f"[{bits - 1}:{bits - wanted}]" if wanted < bits else "")


def audio_project(
    name: str,
    core: AudioCore,
    sources: dict[str, str],
    stages: list[Stage],
    target: Target,
    may_multiply: bool = True,
) -> Project:
    """`sources` holds the core's own files, and `stages` the interpolator's."""
    core = replace(core, output=core.output.on(target))
    program = stereo_program(stages)
    timing = _timing(core, target, frame_clocks(program) * FRAME_RATE * _FASTEST, may_multiply)
    clock, divide = timing.clock, timing.clocks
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
    words = {side: resized(f"{side}_sample", SAMPLE_BITS, core.input_bits) for side in SIDES}
    outputs, of_the_stage = core.output.verilog(timing, words, named)
    top = render(
        TEMPLATES / "audio_top.v.j2",
        name=name,
        core=core,
        ports=named,
        board=target.board,
        clocks=counter_words(divide),
        samples=counter_words(math.ceil(LEAST_CLOCKS / divide)),
        outputs=outputs,
        has_a_pin_clock=bool(clock.pin_frequency),
    )
    modules = front_end_modules(name, Pace(clock.frequency, level), program)
    facts = [
        f"The clock is {clock.frequency / 1e6:.6g} MHz, so the true sample rate is "
        f"{rate / 1e6:.6g} MHz: {rate / core.sample_rate - 1:+z.2%} from the design's. The "
        "interpolator follows the source, so the pitch is exact.",
        f"The source's full scale comes out as {level:.3g} of the core's.",
        *core.output.facts(timing),
    ]
    files = sources | modules | of_the_stage | {f"{name}_top.v": top}
    return Project(
        name,
        target,
        clock,
        ports,
        files,
        (core.module, core.graph),
        facts,
        rate,
        core.output.codes,
        core.output.warning,
        core.output.surroundings(timing),
    )
