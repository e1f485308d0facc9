"""An ngspice netlist of the power stage, with the gate signals that the driver gave it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....codegen.rendering import render
from ....model.arrays import Floats
from ....model.norms import power_db
from ....model.spectrum import power_spectrum
from ..records import ClassDDesign
from . import TEMPLATES
from .bench import GATE_BITS, LOAD
from .bridge import emitted_driver, play
from .gate_logic import GATES
from .stage import real_flaws

HARMONICS = 10  # the tone is at this share of the band
_THERMAL_VOLTS = 0.02585  # kT/q at ngspice's 27 degrees
_GATE_VOLTS, _THRESHOLD = 10, 5
_TIME_CONSTANTS = 12  # for the load to settle
# A diode's drop is the spec's at this share of the load's largest current.
_TYPICAL_CURRENT = 0.4


@dataclass(frozen=True)
class Device:
    """The parameters of a MOSFET with its body diode."""

    transconductance: float
    emission: float
    saturation: float
    capacitance: float


def _device(design: ClassDDesign) -> Device:
    stage, load = design.spec.power_stage, design.load
    assert stage
    amperes = stage.supply / load.resistance
    resistance = max(stage.switch_resistance or 0, 1e-4 * load.resistance)
    drop = max(stage.diode_drop, 0.02)
    # The drop is 27 times the emission's kT/q, as a silicon diode's 0.7 V is.
    emission = drop / (27 * _THERMAL_VOLTS)
    # At the largest current, this swings a leg in a hundredth of a clock.
    capacitance = amperes / stage.supply / design.spec.clock / 200
    return Device(
        1 / (resistance * (_GATE_VOLTS - _THRESHOLD)),
        emission,
        _TYPICAL_CURRENT * amperes * math.exp(-27),
        capacitance,
    )


def thd_db(two_periods: Floats) -> float:
    """Under a Hann window, or the noise above the band would leak into the harmonics."""
    powers = power_spectrum(two_periods)[2 : 2 * HARMONICS + 1 : 2]
    return float(power_db(powers[1:].sum() / powers[0]))


def spice_files(design: ClassDDesign) -> dict[str, str]:
    """By path in the build folder. The supply is steady, so that only the switches count."""
    spec, amplitude = design.spec, design.built.simulated.sinad_input
    period = math.ceil(2 * HARMONICS * spec.osr)
    load = design.load
    slowest = max(load.inductance / load.resistance, 2 * load.resistance * load.capacitance)
    settling = np.clip(_TIME_CONSTANTS * slowest * spec.sample_rate, period / 2, 4 * period)
    samples = amplitude * np.sin(2 * np.pi * np.arange(2 * period + round(settling)) / period)
    flaws = replace(real_flaws(spec), ripple=0)
    rows = play(design, emitted_driver(design), samples, flaws, each_clock=True)
    gates = rows[:, GATE_BITS].astype(int)
    changes = np.flatnonzero(np.diff(gates, prepend=-1))
    names = GATES if design.built.driver.pulses.is_full else GATES[:2]
    events = (
        f"{at / spec.clock:.11e} " + " ".join(f"{gates[at] >> k & 1}s" for k in range(len(names)))
        for at in changes
    )
    netlist = render(
        TEMPLATES / "bridge.cir.j2",
        spec=spec,
        gates=names,
        device=_device(design),
        gate_volts=_GATE_VOLTS,
        threshold=_THRESHOLD,
        amplitude=amplitude,
        hertz=spec.sample_rate / period,
        seconds=len(rows) / spec.clock,
        harmonics=HARMONICS,
        thd_db=thd_db(rows[-2 * period * spec.clocks_per_sample :, LOAD]),
    )
    heading = f"* Seconds, and then {', '.join(names)} from that time on: 1s is on."
    return {"spice/bridge.cir": netlist, "spice/gates.txt": "\n".join([heading, *events, ""])}
