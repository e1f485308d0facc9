"""Class-D loops and drivers that are made at once, without a build's searches and checks."""

import numpy as np
from helpers import example
from noiseshaper.codegen.rendering import Core
from noiseshaper.cosim.sources import Sources, write_files
from noiseshaper.kinds.class_d.driver.bench import DriverModel
from noiseshaper.kinds.class_d.driver.loop import Driver, driver_graph
from noiseshaper.kinds.class_d.driver.verilog import driver_files
from noiseshaper.kinds.class_d.horizon.precision import EFFORTS, layout_for, rounded_modulator
from noiseshaper.model.band import Band
from noiseshaper.model.horizon import Modulator
from noiseshaper.model.weight import Weight

PAPER = example("hu_chen")["weight"]
BAND = Band(0, 20_000 / 6_144_000)


def paper_modulator(levels=3, horizon=2, penalty=0.0):
    weight = Weight.from_taps(PAPER["numerator"], PAPER["denominator"])
    return Modulator.of(weight, levels, horizon, penalty)


def layout_of(modulator, clocks=8):
    rounded = rounded_modulator(modulator, BAND, 1, EFFORTS[0])
    return layout_for(rounded, BAND, 1, EFFORTS[0], np.array([12.0, 4.0]), 16, clocks)


class QuickDriver:
    """The paper's modulator in a driver named "quick", written to `folder`."""

    def __init__(self, folder, pulses, corrects=False, sense_clocks=0, stops_softly=False):
        self.driver = Driver(pulses, 16, corrects, sense_clocks, stops_softly, 0.7, 4096, 64)
        layout = layout_of(paper_modulator(pulses.levels, 1), pulses.clocks)
        self.folder, self.loop = folder, driver_graph(layout, self.driver)
        core = Core("quick_loop", self.loop, (), "", "", "")
        files = driver_files("quick", self.driver, (), core)
        write_files(folder / "rtl", {path: text.encode() for path, text in files.items()})

    def compiled(self):
        (self.folder / "scratch").mkdir()
        sources = Sources(self.folder, "quick", self.loop)
        return DriverModel(sources, self.driver, self.folder / "scratch")
