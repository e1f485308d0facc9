"""A driver as the output stage of an FPGA project."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ....codegen.rendering import render
from ....hdl.fpga.audio_clocks import Timing
from ....hdl.fpga.audio_top import OutputStage
from ....hdl.fpga.project import Port, Surroundings, Target
from ..records import ClassDDesign
from . import TEMPLATES
from .stage import real_flaws, stage_settings, stage_source


@dataclass(frozen=True)
class BridgeGates(OutputStage):
    design: ClassDDesign

    @property
    def name(self) -> str:
        return self.design.spec.name

    @property
    def about(self) -> str:
        return "the gates of two bridges"

    @property
    def counted_clocks(self) -> int:
        return self.design.spec.clocks_per_sample

    @property
    def modules(self) -> list[str]:
        return [f"{self.name}_loop", f"{self.name}_driver"]

    @property
    def warning(self) -> str:
        return render(TEMPLATES / "warning.md.j2", name=self.name, driver=self.design.built.driver)

    def ports(self, target: Target) -> list[Port]:
        driver = self.design.built.driver
        meaning = "high_a, low_a, high_b and low_b of the left bridge, and then of the right"
        ports = [target.port("gates", meaning, 8, is_output=True)]
        if driver.corrects:
            sense = "the sign of each load's current, left first"
            ports.append(target.port("current_positive", sense, 2))
        if driver.sensor:
            ports += [
                target.port("sense_clock", "each sensor's clock, left first", 2, is_output=True),
                target.port("sense_data", "each sensor's bits, left first", 2, pull="DOWN"),
            ]
        if driver.has_fault_input:
            ports += [
                target.port("fault", "high turns both bridges off", pull="DOWN"),
                target.port("faulted", "high while a bridge is off for a fault", is_output=True),
            ]
        return ports

    def verilog(
        self, timing: Timing, words: Mapping[str, str], ports: Mapping[str, Port]
    ) -> tuple[str, dict[str, str]]:
        driver = self.design.built.driver
        return render(TEMPLATES / "channels.v.j2", name=self.name, driver=driver, words=words), {}

    def surroundings(self, timing: Timing) -> Surroundings:
        design, clock, driver = self.design, timing.clock, self.design.built.driver
        # The top level is simulated at its fastest clock.
        ratio = round(clock.fastest / clock.frequency)
        spec = design.spec.model_copy(
            update={"hardware": design.spec.hardware.model_copy(update={"clock": clock.fastest})}
        )
        if driver.sensor:
            poles = tuple(pole / ratio for pole in driver.sensor.poles)
            driver = replace(driver, sensor=replace(driver.sensor, poles=poles))
        source = render(
            TEMPLATES / "bridges.h.j2",
            stage=stage_source(ratio * timing.clocks),
            driver=driver,
            settings=stage_settings(driver, design.load, clock.fastest, real_flaws(spec)).tolist(),
        )
        kind = "real" if spec.power_stage else "ideal"
        return Surroundings(source, f"the {kind} bridges", spec.band)
