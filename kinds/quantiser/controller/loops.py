"""The control loop, opened where the sensors and the controller's arithmetic add their errors."""

import numpy as np

from ....model.arrays import Floats
from ....model.control import ControlLoop
from ....model.error_bounds import ErrorBounds
from ....model.gains import StateSpace
from ....model.sampling import sampled_controller, sampled_plant
from ..keys import QuantiserSpec


def exact_controller(spec: QuantiserSpec) -> StateSpace:
    return sampled_controller(spec.controller, spec.plant.sample_time or 1.0)


def _closed_by(spec: QuantiserSpec, controller: StateSpace, shows_sensors: bool) -> ControlLoop:
    plant, outputs = sampled_plant(spec.plant, spec.controller), spec.plant.outputs
    if shows_sensors:
        outputs = spec.controller.measurements
        plant = plant.with_outputs([*range(-outputs, 0)] * 2)
    return ControlLoop.joining(plant, outputs, controller, spec.link)


def measured_loop(spec: QuantiserSpec) -> ControlLoop:
    """With the measurements in place of the plant's outputs."""
    return _closed_by(spec, exact_controller(spec), True)


def disturbed_loop(spec: QuantiserSpec, shows_sensors: bool = False) -> ControlLoop:
    """In place of references it takes errors: in each of the controller's next states, and then in
    each command. With `shows_sensors`, the measurements take the place of the plant's outputs."""
    exact, measured = exact_controller(spec), slice(spec.controller.measurements)
    to_states, to_commands = np.split(np.eye(len(exact.a) + len(exact.c)), [len(exact.a)])
    b = np.hstack([exact.b[:, measured], to_states])
    d = np.hstack([exact.d[:, measured], to_commands])
    return _closed_by(spec, StateSpace(exact.a, b, exact.c, d), shows_sensors)


def bounds_of(disturbed: ControlLoop, sources: Floats) -> ErrorBounds:
    """`sources` has a row for each of the loop's errors, and a column for each cause of them.

    Each cause lies within [-1, 1], and the last is a constant 1.
    """
    system = StateSpace.static(sources).then(disturbed.from_references)
    return ErrorBounds.through(system, disturbed.channels)


def word_rounding(spec: QuantiserSpec, sensor_lsbs: Floats, input_lsbs: Floats) -> Floats:
    """The sources for the rounding of each measurement and reference to its nearest word."""
    exact = exact_controller(spec)
    lsbs = np.concatenate([sensor_lsbs, input_lsbs[: spec.controller.references]])
    return np.pad(np.vstack([exact.b, exact.d]) * lsbs / 2, ((0, 0), (0, 1)))
