"""The quantiser, as the jobs see it."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING

from ...firmware_templates.link import LinkFormat
from ..design import Derived, same_response
from ..progress import Progress
from ..structure import ClosedLoop, Stimulus, Structure
from ..summary import header_lines
from . import figures, floating
from .keys import QuantiserSpec
from .records import QuantiserDesign

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ..playback import Playback


class QuantiserStructure(Structure[QuantiserDesign]):
    record = QuantiserDesign
    summary = staticmethod(figures.summary)

    def floating(self, spec: QuantiserSpec, progress: Progress) -> QuantiserDesign:
        return floating.floating_design(spec)

    def fixed(self, design: QuantiserDesign, progress: Progress) -> QuantiserDesign:
        from .checks import with_model_checks
        from .fixed_point import fixed_design

        design = fixed_design(design, progress)
        progress("Simulating the closed loop")
        return with_model_checks(design)

    def rechecked(self, design: QuantiserDesign, progress: Progress) -> QuantiserDesign:
        from .checks import rechecked

        progress("Proving the bounds, and simulating the closed loop")
        return rechecked(design)

    def core(self, design: QuantiserDesign) -> "Core":
        from ...codegen.rendering import Core

        spec, fixed, quantiser = design.spec, design.built, design.built.quantiser
        advice = (
            f"Round the {spec.link.carries} to the nearest input word. The bound holds from rest, "
            f"while the unquantised loop's {spec.link.carries} is within {spec.signal_range:g} "
            "and every code arrives. Past that the code may saturate: the sample is then flagged "
            "as an overload, and nothing winds up."
        )
        return Core(
            spec.name,
            fixed.graph,
            header_lines("An error-feedback quantiser", spec, self.summary(design), advice),
            input_meaning=f"a signed word of {design.input_bits} bits, which stands for "
            f"word * {quantiser.step!r} / 2^{fixed.input_fraction}",
            output_meaning=f"a code from 0 to {quantiser.levels - 1}, which stands for "
            f"(code - {(quantiser.levels - 1) / 2:g}) * {quantiser.step!r}",
            units="Values are in quantiser steps.",
        )

    def amplitude(self, design: QuantiserDesign) -> float:
        return design.spec.signal_range / design.full_scale

    def stimulus(self, design: QuantiserDesign) -> Stimulus:
        from .simulation import worst_case

        words = worst_case(design).words
        return Stimulus(self.amplitude(design), words, "the closed loop's worst case")

    def report(self, design: QuantiserDesign) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: QuantiserDesign, is_floating: bool) -> "Playback":
        from .playback import QuantiserPlayback

        return QuantiserPlayback(design, is_floating)

    def link(self, design: QuantiserDesign) -> LinkFormat:
        spec, step = design.spec, design.built.quantiser.step
        return LinkFormat(design.levels, step, spec.link.codes_per_frame, spec.plant.sample_time)

    def closed_loop(self, design: QuantiserDesign) -> ClosedLoop:
        from .simulation import closed_loop_trial

        return partial(closed_loop_trial, design)

    def derived(self, design: QuantiserDesign) -> dict[str, Derived]:
        keys = {f"guarantee.{k}": Derived(v) for k, v in asdict(design.latest.guarantee).items()}
        keys["transfer"] = Derived(design.transfer, same_response)
        if design.fixed:
            rounded = design.fixed.shaper.transfer(design.spec.order)
            keys["fixed.transfer"] = Derived(rounded, same_response)
        return keys


STRUCTURE = QuantiserStructure()
