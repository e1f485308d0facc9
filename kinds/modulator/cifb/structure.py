"""The CIFB modulator, as the jobs see it."""

from pathlib import Path
from typing import TYPE_CHECKING

from ....model.stimuli import tone, tone_bin
from ....model.transfer import Transfer
from ...checks import Check
from ...design import Derived, within
from ...ports import code_meaning, word_meaning
from ...progress import Progress
from ...structure import Stimulus, Structure
from ...summary import header_lines
from ..figures import outdated_notes
from ..keys import ModulatorSpec
from . import figures, floating
from .records import CifbDesign

if TYPE_CHECKING:
    from ....codegen.rendering import Core
    from ....firmware_templates.player import Player
    from ....hdl.fpga.audio_top import AudioCore
    from ....model.look_ahead import PathSearch
    from ...playback import Playback


def _output_meaning(design: CifbDesign) -> str:
    spec = design.spec
    late = f", {design.latency} samples late" if design.latency else ""
    if spec.pin.stage != "pwm":
        return code_meaning(spec.levels) + late
    steps = spec.levels - 1
    limits = f"from {spec.margin} to {steps - spec.margin}"
    return f"the high time, {limits}, of the {steps} steps of a period{late}"


class CifbStructure(Structure[CifbDesign]):
    record = CifbDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: ModulatorSpec, progress: Progress) -> CifbDesign:
        from .pin import with_correction

        return with_correction(floating.floating_design(spec, progress))

    def fixed(self, design: CifbDesign, progress: Progress) -> CifbDesign:
        from ..forms.checks import with_its_form
        from .fixed_point import fixed_design

        return with_its_form(fixed_design(design, progress), progress)

    def rechecked(self, design: CifbDesign, progress: Progress) -> CifbDesign:
        from .verification import rechecked

        return rechecked(design, design.built, progress)

    def outdated_notes(self, design: CifbDesign) -> list[str]:
        fixed = design.fixed
        return outdated_notes(fixed.floating, fixed.simulated) if fixed else []

    def core(self, design: CifbDesign) -> "Core":
        from ....codegen.rendering import Core
        from ..stream.files import stream_declarations

        spec, bits, stream = design.spec, design.input_bits, design.built.stream
        advice = (
            f"Keep the input within {design.built.simulated.stable_input:g} of full scale"
            + (", and in the band" if spec.center else "")
            + ". Past that the loop may overload: it then flags the sample, and starts again from "
            "rest."
        )
        return Core(
            spec.name,
            design.built.graph,
            header_lines("A delta-sigma modulator (CIFB)", spec, self.summary(design), advice),
            input_meaning=word_meaning(bits),
            output_meaning=_output_meaning(design),
            units="The input is in full scale, and all else in quantiser steps.",
            declarations=stream_declarations(spec, stream, self.amplitude(design))
            if stream
            else "",
            cpu=spec.cpu,
        )

    def other_cores(self, design: CifbDesign) -> list[tuple["Core", Stimulus]]:
        from .stage import stage_cores

        return stage_cores(design)

    def c_files(self, design: CifbDesign) -> list[str]:
        name, fixed = design.spec.name, design.built
        added = [f"{name}_render.c"] * bool(fixed.stream)
        added += [f"{name}_ramp.h", f"{name}_ramp.c"] * bool(fixed.ramp_graph)
        return [*super().c_files(design), *added]

    def own_files(self, design: CifbDesign) -> dict[str, str]:
        from ..stream.files import stream_source
        from .stage import stage_files

        spec, stream = design.spec, design.built.stream
        of_stream = {f"c/{spec.name}_render.c": stream_source(spec, stream)} if stream else {}
        return of_stream | stage_files(design)

    def own_file_checks(self, design: CifbDesign, folder: Path, progress: Progress) -> list[Check]:
        from ...code_checks import guarded
        from ..stream.code_checks import render_checks
        from .stage import stage_file_checks

        checks = stage_file_checks(design, folder)
        if stream := design.built.stream:
            file = f"c/{design.spec.name}_render.c"
            checks += guarded(file, lambda: render_checks(design.spec, stream, folder))
        return checks

    def amplitude(self, design: CifbDesign) -> float:
        return design.built.simulated.stable_input

    def stimulus(self, design: CifbDesign) -> Stimulus:
        from ....datapath.fixed_loop import to_words

        simulated = design.built.simulated
        peak = to_words(tone(simulated.peak_input, tone_bin(design.band)), design.input_bits)
        return Stimulus(self.amplitude(design), peak, "the record that gives the peak SQNR")

    def report(self, design: CifbDesign) -> str:
        from .report import report_html

        return report_html(design, design.built)

    def playback(self, design: CifbDesign, is_floating: bool) -> "Playback":
        from .playback import playback

        return playback(design, is_floating)

    def signal_transfer(self, design: CifbDesign, is_fixed: bool) -> Transfer:
        return design.built.stf if is_fixed else figures.floating_stf(design)

    def noise_loop(self, design: CifbDesign) -> "tuple[Transfer, PathSearch | None]":
        return (design.fixed or design).ntf, design.look_ahead

    def audio_core(self, design: CifbDesign) -> "AudioCore | None":
        from ..audio import audio_core

        rise = 1.0 if design.spec.center else figures.gain_above_the_tests(design)
        level = self.amplitude(design)
        return audio_core(
            design.spec, design.built.graph, design.band, level, rise, design.spec.pin
        )

    def player(self, design: CifbDesign) -> "Player | None":
        from .stream import player_of

        return player_of(design)

    def derived(self, design: CifbDesign) -> dict[str, Derived]:
        ntfs = {"figures": design.ntf} | (
            {"fixed.figures": design.fixed.ntf} if design.fixed else {}
        )
        keys = {
            f"{table}.{key}": Derived(value, within(absolute=1e-6))
            for table, ntf in ntfs.items()
            for key, value in figures.ntf_figures(design, ntf).items()
        }

        def is_proved(stored: float | None, _: object) -> bool:
            # The proof depends on the dither's width, which only a build holds.
            is_known = design.fixed or not design.spec.hardware.dither
            return not is_known or (stored or 0) <= (
                figures.floating_proof(design, of_words=True) or 0
            )

        proved = Derived(figures.floating_proof(design), is_proved, is_optional=True)
        return keys | {"proved_input": proved}


STRUCTURE = CifbStructure()
