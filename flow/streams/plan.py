"""Decides the rates and the level of a run, and refuses what cannot be done before it starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...datapath.node import signed_range
from ...model.arrays import Floats
from ...spec.errors import InputError
from .resampling import resampled
from .source import Source

OUTPUT_SUFFIXES = (".wav", ".flac", ".csv", ".npy", ".dsf", ".pdm")
_BLOCK = 65536


@dataclass(frozen=True)
class Rates:
    """In Hz. `modulator` is None if neither the spec nor the input gives it."""

    modulator: float | None
    audio: float | None  # of the input and the output, as far as they are audio
    band: float | None  # twice the band's edge, or the audio's rate if that is lower

    @property
    def upward(self) -> list[float]:
        assert self.audio and self.band and self.modulator
        return [self.audio, self.band, self.modulator]


def audio_frames(source: Source, rates: Rates) -> int:
    if source.audio_rate:
        return source.frames
    assert rates.audio and rates.modulator
    return round(source.frames * rates.audio / rates.modulator)


def _allowed(source: Source, block: Floats) -> tuple[np.ndarray, str]:
    """Which numbers may stand in this file, and the rule in words."""
    if source.word_bits:
        low, high = signed_range(source.word_bits)
        rule = f"an input word is a whole number from {low} to {high}. Correct it"
        return (low <= block) & (block <= high) & (block == np.rint(block)), rule
    if source.full_scales:
        return np.abs(block) <= 1e100, "it must be a finite number. Correct it"
    if source.is_audio:  # audio may pass full scale, as it is lowered to fit
        return np.abs(block) <= 1e6, "full scale runs from -1 to 1. Correct it"
    rule = (
        "full scale runs from -1 to 1. Correct it, or name the channels with --columns, or give "
        "--words if these are input words"
    )
    return np.abs(block) <= 1, rule


def checked(source: Source) -> Source:
    """One whose numbers are in full scale. It refuses any that may not stand in the file."""
    scale = 2.0 ** (source.word_bits - 1) if source.word_bits else source.full_scales or 1

    def read(size: int) -> Iterator[Floats]:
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
            yield block / scale

    return replace(source, read=read)


def true_peak(source: Source) -> float:
    """The largest magnitude, between the samples too if they will be interpolated."""
    blocks = source.read(_BLOCK)
    if source.audio_rate:
        blocks = resampled(blocks, [1, 4], source.channels)
    return max((float(np.abs(block).max()) for block in blocks), default=0.0)
