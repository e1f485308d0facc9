"""The continuous-time modulator, as the jobs see it."""

from typing import NoReturn

from ...model.stability import stable_input
from ...spec.errors import InfeasibleError, InputError
from ...spec.modulator import ModulatorSpec
from ..checks import failures
from ..kinds import Kind
from ..modulator.figures import outdated_notes
from ..progress import Progress
from ..streams.audio import AudioFormat, LoopPlayback
from ..streams.plan import Playback
from . import figures, store
from .checks import checked
from .records import Design


class AnalogueKind(Kind[Design]):
    store = store
    summary = staticmethod(figures.summary)
    no_code_reason = figures.NO_CODE

    def floating(self, spec: ModulatorSpec, progress: Progress) -> Design:
        from .floating import floating_design

        return floating_design(spec)

    def fixed(self, design: Design, progress: Progress) -> Design:
        design = checked(design, progress)
        if failed := failures(design.checks):
            raise InfeasibleError(
                "the loop does not work once its quantiser is sampled. Lower the limit on the "
                "complement, the NTF's peak gain or loop_delay, or give stability.max_input. In "
                f"any case there is no C or Verilog for a continuous-time loop.\n{failed}"
            )
        return design

    def rechecked(self, design: Design, progress: Progress) -> Design:
        return checked(design, progress)

    def outdated_notes(self, design: Design) -> list[str]:
        return outdated_notes(design.simulated) if design.simulated else []

    def report(self, design: Design) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: Design, is_floating: bool) -> Playback:
        def limit() -> float:
            found = design.simulated
            return found.stable_input if found else stable_input(design.new_loop, design.band)

        return LoopPlayback(AudioFormat.of_modulator(design.spec), design.new_loop, limit)

    def core(self, design: Design) -> NoReturn:
        raise InputError(figures.NO_CODE)

    amplitude = exercise = core
