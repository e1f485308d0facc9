"""The MASH modulator, as the jobs see it."""

import math
from typing import TYPE_CHECKING

from ....codegen.rendering import Core
from ....datapath.fixed_loop import to_words
from ....model.stimuli import tone, tone_bin
from ....model.transfer import Transfer
from ...design import Derived, same_response, within
from ...playback import AudioFormat, LoopPlayback, Playback
from ...ports import code_meaning, word_meaning
from ...progress import Progress
from ...structure import Stimulus, Structure
from ...summary import header_lines
from . import checks, figures
from .floating import floating_loops
from .keys import MashSpec
from .netlist import mash_graph
from .proof import ExactMash
from .records import MashDesign

if TYPE_CHECKING:
    from ....hdl.fpga.audio_top import AudioCore


class MashStructure(Structure[MashDesign]):
    record = MashDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: MashSpec, progress: Progress) -> MashDesign:
        return MashDesign(spec)

    def fixed(self, design: MashDesign, progress: Progress) -> MashDesign:
        graph = mash_graph(design.spec)
        bound = ExactMash(graph, design.spec.levels).running_error_bound()
        return checks.checked(design, graph, math.ceil(bound or 0), progress)

    def rechecked(self, design: MashDesign, progress: Progress) -> MashDesign:
        return checks.checked(
            design, design.built.graph, design.built.running_error_bound, progress
        )

    def derived(self, design: MashDesign) -> dict[str, Derived]:
        keys = {"transfer": Derived(design.transfer, same_response)}
        for name, value in figures.ntf_figures(design).items():
            keys[f"figures.{name}"] = Derived(value, within(absolute=1e-6))
        # Nothing is rounded.
        return keys | (
            {f"fixed.{name}": each for name, each in keys.items()} if design.fixed else {}
        )

    def core(self, design: MashDesign) -> Core:
        spec = design.spec
        advice = f"Every input word is safe. {figures.divider_advice(spec)}"
        return Core(
            spec.name,
            design.built.graph,
            header_lines("A delta-sigma modulator", spec, self.summary(design), advice),
            input_meaning=word_meaning(design.input_bits),
            output_meaning=code_meaning(spec.levels, spec.top_level),
            units="The input is in full scale, and all else in steps between levels.",
        )

    def amplitude(self, design: MashDesign) -> float:
        return 1.0

    def stimulus(self, design: MashDesign) -> Stimulus:
        peak = tone(design.built.simulated.peak_input, tone_bin(design.band))
        return Stimulus(
            1.0, to_words(peak, design.input_bits), "the record that gives the peak SQNR"
        )

    def report(self, design: MashDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: MashDesign, is_floating: bool) -> Playback:
        spec = design.spec
        audio = AudioFormat(spec.sample_rate, spec.osr, spec.levels)
        return LoopPlayback(audio, floating_loops(spec), lambda: 1.0)

    def signal_transfer(self, design: MashDesign, is_fixed: bool) -> Transfer:
        return Transfer()

    def noise_loop(self, design: MashDesign) -> tuple[Transfer, None]:
        return design.transfer, None

    def audio_core(self, design: MashDesign) -> "AudioCore | None":
        from ..audio import audio_core

        return audio_core(design.spec, design.built.graph, design.band, 1.0)


STRUCTURE = MashStructure()
