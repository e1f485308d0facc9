"""The class-D driver, as the jobs see it."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...model.stimuli import LOW_BIN, tone
from ...spec.class_d import ClassDSpec
from ..checks import Check
from ..kinds import Exercise, Kind, PowerStage
from ..ports import code_meaning, word_meaning
from ..progress import Progress
from ..summary import header_lines
from . import figures, floating, store
from .records import Design

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ...hdl.fpga.audio_top import AudioCore
    from ..streams.plan import Playback


class ClassDKind(Kind[Design]):
    store = store
    summary = staticmethod(figures.summary)

    def floating(self, spec: ClassDSpec, progress: Progress) -> Design:
        return floating.floating_design(spec)

    def fixed(self, design: Design, progress: Progress) -> Design:
        from .fixed_point import fixed_design

        return fixed_design(design, progress)

    def rechecked(self, design: Design, progress: Progress) -> Design:
        from .verification import rechecked

        return rechecked(design, progress)

    def core(self, design: Design) -> "Core":
        from ...codegen.rendering import Core
        from .driver_files import UNITS

        spec, bits, ahead = design.spec, design.input_bits, design.spec.horizon - 1
        advice = (
            f"This is the modulator alone: {spec.name}_driver.v makes the gate signals. "
            + f"It looks ahead, so it is {ahead} sample{'s' * (ahead > 1)} late. " * bool(ahead)
            + f"Keep the input within {design.built.simulated.stable_input:g} of full scale. Past "
            "that the loop may overload: it then flags the sample, and starts again from rest."
        )
        return Core(
            spec.name,
            design.built.graph,
            header_lines("A receding-horizon modulator", spec, self.summary(design), advice),
            input_meaning=word_meaning(bits),
            output_meaning=code_meaning(spec.levels),
            units=UNITS,
        )

    def own_files(self, design: Design) -> dict[str, str]:
        from .driver_files import own_files

        return own_files(design)

    def own_file_checks(self, design: Design, folder: Path, progress: Progress) -> list[Check]:
        from .driver_checks import driver_checks

        return driver_checks(design, self.exercise(design), folder, progress)

    def amplitude(self, design: Design) -> float:
        return design.built.simulated.stable_input

    def exercise(self, design: Design) -> Exercise:
        from ...datapath.fixed_loop import to_words

        words = to_words(tone(design.built.simulated.sinad_input, LOW_BIN), design.input_bits)
        return Exercise(self.amplitude(design), words, "the record that gives the SINAD")

    def report(self, design: Design) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: Design, is_floating: bool) -> "Playback":
        from .playback import playback

        return playback(design)

    def power_stage(self, design: Design) -> PowerStage:
        from .playback import Bridges

        return Bridges(design)

    def audio_core(self, design: Design) -> "AudioCore | None":
        from ...hdl.fpga.audio_top import BAND_EDGES, AudioCore

        spec, fixed = design.spec, design.built
        if not BAND_EDGES[0] <= spec.bandwidth <= BAND_EDGES[1]:
            return None
        return AudioCore(
            f"{spec.name}_loop",
            fixed.loop,
            design.input_bits,
            spec.sample_rate,
            fixed.driver.clip,
            driver_clocks=spec.clocks_per_sample,
            senses_current=fixed.driver.corrects,
        )
