"""Samples before and after a file, which are run with it and then cut off.

A resampler takes what lies beyond a stream's ends to be 0. A modulator's noise that stops dead is
no longer shaped, and is heard as a click. A sound that stops dead rings at the edge of the band.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...model.arrays import Floats
from .plan import Rates
from .source import Source

# At the lowest rate of a run. The resampler's filters have died away by then.
_MARGIN = 512
_PREDICTOR_ORDER, _PREDICTED_FROM = 32, 4096


def _predictor(samples: Floats) -> Floats:
    """Burg's method, whose predictor is always stable. The taps are for the latest sample first."""
    taps, forward, backward = np.ones(1), samples[1:], samples[:-1]
    negligible = 1e-24 * (samples @ samples)
    for _ in range(min(_PREDICTOR_ORDER, samples.size // 2)):
        if (power := forward @ forward + backward @ backward) <= negligible:
            break
        reflection = -2 * (forward @ backward) / power
        taps = np.append(taps, 0) + reflection * np.append(taps, 0)[::-1]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        forward, backward = forward[1:], backward[:-1]
    return -taps[1:]


def _continued(samples: Floats, count: int) -> Floats:
    """What would come next, faded out. Silence, if that would be louder than what is there."""
    taps = _predictor(samples)[::-1]
    whole = np.append(samples[samples.size - taps.size :], np.zeros(count))
    for index in range(count):
        whole[index + taps.size] = taps @ whole[index : index + taps.size]
    fade = np.cumsum(np.kaiser(count, 14))[::-1]
    faded = whole[taps.size :] * fade / fade[0]
    return faded if np.abs(faded).max() <= 1.02 * np.abs(samples).max() else np.zeros(count)


@dataclass(frozen=True)
class Margins:
    source: Source  # with them
    core_samples: int = 0  # in each
    audio_frames: int = 0


def with_margins(source: Source, rates: Rates, is_predicted: bool) -> Margins:
    """Unless they are predicted they are silent, so that a filter starts from rest."""
    audio, band, core = rates.upward
    if audio == core:
        return Margins(source)
    least = math.ceil(_MARGIN * audio / band)
    # A table is at the core's rate, so its margin must be whole at both rates.
    ratio = 1 if source.audio_rate else core / audio
    frames = min(range(least, 2 * least), key=lambda x: round(abs(math.remainder(x * ratio, 1)), 6))
    before = after = np.zeros((round(frames * ratio), source.channels))
    if is_predicted and source.audio_rate:
        first, last = next(source.read(_PREDICTED_FROM)), before[:0]
        for block in source.read(16 * _PREDICTED_FROM):
            last = np.vstack([last, block])[-_PREDICTED_FROM:]
        before = np.column_stack([_continued(x[::-1], frames)[::-1] for x in first.T])
        after = np.column_stack([_continued(x, frames) for x in last.T])

    def read(size: int) -> Iterator[Floats]:
        yield from (before[start : start + size] for start in range(0, len(before), size))
        yield from source.read(size)
        yield from (after[start : start + size] for start in range(0, len(after), size))

    longer = replace(source, frames=source.frames + 2 * len(before), read=read)
    return Margins(longer, round(frames * core / audio), frames)
