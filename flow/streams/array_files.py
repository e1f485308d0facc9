"""Reads NumPy's and MATLAB's arrays as tables."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...model.arrays import Floats
from ...spec.errors import InputError
from .columns import Table, Timing
from .headings import Column, Role
from .source import MAX_CHANNELS, Reader, Reading, check_channels, picked

MAX_MAT_NUMBERS = 2**27
_RATE_NAME = re.compile(r"fs|sr|(sampl(e|ing)_?)?rate", re.IGNORECASE)


def stored_rows(
    path: Path, start: int, shape: tuple[int, int], dtype: np.dtype, by_column: bool
) -> Reader:
    """Not a memory map, whose pages would pile up in the process as the file is read."""
    frames, width = shape

    def items(first: int, count: int) -> Floats:
        return np.fromfile(path, dtype, count, offset=start + first * dtype.itemsize).astype(float)

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, frames, size):
            count = min(size, frames - first)
            if by_column:
                yield np.column_stack([items(k * frames + first, count) for k in range(width)])
            else:
                yield items(first * width, count * width).reshape(count, width)

    return read


def _word_notes(path: Path, dtype: np.dtype, reading: Reading) -> tuple[str, ...]:
    missing = reading.input_bits - 8 * dtype.itemsize
    if dtype.kind == "f" or reading.words or missing <= 0:
        return ()
    return (
        f"{path} holds {dtype.name}, which is taken as {reading.input_bits}-bit input words, so "
        f"its full scale is {20 * math.log10(2**missing):.0f} dB below the design's. If it is "
        f"audio, give --gain {2**missing}, or save it as floats from -1 to 1.",
    )


def _chosen(path: Path, columns: list[Column], reading: Reading) -> list[int] | None:
    if reading.columns is None:
        return None
    return [k + 1 for k in picked(path, [column.name for column in columns], reading.columns)]


def _npy_header(file: BinaryIO, path: Path) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        if first_version:
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)
    except ValueError:
        raise InputError(f"{path}: not an NPY file. Write it with numpy.save.") from None


def npy_table(path: Path, reading: Reading) -> Table:
    with path.open("rb") as file:
        shape, by_column, dtype = _npy_header(file, path)
        start = file.tell()
    if dtype.kind not in "fiub" or len(shape) not in (1, 2):
        raise InputError(
            f"{path}: holds {dtype} in the shape {shape}. Save real numbers, "
            "with a row for each sample and a column for each channel."
        )
    frames, width = (*shape, 1)[:2]
    if path.stat().st_size < start + frames * width * dtype.itemsize:
        raise InputError(f"{path}: is cut short of its {frames} samples. Save it again.")
    if frames == 1 and width > MAX_CHANNELS:
        frames, width = width, 1
    if reading.columns is None or width > 1024:
        check_channels(path, width)
    columns = [Column(k + 1) for k in range(width)]
    return Table(
        path,
        columns,
        frames,
        stored_rows(path, start, (frames, width), dtype, by_column),
        _chosen(path, columns, reading),
        reading.words or dtype.kind != "f",
        notes=_word_notes(path, dtype, reading),
        is_an_array=True,
    )


def _mat_arrays(path: Path) -> dict[str, np.ndarray]:
    from scipy.io import loadmat, whosmat

    save = "In MATLAB: save('x.mat', 'x', '-v7')"
    try:
        numbers = sum(math.prod(shape) for _, shape, _ in whosmat(path))
        found = loadmat(path, mat_dtype=True) if numbers <= MAX_MAT_NUMBERS else None
    except Exception as error:  # scipy's reader fails in many ways on a damaged file
        raise InputError(f"{path}: not a .mat file of version 4 to 7 ({error}). {save}") from None
    if found is None:
        raise InputError(f"{path}: holds more than {MAX_MAT_NUMBERS:,} numbers. Use NPY.")
    arrays = {
        name: value.T if len(value) == 1 else value
        for name, value in found.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2
    }
    if not any(value.size > 1 for value in arrays.values()):
        raise InputError(f"{path}: holds no vector or matrix of real numbers. {save}")
    return arrays


def mat_table(path: Path, reading: Reading) -> Table:
    """Each vector is a column, under its name. A scalar `fs` gives the rate."""
    arrays = _mat_arrays(path)
    rates = (
        Timing(float(value.item()), 0, f"its variable {name} gives")
        for name, value in arrays.items()
        if value.size == 1 and _RATE_NAME.fullmatch(name) and 0 < value.item() < math.inf
    )
    timing = next(rates, None)
    signals = {name: value for name, value in arrays.items() if value.size > 1}
    roles = {name: Column.headed(2, name, "", True).role for name in signals}
    named = [name for name in signals if roles[name] is not Role.TIME] or list(signals)
    if set(reading.columns or ()) & signals.keys():
        named = [name for name in signals if name in (reading.columns or ())]
    elif len(named) > 1:
        raise InputError(
            f"{path}: holds {', '.join(named[:12])}. Name the channels, such as "
            f"--columns {named[0]}."
        )
    frames, dtype = len(signals[named[0]]), signals[named[0]].dtype
    if any((len(signals[x]), signals[x].dtype.kind) != (frames, dtype.kind) for x in named):
        raise InputError(f"{path}: {' and '.join(named)} differ in length or type. Run them apart.")
    times = [x for x in signals if roles[x] is Role.TIME and signals[x].shape == (frames, 1)]
    names = [*named, *(name for name in times if name not in named)]
    if reading.columns is None or signals[named[0]].shape[1] > 1024:
        check_channels(path, signals[named[0]].shape[1])
    each = [name for name in names for _ in range(signals[name].shape[1])]
    columns = [Column(k + 1, name, "", roles[name]) for k, name in enumerate(each)]
    chosen = [x.number for name in reading.columns or () for x in columns if x.name == name]

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, frames, size):
            yield np.hstack([signals[name][first : first + size] for name in names]).astype(float)

    is_by_name = set(reading.columns or [0]) <= set(names)
    return Table(
        path,
        columns,
        frames,
        read,
        chosen if is_by_name else _chosen(path, columns, reading),
        reading.words or dtype.kind != "f",
        timing,
        _word_notes(path, dtype, reading),
        is_an_array=True,
    )
