"""Reads and writes one-bit codes as a DSD Stream File."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...model.arrays import Floats, Words
from ...spec.errors import InputError
from .source import Source, check_channels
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


def dsf_source(path: Path) -> Source:
    """Its codes, with their rate as `audio_rate`."""
    with path.open("rb") as file:
        head = file.read(_DSF_HEADER).ljust(_DSF_HEADER, b"\0")
    version, packing, _, channels, rate, bits, frames, block = struct.unpack_from("<6IQI", head, 40)
    is_a_dsf = (head[:4], head[28:32], head[80:84]) == (b"DSD ", b"fmt ", b"data")
    if not (is_a_dsf and (version, packing, block) == (1, 0, _DSF_BLOCK) and channels and rate):
        raise InputError(f"{path}: not a DSF file of raw DSD. Convert it to one, or to raw bytes.")
    check_channels(path, channels)
    turn, order = channels * _DSF_BLOCK, "big" if bits == 8 else "little"
    found = min(frames, max(path.stat().st_size - _DSF_HEADER, 0) // turn * 8 * _DSF_BLOCK)

    def read(size: int) -> Iterator[Floats]:
        with path.open("rb") as file:
            file.seek(_DSF_HEADER)
            for first in range(0, found, 8 * _DSF_BLOCK):
                packed = np.fromfile(file, np.uint8, turn).reshape(channels, -1)
                yield np.unpackbits(packed, axis=1, bitorder=order).T[: found - first].astype(float)

    notes = (f"{path} is shorter than its header says: {found:,} codes were read.",)
    return Source(path, channels, found, read, rate, notes=notes * (found < frames))
