"""How `run` plays codes through a decimator."""

import numpy as np

from ...datapath.node import signed_range
from ...model.arrays import Floats, Words
from ...model.decimation import FloatDecimator
from ...model.loop import Loop
from ..playback import AudioFormat, Playback
from .records import DecimatorDesign


class _RoundedOutput:
    """The floating cascade, with its output as the hardware's words."""

    def __init__(self, design: DecimatorDesign) -> None:
        self._filtered, self._lsb = FloatDecimator(design.floating), design.io["output_lsb"]
        self._limits = signed_range(design.output_bits)

    def process(self, samples: Floats) -> tuple[Words, int]:
        nearest = np.rint(self._filtered(samples) / self._lsb)
        held = nearest.clip(*self._limits)
        return held.astype(np.int64), int(np.count_nonzero(held != nearest))


class DecimatorPlayback(Playback):
    is_linear = True

    def __init__(self, design: DecimatorDesign) -> None:
        self._design, self.format = design, AudioFormat(design.spec.rate)
        self.input_levels = design.spec.codes

    def new_float_loop(self) -> Loop:
        return _RoundedOutput(self._design)

    def overload_note(self, count: int, peak: float) -> str:
        return f"{count:,} words saturated: the codes stand for full scale or more there."
