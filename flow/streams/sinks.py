"""Writes blocks of frames by channels as WAV, FLAC, CSV or NPY."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from ...model.arrays import Words


def write_audio(
    path: Path, blocks: Iterable[NDArray[Any]], rate: int, channels: int, subtype: str
) -> None:
    """soundfile clips what passes full scale, unless the subtype is FLOAT."""
    try:
        with soundfile.SoundFile(path, "w", rate, channels, subtype, None, path.suffix[1:]) as file:
            for block in blocks:
                file.write(block)
    except soundfile.LibsndfileError as error:
        raise OSError(0, error.error_string) from None


def write_pcm(path: Path, blocks: Iterable[Words], rate: int, channels: int, bits: int) -> None:
    """Codes in offset binary, as they are. Bits that do not fill a byte lie at its top."""
    of_a_byte = "PCM_U8" if path.suffix.lower() == ".wav" else "PCM_S8"
    words = (((block << (16 - bits)) - 2**15).astype(np.int16) for block in blocks)
    write_audio(path, words, rate, channels, "PCM_16" if bits > 8 else of_a_byte)


def write_csv(path: Path, blocks: Iterable[Words]) -> None:
    with path.open("w", newline="") as file:
        for block in blocks:
            line = ",".join(["%d"] * block.shape[1]) + "\n"
            file.write(line * len(block) % tuple(block.ravel().tolist()))


def write_npy(path: Path, blocks: Iterable[Words], channels: int) -> None:
    with path.open("wb") as file:

        def header(frames: int) -> None:
            # numpy pads a header so that the first axis can grow in place.
            shape = (frames,) if channels == 1 else (frames, channels)
            description = {"descr": "<i4", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, description)

        header(frames := 0)
        for block in blocks:
            file.write(block.astype("<i4").tobytes())
            frames += len(block)
        file.seek(0)
        header(frames)
