"""The quantiser, as the jobs see it."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ...firmware_templates.link import LinkFormat
from ...model.gains import StateSpace
from ...model.sampling import sampled_plant
from ..checks import Check
from ..design import Derived, same_response, within
from ..network import CONTROLLER_AMPLITUDE, ControllerCore, Network
from ..progress import Progress
from ..structure import ClosedLoop, Stimulus, Structure
from . import figures, floating
from .keys import QuantiserSpec
from .records import QuantiserDesign, link_format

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
        from .cores import quantiser_core

        return quantiser_core(design)

    def other_cores(self, design: QuantiserDesign) -> list[tuple["Core", Stimulus]]:
        from .controller.simulation import controlled_run
        from .cores import controller_core

        if not (controller := design.built.controller):
            return []
        stimulus = Stimulus(
            CONTROLLER_AMPLITUDE, controlled_run(design).words, "the closed loop's steps"
        )
        return [(controller_core(design, controller), stimulus)]

    def c_files(self, design: QuantiserDesign) -> list[str]:
        from .controller.files import core_sources

        return core_sources(design)

    def own_files(self, design: QuantiserDesign) -> dict[str, str]:
        from ...codegen.dbc import dbc_files
        from .controller.files import control_source

        name = design.spec.name
        files = {f"c/{name}_control.c": control_source(design)} if design.built.controller else {}
        return files | dbc_files(name, self.link(design))

    def own_file_checks(
        self, design: QuantiserDesign, folder: Path, progress: Progress
    ) -> list[Check]:
        from .controller.checks import control_checks

        return control_checks(design, folder) if design.built.controller else []

    def amplitude(self, design: QuantiserDesign) -> float:
        return design.amplitude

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

    def transfer_matrix(self, design: QuantiserDesign, is_fixed: bool) -> StateSpace | None:
        version = design.built if is_fixed else design.floating
        return version.quantiser.state_space() if design.spec.channels > 1 else None

    def link(self, design: QuantiserDesign) -> LinkFormat:
        return link_format(design.spec, design.built)

    def network(self, design: QuantiserDesign) -> Network | None:
        from .controller.simulation import manoeuvre, reference_spans

        spec, fixed = design.spec, design.built
        if not spec.carries_command:
            return None
        reference_lsbs = tuple(fixed.reference_lsbs.tolist())
        return Network(
            fixed.controller
            and ControllerCore(
                fixed.controller.graph,
                spec.sensor_bits,
                spec.sensor_lsbs,
                reference_lsbs,
                reference_spans(design, fixed.controller),
            ),
            spec.link.delay,
            spec.safe_values,
            spec.held_samples,
            sampled_plant(spec.plant, spec.controller),
            tuple(fixed.guarantee.error_bounds),
            partial(manoeuvre, design),
        )

    def closed_loop(self, design: QuantiserDesign) -> ClosedLoop:
        from .simulation import closed_loop_trial

        return partial(closed_loop_trial, design)

    def derived(self, design: QuantiserDesign) -> dict[str, Derived]:
        keys = {f"guarantee.{k}": Derived(v) for k, v in asdict(design.latest.guarantee).items()}
        keys["transfer"] = Derived(design.transfer, same_response)
        if design.fixed:
            rounded = design.fixed.shaper.transfer(design.spec.order)
            keys["fixed.transfer"] = Derived(rounded, same_response)
        if design.fixed and design.fixed.controller:
            keys["guarantee.measurement_ranges"] = Derived(
                design.fixed.controller.measurement_ranges
            )
            keys["guarantee.reference_ranges"] = Derived(design.fixed.reference_ranges)
        for key, is_fixed in {"state_space": False, "fixed.state_space": True}.items():
            if (design.fixed or not is_fixed) and (
                matrix := self.transfer_matrix(design, is_fixed)
            ):
                for name, entries in asdict(matrix).items():
                    keys[f"{key}.{name}"] = Derived(entries.tolist(), within(1e-9, 1e-12))
        return keys


STRUCTURE = QuantiserStructure()
