"""The model of what a driver is wired to, as C++ with its settings."""

import math
from dataclasses import asdict, dataclass, fields, replace
from enum import IntEnum

import numpy as np

from ....codegen.rendering import render
from ....model.arrays import Floats
from ....model.sensor import sampled_poles
from ..keys import ClassDSpec
from ..stage_keys import MOST_POLES, Load
from . import TEMPLATES
from .load import sampled_load
from .loop import Driver

_OF_THE_DRIVER = ("is_full", "sensor_order", "sensor_gain", "sensor_poles")


class Failure(IntEnum):
    NONE = 0
    STUCK_HIGH = 1
    STUCK_LOW = 2
    OPEN = 3  # the sensor's input is cut off, so it reads 0
    INVERTED = 4
    SAG = 5  # the supply falls to half


@dataclass(frozen=True)
class Flaws:
    """The defaults are an ideal bridge and perfect sensors. Times are in clocks."""

    diode_drop: float = 0.0  # as a share of the nominal supply
    blocks: bool = False  # a diode's current stops at 0, within the clock
    late_clocks: int = 0  # the delay of the current sensor
    sign_noise: float = 0.0  # RMS, as a share of the current at full scale
    resistance: float = 0.0  # of a switch, as a share of the load's
    supply: float = 1.0
    ripple: float = 0.0
    ripple_rate: float = 0.0  # in cycles a clock
    pole_scale: float = 1.0
    sensor_delay: int = 0
    sensor_noise: float = 0.0  # RMS in each of its samples, as a share of its full scale
    failure: Failure = Failure.NONE
    fails_at: int = 0


IDEAL = Flaws()


def known_delays(spec: ClassDSpec) -> Flaws:
    """An ideal bridge, with sensors that are as late as the spec says."""
    return Flaws(late_clocks=spec.sense_clocks, sensor_delay=spec.feedback_delay_clocks)


def real_flaws(spec: ClassDSpec) -> Flaws:
    """Those of the spec's power stage. A design that was stored without one has none."""
    stage, feedback, noise = spec.power_stage, spec.feedback, 0.0
    if not (stage and spec.load):
        return known_delays(spec)
    if feedback:
        noise = math.sqrt(10 ** (-feedback.snr_db / 10) * feedback.clock / (4 * spec.bandwidth))
    return replace(
        known_delays(spec),
        diode_drop=stage.diode_drop / stage.supply,
        blocks=stage.diodes_block,
        resistance=(stage.switch_resistance or 0) / spec.load.resistance,
        ripple=stage.ripple,
        ripple_rate=(stage.ripple_frequency or 0) / spec.clock,
        sensor_noise=noise,
    )


def stage_source(clocks: int) -> str:
    """The C++ of the model, for samples of so many clocks."""
    return render(
        TEMPLATES / "stage.h.j2",
        clocks=clocks,
        poles=MOST_POLES,
        settings=[*_OF_THE_DRIVER, *(each.name for each in fields(Flaws))],
        failures=[each.name for each in Failure],
    )


def stage_settings(driver: Driver, load: Load, clock: float, flaws: Flaws) -> Floats:
    """The fields of the model's `Settings`."""
    sensor, poles = driver.sensor, np.zeros(MOST_POLES)
    own = [driver.pulses.is_full, 0, 0, 0]
    if sensor:
        own[1:] = sensor.order, sensor.gain, len(sensor.poles)
        poles[: len(sensor.poles)] = sensor.poles
    systems = (*sampled_load(load, 1 / clock), *sampled_poles(poles * flaws.pole_scale))
    return np.concatenate([*(each.ravel() for each in systems), own, [*asdict(flaws).values()]])
