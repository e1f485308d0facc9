"""What a build holds between a CIFB's codes and its pin: a ramp, pulses, and what joins them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ....codegen.rendering import Core
from ....datapath.graph import Graph
from ....datapath.vectors import varied_words
from ...checks import Check
from ...code_checks import guarded
from ...stored_checks import analysed
from ...structure import Stimulus
from ..audio import audio_ramp, audio_rate
from ..stage.checks import output_checks, output_module, pop_check
from ..stage.cores import Channel, output_ticks, pulse_core, ramp_core, ramp_within
from ..stage.pulses import pulse_graph
from .records import CifbDesign, FixedCifb

_RECORD = 2**14


def with_stage(design: CifbDesign, fixed: FixedCifb) -> FixedCifb:
    spec, output = design.spec, design.spec.pin
    if (ticks := output.ticks(spec.levels)) > 1:
        stretch = output_ticks(spec, fixed.graph) // ticks
        ticks *= stretch
        pulses = pulse_graph(spec.levels, ticks, output.is_centred, f"{spec.name}_pin", stretch)
        fixed = replace(fixed, pulse_graph=pulses)
    if (ticks > 1 or spec.stream) and (ramp := audio_ramp(spec, design.band, output)):
        fixed = replace(fixed, ramp_graph=ramp_within(ramp, ticks - fixed.graph.clocks, spec.name))
    return fixed


def _channel(design: CifbDesign, fixed: FixedCifb) -> Channel:
    return Channel(design.spec.name, fixed.graph, fixed.ramp_graph)


def stage_checks(design: CifbDesign, fixed: FixedCifb) -> list[Check]:
    if not fixed.ramp_graph:
        return []
    rate = audio_rate(design.spec)
    return list(analysed(lambda: [pop_check(design.spec, _channel(design, fixed), rate)]))


def _stimulus(graph: Graph) -> Stimulus:
    words = varied_words(graph, 1.0, _RECORD // 8, seed=5)
    words[:, 1:] = 1  # a ramp is asked to play
    return Stimulus(1.0, np.asarray(words), "a long record")


def stage_cores(design: CifbDesign) -> list[tuple[Core, Stimulus]]:
    spec, ramp, pulses = design.spec, design.built.ramp_graph, design.built.pulse_graph
    cores = [ramp_core(spec.name, ramp)] if ramp else []
    ticks = output_ticks(spec, design.built.graph)
    cores += [pulse_core(spec.name, pulses, ticks)] if pulses else []
    return [(core, _stimulus(core.graph)) for core in cores]


def stage_files(design: CifbDesign) -> dict[str, str]:
    if not (pulses := design.built.pulse_graph):
        return {}
    text = output_module(design.spec, _channel(design, design.built), pulses)
    return {f"rtl/{design.spec.name}_output.v": text}


def stage_file_checks(design: CifbDesign, folder: Path) -> list[Check]:
    spec, fixed = design.spec, design.built
    if not fixed.pulse_graph:
        return []
    channel, amplitude = _channel(design, fixed), fixed.simulated.stable_input
    file = f"rtl/{spec.name}_output.v"
    return guarded(file, lambda: output_checks(spec, channel, amplitude, folder))
