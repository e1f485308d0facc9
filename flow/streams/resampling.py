"""Changes the rate of a stream of blocks, with no delay and no change of level."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import soxr

from ...model.arrays import Floats
from .timing import without_the_first


def _converted(
    blocks: Iterable[Floats], source_rate: float, target_rate: float, channels: int
) -> Iterator[Floats]:
    # VHQ is flat to 91 % of the lower rate's band, and rejects images by 175 dB.
    stream = soxr.ResampleStream(source_rate, target_rate, channels, "float64", "VHQ")
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block))
    yield stream.resample_chunk(np.zeros((0, channels)), last=True)


def resampled(blocks: Iterable[Floats], rates: list[float], channels: int) -> Iterator[Floats]:
    """Through each of `rates` in turn. The lowest of them limits the band."""
    for source_rate, target_rate in pairwise(rates):
        if source_rate != target_rate:
            blocks = _converted(blocks, source_rate, target_rate, channels)
    return (block for block in blocks if len(block))


def cut_out(blocks: Iterable[Floats], start: int, frames: int, channels: int) -> Iterator[Floats]:
    """`frames` from `start` on, padded if need be: each change of rate rounds the length."""
    for block in without_the_first(blocks, start):
        yield (kept := block[:frames])
        frames -= len(kept)
    yield np.zeros((frames, channels))
