"""Reads whatever audio libsndfile does."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from ...model.arrays import Floats
from ...spec.errors import InputError
from .source import Reading, Source, check_channels, picked
from .speakers import speakers_of

SUFFIXES = (".wav", ".flac", ".aiff", ".aif", ".aifc", ".ogg", ".oga", ".opus", ".mp3")
SUFFIXES += (".caf", ".au", ".w64", ".rf64", ".wave")
MAX_RATE = 768_000
# Their headers give the length only roughly, or not at all.
_COUNTED_FORMATS = ("MP3", "OGG", "FLAC")


class _Stream(soundfile.SoundFile):
    """soundfile seeks after each block that it reads, which costs an MP3 its decoder's state."""

    def seekable(self) -> bool:
        return False


def _promised_bytes(path: Path) -> int:
    """libsndfile's log has a limited length, and says nothing of an RF64 that is cut short."""
    with path.open("rb") as file:
        head = file.read(28)
    size = {b"RIFF": head[4:8], b"RF64": head[20:28], b"FORM": head[7:3:-1]}.get(head[:4], b"")
    return int.from_bytes(size, "little") if size.strip(b"\xff") else 0


def _damaged(path: Path, error: soundfile.LibsndfileError) -> InputError:
    # The file has been opened already, but libsndfile says this of any bad MP3.
    cause = "" if "not exist" in error.error_string else f" ({error.error_string.rstrip('.')})"
    return InputError(
        f"{path}: not a readable {path.suffix[1:].upper()} file{cause}. "
        "Save it again as PCM or floating-point WAV."
    )


def audio_source(path: Path, reading: Reading) -> Source:
    if reading.words:
        raise InputError(f"{path}: --words is for tables and arrays, not audio. Leave it out.")
    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise _damaged(path, error) from None
    if info.samplerate > MAX_RATE:
        raise InputError(
            f"{path}: its rate is {info.samplerate} Hz, but the limit is {MAX_RATE} Hz. "
            "Resample it, or give samples at the modulator's rate as NPY."
        )
    kept = list(range(info.channels))
    if reading.columns is not None:
        kept = picked(path, [""] * info.channels, reading.columns)
    check_channels(path, len(kept))

    def read(size: int) -> Iterator[Floats]:
        try:
            with _Stream(path) as file:
                while len(block := file.read(size, dtype="float64", always_2d=True)):
                    yield np.asarray(block, float)[:, kept]
        except soundfile.LibsndfileError as error:
            raise _damaged(path, error) from None

    frames = sum(map(len, read(65536))) if info.format in _COUNTED_FORMATS else info.frames
    # libsndfile reads what is there, and only logs that the header promised more.
    cut_short = bool(re.search(r"^data : \d+ \(should be", info.extra_info, re.MULTILINE))
    cut_short |= _promised_bytes(path) > path.stat().st_size or frames < 0.99 * info.frames
    notes = (f"{path} is shorter than its header says: {frames:,} samples were read.",) * cut_short
    deep = info.subtype in ("PCM_32", "FLOAT", "DOUBLE")
    source = Source(path, len(kept), frames, read, info.samplerate, True, deep, notes=notes)
    if reading.columns is not None:
        return source
    return replace(source, marked_speakers=speakers_of(info.channels, info.format, info.extra_info))
