"""The rates and the level at which a kind with an audio band plays a file."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from ...model.loop import Loop, LoopFactory
from ...spec.errors import InputError
from ...spec.modulator import ModulatorSpec
from .plan import Rates, audio_frames
from .sinks import DSD_RATES
from .source import Source

_MAX_WAV_BYTES = 2**32 - 2**10
# The resampler works on a stretch of audio at a time, so its memory grows with the ratio.
_MAX_RATIO = 4096


@dataclass(frozen=True)
class AudioFormat:
    sample_rate: float | None
    osr: float = 1
    levels: int | None = None  # None if the output is a word
    center: float | None = None

    @classmethod
    def of_modulator(cls, spec: ModulatorSpec) -> Self:
        return cls(spec.sample_rate, spec.osr, spec.levels, spec.center)


def audio_rates(spec: AudioFormat, source: Source, output: Path) -> Rates:
    suffix = output.suffix.lower()
    if spec.center and (source.audio_rate or suffix in (".wav", ".dsf")):
        raise InputError(
            f"{source.path if source.audio_rate else output}: audio needs a low-pass band, but "
            f"this one is centred on {spec.center:g}. Use .csv or .npy, at the modulator's rate."
        )
    modulator = spec.sample_rate or (source.audio_rate and source.audio_rate * spec.osr)
    if modulator is None:
        if suffix in (".wav", ".dsf"):
            raise InputError(
                f"{output}: needs a rate, which neither {source.path} nor the spec gives. "
                "Add sample_rate to the spec, or write .csv or .npy."
            )
        return Rates(None, None, None)
    audio = source.audio_rate or max(round(modulator / spec.osr), 1)
    if source.audio_rate and not 1 / 16 <= modulator / audio <= _MAX_RATIO:
        raise InputError(
            f"{source.path}: its rate is {audio:.10g} Hz and the design's is {modulator:.10g} "
            f"Hz, but the ratio must be from 1/16 to {_MAX_RATIO}. Resample it, or change "
            "sample_rate."
        )
    if suffix == ".dsf":
        _check_dsf(spec, source, output, modulator)
    rates = Rates(modulator, audio, min(audio, modulator / spec.osr))
    too_long = 4 * source.channels * audio_frames(source, rates) > _MAX_WAV_BYTES
    if suffix == ".wav" and (too_long or not 1 <= audio < 2**29 // source.channels):
        raise InputError(f"{output}: would pass what a WAV file can hold. Write .npy instead.")
    if suffix == ".wav" and not audio_frames(source, rates):
        raise InputError(f"{source.path}: too short for one sample of audio. Write .csv or .npy.")
    return rates


def _check_dsf(spec: AudioFormat, source: Source, output: Path, rate: float) -> None:
    if spec.levels is None:
        cause = "DSF holds one-bit codes, but a filter gives words. Write .wav"
    elif spec.levels != 2:
        cause = f"DSF holds one-bit codes, but this design has {spec.levels} levels. Write .npy"
    elif rate not in DSD_RATES:
        cause = (
            f"the modulator runs at {rate:.0f} Hz, which is no DSD rate. "
            "Set sample_rate to 2_822_400, or that times 2, 4, 8 or 16"
        )
    elif source.channels > 2:
        cause = f"DSF is written as mono or stereo, not {source.channels} channels. Split the input"
    else:
        return
    raise InputError(f"{output}: {cause}.")


@dataclass(frozen=True)
class LoopPlayback:
    """For a loop that is stable only up to some input."""

    format: AudioFormat
    loops: LoopFactory
    find_stable_input: Callable[[], float]  # it may take a long simulation
    signal_gain: float = 1.0  # the most that a tone gains, above those that the loop was tried on
    full_scale = None
    is_linear = False

    @property
    def can_resample(self) -> bool:
        return not self.format.center

    @cached_property
    def _stable_input(self) -> float:
        return self.find_stable_input()

    def rates(self, source: Source, output: Path) -> Rates:
        return audio_rates(self.format, source, output)

    def new_float_loop(self) -> Loop:
        return self.loops()

    def audio_gain(self, peak: float) -> float:
        """At most 1, and in whole tenths of a dB."""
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
