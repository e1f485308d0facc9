"""The models that a class-D spec's keys describe."""

from ...datapath.graph import MAX_CLOCKS
from ...model.pulses import Pulses
from ...model.sensor import Sensor
from ...model.transfer import Transfer
from ...model.weight import Weight
from .keys import ClassDSpec, WeightTable


def given_weight(table: WeightTable) -> Weight:
    if not table.has_roots:
        return Weight.from_taps(*table.taps)
    given = Transfer.from_weight(table)
    return Weight.inverse_of(Transfer(given.poles, given.zeros))


def pulses_of(spec: ClassDSpec) -> Pulses:
    is_full = spec.hardware.bridge == "full"
    times = spec.dead_clocks, spec.min_pulse_clocks
    return Pulses(spec.levels, spec.clocks_per_sample, is_full, *times)


def sensor_of(spec: ClassDSpec) -> Sensor | None:
    if not (feedback := spec.feedback):
        return None
    # The loop's graph takes all the clocks that it may, and the gate logic one more.
    to_the_gates = min(spec.clocks_per_sample, MAX_CLOCKS) + 1
    return Sensor(
        spec.clocks_per_sample,
        spec.sensor_divider,
        feedback.order,
        feedback.gain,
        tuple(pole / spec.clock for pole in feedback.poles),
        to_the_gates + spec.dead_clocks // 2 + spec.feedback_delay_clocks,
    )
