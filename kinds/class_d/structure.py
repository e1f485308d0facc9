"""The class-D driver, as the jobs see it."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...model.norms import response_mismatch
from ...model.stimuli import LOW_BIN, tone
from ...model.transfer import Transfer
from ..checks import Check
from ..design import Derived
from ..ports import code_meaning, word_meaning
from ..progress import Progress
from ..structure import PowerStage, Stimulus, Structure
from ..summary import header_lines
from . import figures, floating
from .given import given_weight, pulses_of, sensor_of
from .keys import ClassDSpec
from .records import ClassDDesign

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ...hdl.fpga.audio_top import AudioCore
    from ..playback import Playback


class ClassDStructure(Structure[ClassDDesign]):
    record = ClassDDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: ClassDSpec, progress: Progress) -> ClassDDesign:
        return floating.floating_design(spec)

    def fixed(self, design: ClassDDesign, progress: Progress) -> ClassDDesign:
        from .fixed_point import fixed_design

        return fixed_design(design, progress)

    def rechecked(self, design: ClassDDesign, progress: Progress) -> ClassDDesign:
        from .verification import rechecked

        return rechecked(design, progress)

    def core(self, design: ClassDDesign) -> "Core":
        from ...codegen.rendering import Core
        from .driver.files import UNITS

        spec, bits, ahead = design.spec, design.input_bits, design.spec.horizon - 1
        advice = (
            f"This is the modulator alone: {spec.name}_driver.v makes the gate signals. "
            + (
                f"It looks ahead, so it is {ahead} sample{'s' if ahead > 1 else ''} late. "
                if ahead
                else ""
            )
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

    def own_files(self, design: ClassDDesign) -> dict[str, str]:
        from .driver.files import rtl_files
        from .driver.spice import spice_files

        return rtl_files(design) | spice_files(design)

    def own_file_checks(
        self, design: ClassDDesign, folder: Path, progress: Progress
    ) -> list[Check]:
        from .driver.checks import driver_checks

        return driver_checks(design, self.stimulus(design), folder, progress)

    def amplitude(self, design: ClassDDesign) -> float:
        return design.built.simulated.stable_input

    def stimulus(self, design: ClassDDesign) -> Stimulus:
        from ...datapath.fixed_loop import to_words

        words = to_words(tone(design.built.simulated.sinad_input, LOW_BIN), design.input_bits)
        return Stimulus(self.amplitude(design), words, "the record that gives the SINAD")

    def report(self, design: ClassDDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: ClassDDesign, is_floating: bool) -> "Playback":
        from .playback import playback

        return playback(design)

    def power_stage(self, design: ClassDDesign) -> PowerStage:
        from .playback import Bridges

        return Bridges(design)

    def audio_core(self, design: ClassDDesign) -> "AudioCore | None":
        from ...hdl.fpga.audio_top import BAND_EDGES, AudioCore
        from .driver.board import BridgeGates

        spec, fixed = design.spec, design.built
        if not BAND_EDGES[0] <= spec.bandwidth <= BAND_EDGES[1]:
            return None
        return AudioCore(
            f"{spec.name}_loop",
            fixed.loop,
            design.input_bits,
            spec.sample_rate,
            fixed.driver.clip,
            BridgeGates(design),
        )

    def derived(self, design: ClassDDesign) -> dict[str, Derived]:
        def agrees(stored: dict[str, Any], found: Transfer) -> bool:
            return response_mismatch(Transfer.from_json(stored), found, design.band) <= 1e-6

        keys = {"transfer": Derived(design.transfer, agrees)}
        if design.fixed:
            keys["fixed.transfer"] = Derived(design.inverse_weight(design.fixed.modulator), agrees)
        return keys

    def unfaithful_keys(self, design: ClassDDesign) -> Iterator[str]:
        spec, fixed = design.spec, design.fixed
        if spec.weight and design.modulator.weight != given_weight(spec.weight):
            yield "modulator.weight"
        if not fixed:
            return
        driver, hardware = fixed.driver, spec.hardware
        if (
            (driver.pulses, driver.sense_clocks) != (pulses_of(spec), spec.sense_clocks)
            or (driver.corrects, driver.stops_softly)
            != (hardware.dead_time_correction, hardware.soft_stop)
            or driver.input_bits != design.input_bits
            or fixed.loop.input.width != driver.word_bits
            or (driver.has_fault_input, driver.sensor) != (spec.has_fault_input, sensor_of(spec))
            or not (spec.stability.max_input or 0) <= driver.clip <= 1
            or not 0 < driver.stop_samples < 2**20
        ):
            yield "fixed.driver"


STRUCTURE = ClassDStructure()
