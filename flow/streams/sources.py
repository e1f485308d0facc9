"""Reads WAV, CSV and NPY files as blocks of frames by channels."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from ...model.arrays import Floats
from ...spec.errors import InputError
from ...spec.text import unreadable
from .csv_rows import csv_table

MAX_CHANNELS = 8
MAX_CSV_BYTES = 2**31
AUDIO_RATES = (1_000, 768_000)


@dataclass(frozen=True)
class Source:
    path: Path
    channels: int
    frames: int
    read: Callable[[int], Iterator[Floats]]  # takes the block size; can be called again
    audio_rate: int | None = None  # None if the samples are at the modulator's own rate
    deep: bool = False  # audio of more than 24 bits
    word_bits: int | None = None  # set if the numbers are input words, not parts of full scale
    notes: tuple[str, ...] = ()
    full_scale: float | None = None  # set if the numbers have units, and so may be of any size


def _promised_bytes(path: Path) -> int:
    """libsndfile's log has a limited length, and says nothing of an RF64 that is cut short."""
    with path.open("rb") as file:
        head = file.read(28)
    size = {b"RIFF": head[4:8], b"RF64": head[20:28]}.get(head[:4], b"")
    return int.from_bytes(size, "little") if size.strip(b"\xff") else 0


def _wav(path: Path) -> Source:
    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path}: not a readable WAV file ({error.error_string.rstrip('.')}). "
            "Save it again as PCM or floating-point WAV."
        ) from None
    if not AUDIO_RATES[0] <= info.samplerate <= AUDIO_RATES[1]:
        raise InputError(
            f"{path}: its rate is {info.samplerate} Hz, but it must be from {AUDIO_RATES[0]} to "
            f"{AUDIO_RATES[1]} Hz. Resample it, or give samples at the modulator's rate as NPY."
        )

    def read(size: int) -> Iterator[Floats]:
        with soundfile.SoundFile(path) as file:
            while len(block := file.read(size, dtype="float64", always_2d=True)):
                yield np.asarray(block, float)

    # libsndfile reads what is there, and only logs that the header promised more.
    cut_short = bool(re.search(r"^data : \d+ \(should be", info.extra_info, re.MULTILINE))
    cut_short |= _promised_bytes(path) > path.stat().st_size
    notes = (f"{path} is shorter than its header says: {info.frames:,} samples were read.",)
    deep = info.subtype in ("PCM_32", "FLOAT", "DOUBLE")
    return Source(
        path, info.channels, info.frames, read, info.samplerate, deep, notes=notes * cut_short
    )


def _npy_header(file: BinaryIO, path: Path) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        if first_version:
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except ValueError:
        raise InputError(f"{path}: not an NPY file. Write it with numpy.save.") from None


def _npy(path: Path, input_bits: int, words: bool) -> Source:
    with path.open("rb") as file:
        shape, by_column, dtype = _npy_header(file, path)
        start = file.tell()
    if dtype.kind not in "fiu" or len(shape) not in (1, 2):
        raise InputError(
            f"{path}: holds {dtype} in the shape {shape}. Save real numbers, "
            "with a row for each sample and a column for each channel."
        )
    frames, channels = (*shape, 1)[:2]
    if path.stat().st_size < start + frames * channels * dtype.itemsize:
        raise InputError(f"{path}: is cut short of its {frames} samples. Save it again.")

    # Not a memory map, whose pages would pile up in the process as the file is read.
    def read(size: int) -> Iterator[Floats]:
        def items(first: int, count: int) -> Floats:
            return np.fromfile(path, dtype, count, offset=start + first * dtype.itemsize).astype(
                float
            )

        for first in range(0, frames, size):
            count = min(size, frames - first)
            if by_column:
                block = np.column_stack([items(k * frames + first, count) for k in range(channels)])
            else:
                block = items(first * channels, count * channels).reshape(count, channels)
            yield block

    words = words or dtype.kind != "f"
    return Source(path, channels, frames, read, word_bits=input_bits if words else None)


def _check_channels(path: Path, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{path}: has {channels} channels, but the limit is {MAX_CHANNELS}. "
            "Split it, or check that each sample has a row of its own."
        )


def _csv(path: Path, word_bits: int | None) -> Source:
    if path.stat().st_size > MAX_CSV_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_CSV_BYTES:,} bytes. Use NPY.")
    table = csv_table(path, bool(word_bits))
    _check_channels(path, table.channels)

    def read(size: int) -> Iterator[Floats]:
        rows = table.rows()
        while block := list(islice(rows, size)):
            yield np.array(block)

    frames = sum(1 for _ in table.rows())
    return Source(path, table.channels, frames, read, word_bits=word_bits, notes=table.notes)


def open_source(path: Path, input_bits: int, words: bool) -> Source:
    """`words` says that the numbers are input words, as those of an integer NPY always are."""
    suffix = path.suffix.lower()
    if suffix not in (".wav", ".csv", ".npy"):
        raise InputError(f"{path}: the input must end in .wav, .csv or .npy.")
    if words and suffix == ".wav":
        raise InputError(f"{path}: --words is for CSV and NPY files. Leave it out.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise unreadable(path, error) from None
    if suffix == ".csv":
        source = _csv(path, input_bits if words else None)
    else:
        source = _wav(path) if suffix == ".wav" else _npy(path, input_bits, words)
    if not source.frames or not source.channels:
        raise InputError(f"{path}: holds no samples, or its header says so. Save it again.")
    _check_channels(path, source.channels)
    return source
