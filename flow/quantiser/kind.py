"""The quantiser, as the jobs see it."""

from functools import partial
from typing import TYPE_CHECKING

from ...firmware_templates.link import LinkFormat
from ...spec.quantiser import QuantiserSpec
from ..kinds import ClosedLoop, Exercise, Kind
from ..progress import Progress
from ..summary import header_lines
from . import figures, floating, store
from .records import Design

if TYPE_CHECKING:
    from ...codegen.rendering import Core
    from ..streams.plan import Playback


class QuantiserKind(Kind[Design]):
    store = store
    summary = staticmethod(figures.summary)

    def floating(self, spec: QuantiserSpec, progress: Progress) -> Design:
        return floating.floating_design(spec)

    def fixed(self, design: Design, progress: Progress) -> Design:
        from .checks import with_model_checks
        from .fixed_point import fixed_design

        design = fixed_design(design, progress)
        progress("Simulating the closed loop")
        return with_model_checks(design)

    def rechecked(self, design: Design, progress: Progress) -> Design:
        from .checks import rechecked

        progress("Proving the bounds, and simulating the closed loop")
        return rechecked(design)

    def core(self, design: Design) -> "Core":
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

    def amplitude(self, design: Design) -> float:
        return design.spec.signal_range / design.full_scale

    def exercise(self, design: Design) -> Exercise:
        from .simulation import worst_case

        words = worst_case(design).words
        return Exercise(self.amplitude(design), words, "the closed loop's worst case")

    def report(self, design: Design) -> str:
        from .report import report_html

        return report_html(design)

    def playback(self, design: Design, is_floating: bool) -> "Playback":
        from .playback import QuantiserPlayback

        return QuantiserPlayback(design, is_floating)

    def link(self, design: Design) -> LinkFormat:
        spec, step = design.spec, design.built.quantiser.step
        return LinkFormat(design.levels, step, spec.link.codes_per_frame, spec.plant.sample_time)

    def closed_loop(self, design: Design) -> ClosedLoop:
        from .simulation import closed_loop_trial

        return partial(closed_loop_trial, design)
