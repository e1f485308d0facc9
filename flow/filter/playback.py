"""How `run` plays a file through a filter."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...datapath.graph import signed_range
from ...model.arrays import Floats, Words
from ...model.linear import FloatFilter
from ...model.loop import Loop
from ...spec.errors import InputError
from ..streams.audio import AudioFormat, audio_rates
from ..streams.plan import Rates
from ..streams.source import Source
from .records import Design


class _RoundedOutput:
    """The floating filter, with its output as the hardware's words."""

    def __init__(self, design: Design) -> None:
        self._filter, self._hardware = FloatFilter(design.discrete.transfer), design.spec.hardware

    def process(self, samples: Floats) -> tuple[Words, int]:
        nearest = np.rint(
            self._filter.filtered(samples.clip(-1, 1)) * 2.0**self._hardware.output_fraction
        )
        held = nearest.clip(*signed_range(self._hardware.output_width))
        return held.astype(np.int64), int(np.count_nonzero(held != nearest))


@dataclass(frozen=True)
class FilterPlayback:
    design: Design
    full_scale = None
    can_resample = is_linear = True

    def rates(self, source: Source, output: Path) -> Rates:
        if not self.design.spec.has_code:
            raise InputError(
                f"{source.path}: a continuous filter takes no samples. Add sample_rate to its spec."
            )
        return audio_rates(AudioFormat(self.design.spec.sample_rate), source, output)

    def new_float_loop(self) -> Loop:
        return _RoundedOutput(self.design)

    def audio_gain(self, peak: float) -> float:
        return 1.0

    def overload_note(self, count: int, peak: float) -> str:
        return (
            f"The output saturated on {count:,} samples. Lower --gain, or raise "
            "hardware.headroom_bits."
        )
