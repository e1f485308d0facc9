"""The filter, as the jobs see it."""

import math
from functools import partial
from typing import TYPE_CHECKING

from ..design import Derived, same_response
from ..ports import word_meaning
from ..progress import Progress
from ..structure import Stimulus, Structure
from ..summary import header_lines
from . import figures
from .keys import FilterSpec
from .records import FilterDesign

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ..playback import Playback


class FilterStructure(Structure[FilterDesign]):
    record = FilterDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: FilterSpec, progress: Progress) -> FilterDesign:
        from .floating import floating_design

        return floating_design(spec)

    def fixed(self, design: FilterDesign, progress: Progress) -> FilterDesign:
        from .checks import with_model_checks
        from .fixed_point import fixed_design

        if design.spec.no_code_reason:
            return self.rechecked(design, progress)
        progress("Choosing coefficients and word lengths")
        return with_model_checks(fixed_design(design))

    def rechecked(self, design: FilterDesign, progress: Progress) -> FilterDesign:
        from .checks import rechecked

        progress("Proving the margins")
        return rechecked(design)

    def core(self, design: FilterDesign) -> "Core":
        from ...codegen.rendering import Core

        spec, hardware = design.spec, design.spec.hardware
        advice = (
            "The output is within 1 LSB of the exact response, and falls to 0 after the "
            "input does. Past its range it saturates: the sample is then flagged as an overload, "
            "and the filter itself is not disturbed."
        )
        return Core(
            spec.name,
            design.built.graph,
            header_lines(
                "A given filter" if spec.transfer else "A filter from a mask",
                spec,
                self.summary(design),
                advice,
            ),
            input_meaning=word_meaning(design.input_bits),
            output_meaning=word_meaning(hardware.output_width, hardware.output_fraction),
            units="Values are in full scale.",
        )

    def amplitude(self, design: FilterDesign) -> float:
        top = 2.0**design.spec.hardware.headroom_bits
        return 0.9 * min(top * 10 ** (-figures.peak_db(design.discrete)[0] / 20), 1)

    def stimulus(self, design: FilterDesign) -> Stimulus:
        from .checks import trial_words

        record = "the input that drives the output furthest"
        return Stimulus(self.amplitude(design), trial_words(design), record)

    def report(self, design: FilterDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: FilterDesign, is_floating: bool) -> "Playback":
        from .playback import FilterPlayback

        return FilterPlayback(design)

    def derived(self, design: FilterDesign) -> dict[str, Derived]:
        keys = {"order": Derived(design.order)}
        for stage in design.stages:
            table = {"floating": "", "sampled": "sampled.", "rounded": "fixed."}[stage.title]
            is_close = partial(math.isclose, rel_tol=1e-3, abs_tol=2e-4)
            keys[f"{table}margin"] = Derived(stage.tightest.margin, is_close)
        if design.fixed:
            keys["fixed.transfer"] = Derived(design.rounded.transfer, same_response)
        return keys


STRUCTURE = FilterStructure()
