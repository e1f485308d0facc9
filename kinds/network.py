"""A control loop whose controller and actuator are two programs, as the jobs see it."""

from collections.abc import Callable
from dataclasses import dataclass

from ..datapath.graph import Graph
from ..model.arrays import Floats
from ..model.gains import StateSpace

# Of full scale. With no loop round it, a controller saturates on anything larger.
CONTROLLER_AMPLITUDE = 0.05


@dataclass(frozen=True)
class ControllerCore:
    """What `c/NAME_controller.c` computes: the controller and the quantiser together."""

    graph: Graph  # its inputs are the measurements and then the references; its outputs the codes
    sensor_bits: tuple[int, ...]
    sensor_lsbs: tuple[float, ...]
    reference_lsbs: tuple[float, ...]
    reference_spans: tuple[float, ...]  # the largest constant values that the guarantee covers


@dataclass(frozen=True)
class Manoeuvre:
    """References that the guarantee covers, and the unquantised loop's course on them."""

    references: Floats  # a row for each sample, in the plant's units
    outputs: Floats  # a row for each sample


@dataclass(frozen=True)
class Network:
    """Tuples have an entry for each of the plant's inputs, but `error_bounds` for each output."""

    controller: ControllerCore | None  # None without `controller.generate`
    delay: int  # `link.delay`, beside the receiver's own lateness
    safe_values: tuple[float, ...]
    held_samples: int  # with no code for more samples than this, the actuator goes safe
    plant: StateSpace  # sampled; to its outputs, and then to what the controller measures
    error_bounds: tuple[float, ...]
    manoeuvre: Callable[[int], Manoeuvre]  # of that many samples, from rest
