"""The continuous-time modulator, as the jobs see it."""

from typing import NoReturn

from ....model.stability import stable_input
from ....spec.errors import InfeasibleError, InputError
from ...checks import failures
from ...design import Derived, within
from ...playback import LoopPlayback, Playback
from ...progress import Progress
from ...structure import Structure
from ..figures import outdated_notes
from ..goals import audio_format
from ..keys import NO_CODE, ModulatorSpec
from . import figures
from .checks import checked
from .records import ContinuousDesign


class ContinuousStructure(Structure[ContinuousDesign]):
    record = ContinuousDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: ModulatorSpec, progress: Progress) -> ContinuousDesign:
        from .floating import floating_design

        return floating_design(spec)

    def fixed(self, design: ContinuousDesign, progress: Progress) -> ContinuousDesign:
        design = checked(design, progress)
        if failed := failures(design.checks):
            raise InfeasibleError(
                "the loop does not work once its quantiser is sampled. Lower the limit on the "
                "complement, the NTF's peak gain or loop_delay, or give stability.max_input. In "
                f"any case there is no C or Verilog for a continuous-time loop.\n{failed}"
            )
        return design

    def rechecked(self, design: ContinuousDesign, progress: Progress) -> ContinuousDesign:
        return checked(design, progress)

    def outdated_notes(self, design: ContinuousDesign) -> list[str]:
        return outdated_notes(design.simulated) if design.simulated else []

    def report(self, design: ContinuousDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: ContinuousDesign, is_floating: bool) -> Playback:
        def limit() -> float:
            found = design.simulated
            return found.stable_input if found else stable_input(design.new_loop, design.band)

        return LoopPlayback(audio_format(design.spec), design.new_loop, limit)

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
