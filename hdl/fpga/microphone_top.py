"""A PDM microphone, a decimator, and an I2S master."""

from collections.abc import Iterator

from ...codegen.rendering import render
from ...spec.board import Board
from ...spec.errors import InfeasibleError
from .audio_clocks import FARTHEST, Timing, counter_words
from .clocks import clocks_of
from .project import TEMPLATES, Microphone, Project, Target, common_ports

# The band's edge, in Hz, and the fastest codes, of a design that is taken to be for a microphone.
BAND_EDGES, FASTEST_CODES = (3e3, 200e3), 6.5e6
SLOT_BITS = 32
_HALF_BITS = 4 * SLOT_BITS  # of the bit clock, in a frame
# Up to this, a faster clock than the core needs costs nothing on any FPGA.
_EASY_CLOCK = 25.5e6
_NEAR_ENOUGH = 0.01
_LED_BITS = 7  # it lights when a word needs one of these MSBs


def is_for_a_microphone(microphone: Microphone) -> bool:
    is_audio = BAND_EDGES[0] <= microphone.band_edge <= BAND_EDGES[1]
    return is_audio and microphone.sample_rate <= FASTEST_CODES


def _timings(microphone: Microphone, board: Board) -> Iterator[Timing]:
    chain, rate = microphone.chain, microphone.sample_rate
    least = max(chain.clocks, 4, -(-_HALF_BITS // chain.ratio))
    most = int(max(_EASY_CLOCK / rate, 1.25 * least + 1))
    # Microphones ask for a duty cycle of 40 to 60 %, which 5 clocks would only just give.
    for clocks in (x for x in range(least, min(most, least + 256) + 1) if x != 5):
        made = clocks_of(board, clocks * rate)
        yield Timing(min(made, key=lambda x: abs(x.frequency - clocks * rate)), clocks)


def _timing(microphone: Microphone, target: Target) -> Timing:
    def error(timing: Timing) -> float:
        return abs(timing.sample_rate / microphone.sample_rate - 1)

    def rank(timing: Timing) -> tuple[float, bool, int]:
        """A near rate, then an even bit clock, and then the slowest logic."""
        is_uneven = timing.clocks * microphone.chain.ratio % (2 * SLOT_BITS) > 0
        return max(error(timing), _NEAR_ENOUGH), is_uneven, timing.clocks

    if error(best := min(_timings(microphone, target.board), key=rank)) > FARTHEST:
        wanted = best.clocks * microphone.sample_rate
        raise InfeasibleError(
            f"{target.name} cannot make a clock near {wanted / 1e6:.6g} MHz. "
            "Change sample_rate, or the oscillator."
        )
    return best


def microphone_project(name: str, microphone: Microphone, core: str, target: Target) -> Project:
    """`core` is the text of its Verilog."""
    timing, graph, ratio = _timing(microphone, target), microphone.graph, microphone.chain.ratio
    ports = [
        *common_ports(target, "lit while the sound is above about -40 dBFS"),
        target.port("pdm_clock", "the microphone's clock", is_output=True),
        target.port(
            "pdm_data", "its data. Select the channel that is valid while the clock is low"
        ),
        target.port("i2s_clock", f"the bit clock, with {SLOT_BITS} bits a slot", is_output=True),
        target.port("i2s_select", "the word select: low for the left channel", is_output=True),
        target.port("i2s_data", "each word, on both channels", is_output=True),
    ]
    frame, rate, bits = timing.clocks * ratio, timing.sample_rate, graph.output.width
    phase_bits = (frame + _HALF_BITS).bit_length()
    top = render(
        TEMPLATES / "microphone_top.v.j2",
        name=name,
        ports={port.name: port for port in ports},
        board=target.board,
        clocks=counter_words(timing.clocks),
        high_clocks=f"{(timing.clocks - 1).bit_length()}'d{timing.clocks // 2}",
        word_bits=bits,
        loud_bits=f"[{bits - 1}:{bits - 1 - _LED_BITS}]",
        slot="word" if bits == SLOT_BITS else f"{{word, {SLOT_BITS - bits}'d0}}",
        phase_bits=phase_bits,
        frame=frame,
        half_bits=_HALF_BITS,
    )
    facts = [
        f"The clock is {timing.clock.frequency / 1e6:.6g} MHz, so the microphone's is "
        f"{rate / 1e6:.6g} MHz, and the I2S master's rate is {rate / ratio:.6g} Hz: "
        f"{rate / microphone.sample_rate - 1:+z.2%} from the design's.",
    ]
    if frame % (2 * SLOT_BITS):
        facts.append("The bit clock's periods differ by one clock, which a DAC's PLL may not like.")
    files = {f"{name}.v": core, f"{name}_top.v": top}
    return Project(
        name, target, timing.clock, ports, files, (name, graph), facts, rate, microphone=microphone
    )
