"""Checks a synthesised FPGA project, gate by gate, before its bitstream is written."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..datapath.fixed_loop import to_words
from ..datapath.graph import Graph
from ..datapath.vectors import varied_samples
from ..firmware_templates.protocol import whole_bytes
from ..hdl.fpga.project import Microphone, Project
from ..model.arrays import Floats, Words
from ..model.band import Band
from ..model.pin_bench import clocked_sinad_db
from ..model.spectrum import EDGE_SKEW, tone_result
from ..spec.errors import VerificationError
from .board_signals import AudioTest, uart_pins
from .engine import CONTROL, INPUT, LOAD, RESET, VALID, output_ports
from .microphone_bench import i2s_words, microphone_pins
from .models import FixedEngine
from .netlist import netlist_model
from .pins import Bus, Module, Packed, PinModel
from .programs import make_program
from .sources import write_files

_CORE_PROGRAM, _UART_SAMPLES = 1024, 40
# A record lasts 1/50 s, so these bins are 1 kHz and 3 kHz.
_RECORD_SECONDS, _TONE_BINS = 0.02, (20, 60)
_AUDIO_EDGE = 20e3
_SPARE_FRAMES = 6


@dataclass(frozen=True)
class NetlistFindings:
    sentences: list[str]
    sinad_db: tuple[float, float] | None = None  # left and right


def top_module(project: Project) -> Module:
    def bus(is_output: bool) -> Bus:
        ports = (x for x in project.ports if x.is_output == is_output and x.name != "clock")
        return Bus({port.name: port.width for port in ports})

    divided = "u_clock.divided" if project.clock.halvings or project.clock.pin_frequency else None
    return Module(project.top, "clock", bus(False), bus(True), divided)


def _gate_level(netlist: bytes, family: str, module: Module, inputs: Packed) -> Packed:
    with tempfile.TemporaryDirectory() as scratch:
        return netlist_model(netlist, module, family, Path(scratch)).run(inputs)


def core_difference(
    netlist: bytes, family: str, name: str, graph: Graph, program: Words
) -> str | None:
    """Between the netlist's module `name` and its graph, on a program that loads no state."""
    inputs = Bus({"rst": 1, "in_valid": 1, "in_data": graph.input.width})
    outputs = Bus(dict(zip(output_ports(graph), (1, graph.output.width, 1), strict=True)))
    is_reset, is_valid = (program[:, CONTROL] & bit != 0 for bit in (RESET, VALID))
    clocks = np.where(is_valid & ~is_reset, graph.clocks, 1)
    given = np.zeros(clocks.sum(), inputs.word)
    given[clocks.cumsum() - clocks] = inputs.packed(
        {"rst": is_reset, "in_valid": is_valid, "in_data": program[:, INPUT]}
    )
    found = _gate_level(netlist, family, Module(name, "clk", inputs, outputs), given)
    expected = outputs.packed(
        dict(zip(output_ports(graph), FixedEngine(graph).trace(program).T, strict=False))
    )
    return outputs.difference(found[clocks.cumsum() - 1], expected, "step")


def _checked_core(project: Project, netlist: bytes, amplitude: float) -> str:
    """No input of the top level overloads the core, so it is also simulated alone."""
    name, graph = project.checked
    program = make_program(graph, amplitude, _CORE_PROGRAM)
    program = program[: np.argmax(program[:, CONTROL] & LOAD != 0) or None]
    if difference := core_difference(netlist, project.target.board.family, name, graph, program):
        raise VerificationError(
            f"the synthesised {name} differs from the fixed-point model: {difference}. Nothing "
            "was written. Run verify. If that passes, try another version of Yosys."
        )
    return (
        f"The synthesised {name} equals the fixed-point model in {len(program):,} simulated steps."
    )


def _checked_top(
    project: Project, netlist: bytes, given: Packed | Callable[[PinModel], Packed]
) -> tuple[Packed, Floats]:
    """What the netlist's output pins do, and what any surroundings hear.

    Those are simulated with the Verilog. The netlist is given their answers, and must ask the same.
    """
    module, heard = top_module(project), np.empty((0, 2))
    source = project.surroundings.source if project.surroundings else ""
    ideal = replace(project, clock=project.clock.without_its_pll)
    with tempfile.TemporaryDirectory() as folder:
        write_files(scratch := Path(folder), {k: v.encode() for k, v in ideal.verilog.items()})
        surrounded = replace(module, surroundings=source)
        model = PinModel.of_verilog(list(ideal.verilog), surrounded, scratch)
        expected = model.run(inputs := given(model) if callable(given) else given)
        if source:
            inputs, heard = model.surrounded()
    for name in module.outputs.widths:
        if not np.ptp(module.outputs.value(expected, name)):
            raise VerificationError(
                f"in a simulation of {project.top}, {name} never changes. Nothing was written. "
                "Run verify."
            )
    found = _gate_level(netlist, project.target.board.family, module, inputs)
    if difference := module.outputs.difference(found, expected):
        raise VerificationError(
            f"the synthesised {project.top} differs from its Verilog: {difference}. Nothing was "
            "written. This is a fault of the synthesis: try another version of Yosys."
        )
    return found, heard


def _equal(project: Project, found: Packed, stimuli: str) -> str:
    return (
        f"The whole netlist of {project.top} equals its Verilog on each of {found.size:,} "
        f"simulated clocks, with {stimuli}."
    )


def _heard(place: str, edge: float, sinad: tuple[float, float]) -> str:
    return (
        f"From I2S to {place}, simulated gate by gate, the SINAD up to {edge / 1e3:.3g} kHz is "
        f"{sinad[0]:.1f} dB on the left (1 kHz) and {sinad[1]:.1f} dB on the right (3 kHz)"
    )


def _audio_findings(project: Project, netlist: bytes, rate: float) -> NetlistFindings:
    module, clock = top_module(project), project.clock.fastest
    record = round(rate * _RECORD_SECONDS) * round(clock / rate)
    left, right = (fft_bin * clock / record for fft_bin in _TONE_BINS)
    test, is_active_low = AudioTest((left, right), _RECORD_SECONDS), project.target.board.active_low
    found, at_its_ends = _checked_top(
        project, netlist, test.pins(module.inputs, clock, "button" in is_active_low)
    )
    equal = _equal(project, found, "tones, noise, the mute and the button")
    if surroundings := project.surroundings:
        samples = at_its_ends[round(test.starts * rate) :][: round(rate * _RECORD_SECONDS)]
        edge = min(surroundings.band_edge * rate, _AUDIO_EDGE)
        left, right = (
            tone_result(side, fft_bin, Band(0, edge / rate), 0).sqnr_db
            for side, fft_bin in zip(samples.T, _TONE_BINS, strict=True)
        )
        if not min(left, right) > 0:
            raise VerificationError(
                f"in a simulation of {project.top}, no tone reaches {surroundings.about}. Nothing "
                "was written. Run verify."
            )
        sentence = _heard(surroundings.about, edge, (left, right))
        return NetlistFindings([f"{sentence}.", equal], (left, right))
    if not (codes := project.codes):
        return NetlistFindings([equal])
    heard, edge = (
        found[round(test.starts * clock) :][:record],
        min(codes.band_edge * rate, _AUDIO_EDGE),
    )

    def sinads_db(skew: float) -> tuple[float, float]:
        band, buses = Band(0, edge / clock), module.outputs
        left, right = (
            clocked_sinad_db(
                buses.value(heard, side) >> (buses.widths[side] - codes.bits),
                fft_bin,
                band,
                skew * clock,
                codes.jitter * clock,
            )
            for side, fft_bin in zip(("left", "right"), _TONE_BINS, strict=True)
        )
        return left, right

    sinad, faults = (
        sinads_db(codes.edge_skew),
        {"edge skew": codes.edge_skew, "jitter": codes.jitter},
    )
    edges = " and ".join(f"{time * 1e9:.3g} ns of {name}" for name, time in faults.items() if time)
    sentence = f"{_heard('the pins', edge, sinad)}, with {edges or 'ideal edges'}."
    if codes.assumes_a_skew:
        sentence += (
            f" With {EDGE_SKEW * 1e9:g} ns of edge skew it is {min(sinads_db(EDGE_SKEW)):.1f} dB: "
            'output.stage = "rz" avoids that.'
        )
    return NetlistFindings([sentence, equal], sinad)


def _microphone_findings(
    project: Project, netlist: bytes, microphone: Microphone
) -> NetlistFindings:
    module, chain, codes = top_module(project), microphone.chain, microphone.tone()
    clocks = round(project.clock.frequency / (project.sample_rate or 1))
    spare = _SPARE_FRAMES + chain.latency // (clocks * chain.ratio)
    silence = np.zeros((len(codes) + spare * chain.ratio) * clocks, module.inputs.word)

    def played(model: PinModel) -> Packed:
        clock = module.outputs.value(model.run(silence), "pdm_clock")
        return microphone_pins(module.inputs, clock, codes)

    found, _ = _checked_top(project, netlist, played)
    frames = i2s_words(module.outputs, found, microphone.graph.output.width)
    # The first words come late, while the core clears its RAM.
    words = chain.at_rest()(codes)[0]
    steady = words[spare:, None]
    stretches = (frames[lag:][: len(steady)] for lag in range(spare - 1, 2 * spare))
    if not any(x.shape[:1] == steady.shape[:1] and (x == steady).all() for x in stretches):
        raise VerificationError(
            f"in a simulation of {project.top}, the I2S words are not the fixed-point model's. "
            "Nothing was written. Run verify."
        )
    sinad = microphone.sinad_db(steady[:, 0])
    heard = (
        f"From the microphone's pin to I2S, simulated gate by gate, the SINAD of a clean tone is "
        f"{sinad:.1f} dB. All {len(steady):,} frames hold the fixed-point model's words."
    )
    return NetlistFindings([heard, _equal(project, found, "that tone")], (sinad, sinad))


def _uart_findings(project: Project, netlist: bytes, amplitude: float) -> NetlistFindings:
    bits = max(project.checked[1].input.width, 8 * bool(project.checked[1].strobe))
    words = to_words(varied_samples(amplitude, _UART_SAMPLES, seed=1), bits)
    inputs = uart_pins(top_module(project).inputs, project.oscillator, words, whole_bytes(bits))
    found, _ = _checked_top(project, netlist, inputs)
    return NetlistFindings([_equal(project, found, "good and bad requests")])


def checked_netlist(project: Project, netlist: bytes, amplitude: float) -> NetlistFindings:
    """Raises VerificationError if it differs from the project's Verilog, or its core from the
    fixed-point model. `amplitude` is one at which the core is meant to work."""
    core = _checked_core(project, netlist, amplitude)
    if project.microphone:
        found = _microphone_findings(project, netlist, project.microphone)
    elif project.sample_rate:
        found = _audio_findings(project, netlist, project.sample_rate)
    else:
        found = _uart_findings(project, netlist, amplitude)
    return replace(found, sentences=[*found.sentences, core])
