"""Opens users' text files, whatever editor saved them."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from .errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}). Check the path.")


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Decodes by the file's own mark, with any line ending.

    Every key and value that we read is ASCII, so a byte of a legacy code page is either in a
    comment or a title, where it does no harm, or in a value, which is then refused by name.
    """
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw.read(4))
        file = path.open(encoding=encoding, errors="replace")
    except OSError as error:
        raise unreadable(path, error) from None
    with file:
        yield file


def read_text(path: Path, max_characters: int) -> str:
    with open_text(path) as file:
        text = file.read(max_characters + 1)
    if len(text) > max_characters:
        raise InputError(
            f"{path}: longer than the limit of {max_characters:,} characters. Check the path."
        )
    return text
