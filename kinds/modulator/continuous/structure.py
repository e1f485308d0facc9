"""The continuous-time modulator, as the jobs see it."""

from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from ....model.stability import stable_input
from ....model.transfer import Transfer
from ....spec.errors import InfeasibleError, InputError
from ...checks import Check, failures
from ...design import Derived, within
from ...playback import LoopPlayback, Playback
from ...progress import Progress
from ...structure import Structure
from ..figures import outdated_notes, rise_above_the_tests
from ..goals import audio_format
from ..keys import NO_CODE, ModulatorSpec
from . import figures, spice
from .checks import checked
from .records import ContinuousDesign


class ContinuousStructure(Structure[ContinuousDesign]):
    record = ContinuousDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: ModulatorSpec, progress: Progress) -> ContinuousDesign:
        from .floating import floating_design

        return floating_design(spec, progress)

    def fixed(self, design: ContinuousDesign, progress: Progress) -> ContinuousDesign:
        design = checked(design, progress)
        if failed := failures(design.checks):
            raise InfeasibleError(
                "the loop does not work once its quantiser is sampled. Lower the limit on the "
                'complement or the NTF\'s peak gain, or use objective = "sqnr" with '
                f"stability.max_input.\n{failed}"
            )
        return replace(design, wiring=spice.wiring_of(design))

    def rechecked(self, design: ContinuousDesign, progress: Progress) -> ContinuousDesign:
        return checked(design, progress)

    def outdated_notes(self, design: ContinuousDesign) -> list[str]:
        notes = outdated_notes(design.simulated) if design.simulated else []
        if design.spec.loop_delay and not design.circuit:
            notes.append(
                "This design's loop_delay is not compensated. Build again, and it will be."
            )
        return notes

    def own_files(self, design: ContinuousDesign) -> dict[str, str]:
        return {spice.NETLIST: spice.netlist(design)}

    def own_file_checks(
        self, design: ContinuousDesign, folder: Path, progress: Progress
    ) -> list[Check]:
        return [spice.netlist_check(design, folder)] if design.circuit else []

    def report(self, design: ContinuousDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: ContinuousDesign, is_floating: bool) -> Playback:
        def limit() -> float:
            found = design.simulated
            return found.stable_input if found else stable_input(design.new_loop, design.band)

        rise = rise_above_the_tests(design.stf, design.band)
        return LoopPlayback(audio_format(design.spec), design.new_loop, limit, rise)

    def noise_loop(self, design: ContinuousDesign) -> tuple[Transfer, None]:
        # A one-bit loop can work although it is unstable at a gain of 1.
        return design.sampled_ntf if design.sampled_ntf.is_stable else design.twin, None

    def core(self, design: ContinuousDesign) -> NoReturn:
        raise InputError(NO_CODE)

    amplitude = stimulus = core

    def derived(self, design: ContinuousDesign) -> dict[str, Derived]:
        tables = {
            "figures": figures.ntf_figures(design),
            "loop_filter": figures.loop_filter(design),
        }
        return {
            f"{name}.{key}": Derived(value, within(1e-6, 1e-12))
            for name, table in tables.items()
            for key, value in table.items()
        }


STRUCTURE = ContinuousStructure()
