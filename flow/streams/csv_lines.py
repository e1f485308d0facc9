"""The lines and cells of a text table, as people, spreadsheets and instruments save it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from ...spec.errors import InputError

MAX_LINE = 10_000
SPACES = " "
_SPACED = re.compile(r"[^\s,]\s+[^\s,]")
# A unit in brackets belongs to the word before it.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[]\S*[)\]])?')


class Line(NamedTuple):
    number: int
    cells: list[str]  # stripped, and without the empty ones at the end
    text: str

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def is_a_comment(self) -> bool:
        return self.text.startswith(("# ", "%", "//"))


def number_in(cell: str) -> float | None:
    """Where another separator is in use, a comma is a decimal point."""
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None


def separator_of(texts: list[str]) -> str:
    """The separator that most of these lines use."""

    def is_spaced(text: str) -> bool:
        return bool(_SPACED.search(text)) and all(number_in(x) is not None for x in text.split())

    for separator in ";\t|":
        if 2 * sum(separator in text for text in texts) >= max(len(texts), 1):
            return separator
    return SPACES if 2 * sum(map(is_spaced, texts)) >= max(len(texts), 1) else ","


def split_line(number: int, text: str, separator: str) -> Line:
    if separator == SPACES:
        cells = [word.strip('"') for word in _WORD.findall(text.lstrip("#% "))]
    elif '"' in text:
        cells = next(csv.reader([text[:MAX_LINE]], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    cells, text = [cell.strip() for cell in cells], text.strip()
    # Empty rows are skipped, but a lone "" is how a missing value is written.
    while cells and not cells[-1] and text != '""':
        cells.pop()
    return Line(number, cells, text)


def not_numbers(path: Path, line: Line, width: int) -> InputError:
    return InputError(
        f"{path}, line {line.number}: {line.text[:60]!r} is not "
        f"{width} number{'s' if width > 1 else ''}. Correct it, with decimal points and no "
        "separator of thousands, and remove any column of text, or name the channels with "
        "--columns."
    )


def too_long(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}, line {number}: longer than {MAX_LINE} characters. Put each sample on a line of "
        "its own, or all of one channel on one line."
    )
