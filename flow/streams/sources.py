"""Opens an input of `run` by its suffix."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...spec.errors import InputError
from ...spec.text import unreadable
from . import audio_files
from .array_files import mat_table, npy_table
from .columns import table_source
from .source import Reading, Source

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn")
_ARRAY_READERS = {".npy": npy_table, ".mat": mat_table}
TABLE_SUFFIXES = (*_TEXT_SUFFIXES, *_ARRAY_READERS)


def _source(path: Path, reading: Reading, scratch: Path) -> Source:
    if (suffix := path.suffix.lower()) in audio_files.SUFFIXES:
        return audio_files.audio_source(path, reading)
    if suffix in _ARRAY_READERS:
        return table_source(_ARRAY_READERS[suffix](path, reading), reading)
    from .csv_files import csv_table  # Arrow takes a moment to import

    try:
        return table_source(csv_table(path, reading, scratch), reading)
    except OSError as error:
        raise InputError(
            f"{path}: its numbers cannot be kept in {scratch.parent} ({error.strerror}). "
            "Make room there, or name another folder in TMPDIR."
        ) from None


def check_readable(path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise unreadable(path, error) from None


@contextmanager
def open_source(path: Path, reading: Reading) -> Iterator[Source]:
    suffixes = (*audio_files.SUFFIXES, *TABLE_SUFFIXES)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the input must end in one of {', '.join(suffixes)}.")
    check_readable(path)
    with tempfile.TemporaryDirectory() as scratch:
        source = _source(path, reading, Path(scratch))
        if not source.frames or not source.channels:
            raise InputError(f"{path}: holds no samples, or its header says so. Save it again.")
        yield source
