"""The modulator, as the jobs see it."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ...model.stimuli import tone, tone_bin
from ...model.transfer import Transfer
from ...spec.modulator import ModulatorSpec
from ..kinds import Exercise, Kind
from ..ports import code_meaning, word_meaning
from ..progress import Progress
from ..summary import header_lines
from . import figures, floating, store
from .records import Design

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ...hdl.fpga.audio_top import AudioCore
    from ..streams.plan import Playback


class ModulatorKind(Kind[Design]):
    store = store
    summary = staticmethod(figures.summary)

    def floating(self, spec: ModulatorSpec, progress: Progress) -> Design:
        return floating.floating_design(spec, progress)

    def fixed(self, design: Design, progress: Progress) -> Design:
        from .checks import design_checks, model_checks
        from .fixed_point import fixed_design

        design, fixed = fixed_design(design, progress)
        checks = (*design_checks(design, fixed), *model_checks(design, fixed))
        return replace(design, fixed=fixed, checks=checks)

    def rechecked(self, design: Design, progress: Progress) -> Design:
        from .verification import rechecked

        return rechecked(design, design.built, progress)

    def outdated_notes(self, design: Design) -> list[str]:
        fixed = design.fixed
        return figures.outdated_notes(fixed.floating, fixed.simulated) if fixed else []

    def core(self, design: Design) -> "Core":
        from ...codegen.rendering import Core

        spec, bits = design.spec, design.input_bits
        advice = (
            f"Keep the input within {design.built.simulated.stable_input:g} of full scale"
            + ", and in the band" * bool(spec.center)
            + ". Past that the loop may overload: it then flags the sample, and starts again from "
            "rest."
        )
        return Core(
            spec.name,
            design.built.graph,
            header_lines("A delta-sigma modulator (CIFB)", spec, self.summary(design), advice),
            input_meaning=word_meaning(bits),
            output_meaning=code_meaning(spec.levels),
            units="The input is in full scale, and all else in quantiser steps.",
        )

    def amplitude(self, design: Design) -> float:
        return design.built.simulated.stable_input

    def exercise(self, design: Design) -> Exercise:
        from ...datapath.fixed_loop import to_words

        simulated = design.built.simulated
        peak = to_words(tone(simulated.peak_input, tone_bin(design.band)), design.input_bits)
        return Exercise(self.amplitude(design), peak, "the record that gives the peak SQNR")

    def report(self, design: Design) -> str:
        from .report import report_html

        return report_html(design, design.built)

    def playback(self, design: Design, is_floating: bool) -> "Playback":
        from .playback import playback

        return playback(design, is_floating)

    def signal_transfer(self, design: Design, is_fixed: bool) -> Transfer:
        return design.built.stf if is_fixed else figures.floating_stf(design)

    def audio_core(self, design: Design) -> "AudioCore | None":
        from ...hdl.fpga.audio_top import BAND_EDGES, FRAME_RATE, AudioCore
        from ...hdl.fpga.project import Codes

        spec, fixed = design.spec, design.built
        rate = spec.sample_rate or spec.osr * FRAME_RATE
        if spec.center or not BAND_EDGES[0] <= rate / (2 * spec.osr) <= BAND_EDGES[1]:
            return None
        limit, rise = fixed.simulated.stable_input, figures.gain_above_the_tests(design)
        codes = Codes(spec.levels, design.band.high)
        return AudioCore(spec.name, fixed.graph, design.input_bits, rate, limit, rise, codes=codes)
