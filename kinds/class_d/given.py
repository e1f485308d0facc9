"""The models that a class-D spec's keys describe."""

from ...model.pulses import Pulses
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
