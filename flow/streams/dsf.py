"""Writes one-bit codes as a DSD Stream File."""

import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...model.arrays import Words
from .speakers import Speakers

CD_RATE, DSD_MULTIPLES = 44_100, (64, 128, 256, 512, 1024)
DSD_RATES = tuple(base * times for times in DSD_MULTIPLES for base in (CD_RATE, 48_000))
_DSF_BLOCK = 4096  # bytes of one channel
_DSF_HEADER = 92
# In the order of the header's channel type, from 1.
_LAYOUTS: list[Speakers] = [
    tuple(each.split())
    for each in ("C", "L R", "L R C", "L R Ls Rs", "L R C LFE", "L R C Ls Rs", "L R C LFE Ls Rs")
]


def layout_for(speakers: Speakers) -> Speakers | None:
    """The same ones in DSF's order, or None if it has no such layout."""
    return next((each for each in _LAYOUTS if sorted(each) == sorted(speakers)), None)


def _dsf_header(rate: int, speakers: Speakers, frames: int, data_bytes: int) -> bytes:
    """Version 1, raw DSD, the first sample in a byte's LSB, and no metadata."""
    layout, channels = _LAYOUTS.index(speakers) + 1, len(speakers)
    return b"".join(
        [
            struct.pack("<4sQQQ", b"DSD ", 28, _DSF_HEADER + data_bytes, 0),
            struct.pack(
                "<4sQ6IQ2I", b"fmt ", 52, 1, 0, layout, channels, rate, 1, frames, _DSF_BLOCK, 0
            ),
            struct.pack("<4sQ", b"data", 12 + data_bytes),
        ]
    )


def write_dsf(path: Path, blocks: Iterable[Words], rate: int, given: Speakers) -> None:
    """The channels take turns, a block each. The last block is filled with zeros."""
    speakers = layout_for(given)
    assert speakers, "the input was checked"
    span, channels, order = 8 * _DSF_BLOCK, len(given), [given.index(x) for x in speakers]

    def packed(bits: np.ndarray) -> bytes:
        turns = np.packbits(bits, axis=1, bitorder="little").reshape(channels, -1, _DSF_BLOCK)
        return turns.swapaxes(0, 1).tobytes()

    with path.open("wb") as file:
        file.seek(_DSF_HEADER)
        waiting, frames = np.zeros((channels, 0), np.uint8), 0
        for block in blocks:
            frames += len(block)
            waiting = np.hstack([waiting, block.T.astype(np.uint8)[order]])
            whole, waiting = np.hsplit(waiting, [waiting.shape[1] // span * span])
            file.write(packed(whole))
        file.write(packed(np.pad(waiting, ((0, 0), (0, -frames % span)))))
        data_bytes = file.tell() - _DSF_HEADER
        file.seek(0)
        file.write(_dsf_header(rate, speakers, frames, data_bytes))
