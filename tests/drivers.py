"""Class-D loops and drivers that are made at once, without a build's searches and checks."""

import numpy as np
from helpers import example
from noiseshaper.codegen.rendering import Core
from noiseshaper.cosim.sources import Sources, write_files
from noiseshaper.kinds.class_d.driver.bench import DriverModel
from noiseshaper.kinds.class_d.driver.loop import Driver, driver_graph
from noiseshaper.kinds.class_d.driver.verilog import driver_files
from noiseshaper.kinds.class_d.feedback.loop import BridgeLoop
from noiseshaper.kinds.class_d.feedback.precision import observer_for, rounded_filter
from noiseshaper.kinds.class_d.floating import with_defaults
from noiseshaper.kinds.class_d.horizon.precision import EFFORTS, layout_for, rounded_modulator
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.band import Band
from noiseshaper.model.horizon import Modulator
from noiseshaper.model.weight import Weight

PAPER = example("hu_chen")["weight"]
CLOCK = 49_152_000
BAND = Band(0, 20_000 / 6_144_000)


def paper_modulator(levels=3, horizon=2, penalty=0.0):
    weight = Weight.from_taps(PAPER["numerator"], PAPER["denominator"])
    return Modulator.of(weight, levels, horizon, penalty)


def layout_of(modulator, clocks=8):
    rounded = rounded_modulator(modulator, BAND, 1, EFFORTS[0])
    return layout_for(rounded, BAND, 1, EFFORTS[0], np.array([12.0, 4.0]), 16, clocks)


def bridge_loop(**changes):
    return BridgeLoop(with_defaults(parse_spec(example("class_d_feedback", **changes))))


def loop_for(pulses, sensor):
    hardware = {"clock": CLOCK, "bridge": "full" if pulses.is_full else "half"}
    return bridge_loop(
        sample_rate=CLOCK / pulses.clocks,
        levels=pulses.levels,
        max_switching=None,
        hardware=hardware | {"dead_time": pulses.dead / CLOCK},
        feedback=example("class_d_feedback")["feedback"] | {"filter_order": 5} | sensor,
    )


class QuickDriver:
    """The paper's modulator in a driver named "quick", written to `folder`."""

    def __init__(
        self,
        folder,
        pulses,
        corrects=False,
        sense_clocks=0,
        stops_softly=False,
        has_fault_input=False,
        sensor=None,
    ):
        """`sensor` has the keys of [feedback] that differ from the example's."""
        layout, observer = layout_of(paper_modulator(pulses.levels, 1), pulses.clocks), None
        if sensor:
            loop = loop_for(pulses, sensor)
            weight, sensor = rounded_filter(loop, loop.synthesised(), EFFORTS[0]), loop.sensor
            observer = observer_for(loop, weight, layout.modulator.weight, EFFORTS[0])
        options = (corrects, sense_clocks, stops_softly, 0.7, 4096, 64)
        self.driver = Driver(pulses, 16, *options, has_fault_input or bool(sensor), sensor)
        self.folder, self.loop = folder, driver_graph(layout, self.driver, observer)
        core = Core("quick_loop", self.loop, (), "", "", "")
        files = driver_files("quick", self.driver, (), core)
        write_files(folder / "rtl", {path: text.encode() for path, text in files.items()})

    def compiled(self):
        (self.folder / "scratch").mkdir()
        sources = Sources(self.folder, "quick", self.loop)
        return DriverModel(sources, self.driver, self.folder / "scratch")
