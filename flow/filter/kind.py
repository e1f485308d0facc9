"""The filter, as the jobs see it."""

from typing import TYPE_CHECKING

from ...spec.filter import FilterSpec
from ..kinds import Exercise, Kind
from ..ports import word_meaning
from ..progress import Progress
from ..summary import header_lines
from . import figures, store
from .records import Design

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ..streams.plan import Playback


class FilterKind(Kind[Design]):
    store = store
    summary = staticmethod(figures.summary)

    def __init__(self, spec: FilterSpec) -> None:
        self.no_code_reason = None if spec.has_code else figures.NO_CODE

    def floating(self, spec: FilterSpec, progress: Progress) -> Design:
        from .floating import floating_design

        return floating_design(spec)

    def fixed(self, design: Design, progress: Progress) -> Design:
        from .checks import with_model_checks
        from .fixed_point import fixed_design

        if self.no_code_reason:
            return self.rechecked(design, progress)
        progress("Choosing coefficients and word lengths")
        return with_model_checks(fixed_design(design))

    def rechecked(self, design: Design, progress: Progress) -> Design:
        from .checks import rechecked

        progress("Proving the margins")
        return rechecked(design)

    def core(self, design: Design) -> "Core":
        from ...codegen.rendering import Core

        spec, hardware = design.spec, design.spec.hardware
        advice = (
            "The output is within a last bit of the exact response, and falls to 0 after the "
            "input does. Past its range it saturates: the sample is then flagged as an overload, "
            "and the filter itself is not disturbed."
        )
        return Core(
            spec.name,
            design.built[1],
            header_lines("A filter from a mask", spec, self.summary(design), advice),
            input_meaning=word_meaning(design.input_bits),
            output_meaning=word_meaning(hardware.output_width, hardware.output_fraction),
            units="Values are in full scale.",
        )

    def amplitude(self, design: Design) -> float:
        top = 2.0**design.spec.hardware.headroom_bits
        return 0.9 * min(top * 10 ** (-figures.peak_db(design.discrete)[0] / 20), 1)

    def exercise(self, design: Design) -> Exercise:
        from .checks import trial_words

        record = "the input that drives the output furthest"
        return Exercise(self.amplitude(design), trial_words(design), record)

    def report(self, design: Design) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: Design, is_floating: bool) -> "Playback":
        from .playback import FilterPlayback

        return FilterPlayback(design)
