"""How `run` plays a file through a filter."""

import numpy as np

from ...datapath.node import signed_range
from ...model.arrays import Floats, Words
from ...model.linear import FloatFilter
from ...model.loop import Loop
from ..playback import AudioFormat, Playback
from .records import FilterDesign


class _RoundedOutput:
    """The floating filter, with its output as the hardware's words."""

    def __init__(self, design: FilterDesign) -> None:
        self._filter, self._hardware = FloatFilter(design.discrete.transfer), design.spec.hardware

    def process(self, samples: Floats) -> tuple[Words, int]:
        nearest = np.rint(
            self._filter.filtered(samples.clip(-1, 1)) * 2.0**self._hardware.output_fraction
        )
        held = nearest.clip(*signed_range(self._hardware.output_width))
        return held.astype(np.int64), int(np.count_nonzero(held != nearest))


class FilterPlayback(Playback):
    is_linear = True

    def __init__(self, design: FilterDesign) -> None:
        self.design, self.format = design, AudioFormat(design.spec.sample_rate)
        if not design.spec.has_code:
            self.refusal = "a continuous filter takes no samples. Add sample_rate to its spec."

    def new_float_loop(self) -> Loop:
        return _RoundedOutput(self.design)

    def overload_note(self, count: int, peak: float) -> str:
        return (
            f"The output saturated on {count:,} samples. Lower --gain, or raise "
            "hardware.headroom_bits."
        )
