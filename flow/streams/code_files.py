"""Opens a file of a modulator's codes, as the input of a decimator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...datapath.multirate import BYTE, Rows
from ...model.arrays import Floats
from ...spec.errors import InputError
from . import audio_files
from .dsf import dsf_source
from .source import Reading, Source, picked
from .sources import TABLE_SUFFIXES, check_readable, open_source

RAW_SUFFIXES = (".pdm", ".raw", ".bin")
_BLOCK = 2**18
# Of a step: how far a value may lie from its level, as when it is printed with few digits.
_NEAR = 0.02


def _unpacked(source: Source) -> Source:
    def read(size: int) -> Iterator[Floats]:
        for block in source.read(max(size // BYTE, 1)):
            yield np.unpackbits(block.astype(np.uint8), axis=0).astype(float)

    return replace(source, frames=BYTE * source.frames, read=read)


def _raw_source(path: Path, levels: int) -> Source:
    """As `NAME_decimate` takes them."""
    dtype = np.dtype("u1" if levels <= 256 else "<u2")

    def read(size: int) -> Iterator[Floats]:
        with path.open("rb") as file:
            while len(block := np.fromfile(file, dtype, size)):
                yield block[:, None].astype(float)

    source = Source(path, 1, path.stat().st_size // dtype.itemsize, read)
    return _unpacked(source) if levels == 2 else source


def _misfit(source: Source, as_codes: Callable[[Floats], Floats], levels: int) -> tuple[int, str]:
    """How many samples are codes when read this way, and the first that is not."""
    done = 0
    for block in source.read(_BLOCK):
        with np.errstate(invalid="ignore"):
            codes = as_codes(block)
            is_wrong = ~(np.abs(codes - np.rint(codes).clip(0, levels - 1)) <= _NEAR)
        if is_wrong.any():
            row, channel = np.argwhere(is_wrong)[0]
            place = f"sample {done + row + 1} of channel {channel + 1}"
            return done + int(row), f"{place} is {block[row, channel]:.12g}"
        done += len(block)
    return done, ""


def _as_codes(source: Source, levels: int, may_be_packed: bool) -> Source:
    top, misfits = levels - 1, []
    # Codes, their values in full scale, and the levels of Schreier's toolbox.
    for form in (lambda x: x, lambda x: (x + 1) * (top / 2), lambda x: (x + top) / 2):
        misfits.append(misfit := _misfit(source, form, levels))
        if not misfit[1]:

            def read(size: int, form: Callable[[Floats], Floats] = form) -> Iterator[Floats]:
                return (np.rint(form(block)) for block in source.read(size))

            return replace(source, read=read)
    if may_be_packed:
        note = f"{source.path} holds bytes, which were taken as 8 codes each, the first on top."
        return replace(_unpacked(source), notes=(*source.notes, note))
    raise InputError(
        f"{source.path}: {max(misfits)[1]}, but the decimator takes codes from 0 to {top}, or "
        f"their {levels} levels from -1 to 1. Correct it, or the spec's levels."
    )


def _holds_bytes(path: Path) -> bool:
    return path.suffix.lower() == ".npy" and np.load(path, mmap_mode="r").dtype == np.uint8


@contextmanager
def open_codes(path: Path, reading: Reading, levels: int) -> Iterator[Source]:
    """Its `audio_rate` is that of the codes, if the file gives one."""
    suffix, suffixes = path.suffix.lower(), (".dsf", *RAW_SUFFIXES, *TABLE_SUFFIXES)
    if suffix not in suffixes:
        chained = " To modulate it first, run a modulator with --decimator."
        raise InputError(
            f"{path}: a decimator takes codes, from one of {', '.join(suffixes)}."
            + chained * (suffix in audio_files.SUFFIXES)
        )
    if suffix in TABLE_SUFFIXES:
        with open_source(path, reading) as table:
            yield _as_codes(table, levels, levels == 2 and _holds_bytes(path))
        return
    check_readable(path)
    if suffix == ".dsf" and levels > 2:
        raise InputError(f"{path}: holds one-bit codes, but the decimator has {levels} levels.")
    source = dsf_source(path) if suffix == ".dsf" else _raw_source(path, levels)
    if reading.columns is not None:
        kept, read = picked(path, [""] * source.channels, reading.columns), source.read
        source = replace(source, channels=len(kept), read=lambda n: (x[:, kept] for x in read(n)))
    yield source if levels == 2 else _as_codes(source, levels, False)


def write_pdm(path: Path, blocks: Iterator[np.ndarray]) -> None:
    """One channel of one-bit codes. A last byte that is not whole is left out."""
    with path.open("wb") as file:
        rows = Rows(BYTE)
        for block in blocks:
            file.write(np.packbits(rows(block[:, 0]).astype(np.uint8)).tobytes())
