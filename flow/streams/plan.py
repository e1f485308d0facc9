"""Decides the rates and the level of a run, and refuses what cannot be done before it starts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...datapath.graph import signed_range
from ...model.arrays import Floats
from ...model.norms import peak_gain
from ...model.stimuli import RECORD, tone_bin
from ...model.transfer import Transfer
from ...spec.errors import InputError
from ...spec.modulator import ModulatorSpec
from .resampling import resampled
from .sinks import DSD_RATES
from .sources import Source

OUTPUT_SUFFIXES = (".wav", ".csv", ".npy", ".dsf")
_MAX_WAV_BYTES = 2**32 - 2**10
# The resampler works on a stretch of audio at a time, so its memory grows with the ratio.
_MAX_RATIO = 4096
_BLOCK = 65536


@dataclass(frozen=True)
class Rates:
    """In Hz. `modulator` is None if neither the spec nor the input gives it."""

    modulator: float | None
    audio: int | None  # of the input and the output, as far as they are audio
    band: float | None  # twice the band's edge, or the audio's rate if that is lower

    @property
    def upward(self) -> list[float]:
        assert self.audio and self.band and self.modulator
        return [self.audio, self.band, self.modulator]


def plan_rates(spec: ModulatorSpec, source: Source, output: Path) -> Rates:
    suffix = output.suffix.lower()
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
            f"{source.path}: its rate is {audio} Hz and the modulator's is {modulator:.0f} Hz, but "
            f"the ratio must be from 1/16 to {_MAX_RATIO}. Resample it, or change sample_rate."
        )
    if suffix == ".dsf":
        _check_dsf(spec, source, output, modulator)
    rates = Rates(modulator, audio, min(audio, modulator / spec.osr))
    too_long = 4 * source.channels * audio_frames(source, rates) > _MAX_WAV_BYTES
    if suffix == ".wav" and (too_long or audio >= 2**29 // source.channels):
        raise InputError(f"{output}: would pass what a WAV file can hold. Write .npy instead.")
    if suffix == ".wav" and not audio_frames(source, rates):
        raise InputError(f"{source.path}: too short for one sample of audio. Write .csv or .npy.")
    return rates


def audio_frames(source: Source, rates: Rates) -> int:
    if source.audio_rate:
        return source.frames
    assert rates.audio and rates.modulator
    return round(source.frames * rates.audio / rates.modulator)


def _check_dsf(spec: ModulatorSpec, source: Source, output: Path, rate: float) -> None:
    if spec.levels != 2:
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


def _allowed(source: Source, block: Floats) -> tuple[np.ndarray, str]:
    """Which numbers may stand in this file, and the rule in words."""
    if source.word_bits:
        low, high = signed_range(source.word_bits)
        rule = f"an input word is a whole number from {low} to {high}. Correct it"
        return (low <= block) & (block <= high) & (block == np.rint(block)), rule
    if source.audio_rate:  # audio may pass full scale, as it is lowered to fit
        return np.abs(block) <= 1e6, "full scale runs from -1 to 1. Correct it"
    rule = "full scale runs from -1 to 1. Correct it, or give --words if these are input words"
    return np.abs(block) <= 1, rule


def checked_blocks(source: Source, size: int = _BLOCK) -> Iterator[Floats]:
    """In full scale."""
    done = 0
    for block in source.read(size):
        allowed, rule = _allowed(source, block)
        if not allowed.all():
            row, channel = np.argwhere(~allowed)[0]
            raise InputError(
                f"{source.path}: sample {done + row + 1} of channel {channel + 1} is "
                f"{block[row, channel]:.12g}, but {rule}."
            )
        done += len(block)
        yield block * 2.0 ** (1 - source.word_bits) if source.word_bits else block


def true_peak(source: Source) -> float:
    """The largest magnitude, between the samples too if they will be interpolated."""
    blocks = checked_blocks(source)
    if source.audio_rate:
        blocks = resampled(blocks, [1, 4], source.channels)
    return max((float(np.abs(block).max()) for block in blocks), default=0.0)


def fitting_gain(peak: float, stable_input: float, stf: Transfer, osr: int) -> float:
    """The gain, at most 1 and in whole tenths of a dB, that keeps audio in the stable range."""
    # The range was measured with tones up to a third of the band. Higher ones may gain more.
    tested = peak_gain(stf, tone_bin(osr) / RECORD)
    allowed = stable_input * tested / peak_gain(stf, 0.5 / osr)
    if peak <= allowed or not allowed:
        return 1.0
    return 10 ** (math.floor(200 * math.log10(allowed / peak)) / 200)
