"""What `run` must know of a design, to play a file through it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..model.arrays import Floats, Words
from ..model.loop import Loop, LoopFactory
from ..model.pin import Pin

Channel = Callable[[Floats], tuple[Floats | Words, int]]
"""Takes samples in full scale. Gives codes, with fractions after a filter, and the overloads.

Several inputs have a column each, and so have their codes.
"""


@dataclass(frozen=True)
class AudioFormat:
    sample_rate: float | None
    osr: float = 1
    levels: int | None = None  # None if the output is a word
    center: float | None = None
    pin: Pin | None = None  # None if ideal codes are heard
    pin_text: str = ""
    latency: int = 0  # in samples, which audio is brought forward by
    pcm_bits: int | None = None  # if the codes are themselves PCM, as a requantiser's are


class Playback(ABC):
    """Samples are parts of the input word's full scale."""

    format: AudioFormat
    full_scales: tuple[float, ...] = ()  # in a file, of each input that has units and is not audio
    is_linear = False
    input_levels: int | None = None  # if it takes a modulator's codes, and not samples
    refusal: str | None = None  # why it cannot play any file

    @property
    def inputs(self) -> int:
        """The columns of a file that one core takes. It gives as many columns of codes."""
        return len(self.full_scales) or 1

    @property
    def can_resample(self) -> bool:
        """Whether a file at another rate still means the same at the core's."""
        return not (self.full_scales or self.format.center)

    @abstractmethod
    def new_float_loop(self) -> Loop: ...

    def audio_gain(self, peak: float) -> float:
        """The factor that keeps audio from overloading the core."""
        return 1.0

    @abstractmethod
    def overload_note(self, count: int, peak: float) -> str: ...


@dataclass
class LoopPlayback(Playback):
    """Plays a loop, and lowers audio to the level up to which that loop is stable."""

    format: AudioFormat
    loops: LoopFactory
    find_stable_input: Callable[[], float]  # it may take a long simulation
    signal_gain: float = 1.0  # the STF's in-band peak, relative to that on the test tones

    @cached_property
    def _stable_input(self) -> float:
        return self.find_stable_input()

    def new_float_loop(self) -> Loop:
        return self.loops()

    def audio_gain(self, peak: float) -> float:
        """The gain is at most 1, and a whole number of tenths of a dB."""
        allowed = self._stable_input / self.signal_gain
        if peak <= allowed or not allowed:
            return 1.0
        return 10 ** (math.floor(200 * math.log10(allowed / peak)) / 200)

    def overload_note(self, count: int, peak: float) -> str:
        if not self._stable_input:
            return (
                "The loop is unstable at any input. Lower its peak gain or order, or raise levels."
            )
        return (
            f"The loop overloaded on {count:,} samples. It is stable up to {self._stable_input:g}, "
            f"and its input peaks at {peak:.2f}. Lower --gain."
        )
