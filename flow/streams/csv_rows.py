"""Reads the numbers of a CSV file, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from ...spec.errors import InputError
from ...spec.text import open_text

_MAX_LINE = 10_000
_MAX_HEADING_LINES = 20
_LINES_LOOKED_AT = 200
_UNIT = r"( *[(\[].*|[ _/][munµ]?s)"
_TIME = re.compile(
    rf"(time|timestamp|date|seconds?){_UNIT}?|t *[(\[_/][munµ]?s[)\]]?", re.IGNORECASE
)
# These could name a channel anywhere but in the first column.
_TIME_IF_FIRST = re.compile(rf"((t|n|index|sample){_UNIT}?)?", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?\.?\d\S*|#.*[!?]|#?n/a", re.IGNORECASE)
_ONE_NUMBER = re.compile(r"[-\u2212]?\d+(,\d+([eE][-+]?\d+)?)?")
# Nobody writes two whole numbers like this.
_ONLY_ONE_NUMBER = re.compile(r"[-\u2212]0,.*|.*,0\d.*|.*[eE].*|[^,]*")


class _Line(NamedTuple):
    number: int
    cells: list[str]
    text: str


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return [float(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells]
    except ValueError:
        return None


def _csv_lines(path: Path) -> Iterator[_Line]:
    """Each line that is not empty, with its number, as cells."""
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE), ""), start=1):
            if len(line) == _MAX_LINE:
                raise InputError(
                    f"{path}, line {number}: longer than {_MAX_LINE} characters. "
                    "Put each sample on a line of its own."
                )
            # Where another separator is in use, a comma is a decimal point.
            separator = next((each for each in ";\t" if each in line), ",")
            cells = (
                next(csv.reader([line], delimiter=separator))
                if '"' in line
                else line.split(separator)
            )
            # Empty rows are skipped, but a lone "" is how a missing value is written.
            while cells and not cells[-1].strip() and line.strip() != '""':
                cells.pop()
            if cells:
                yield _Line(number, cells, line.strip())


def _not_numbers(path: Path, line: _Line, width: int) -> InputError:
    return InputError(
        f"{path}, line {line.number}: {line.text[:60]!r} is not "
        f"{width} number{'s' * (width > 1)}. Correct it, with decimal points and no separator of "
        "thousands, and remove any column of text."
    )


def _is_a_faulty_row(heading: list[str]) -> bool:
    names = [cell.strip() for cell in heading]
    numbered_columns = names == ["", *map(str, range(len(names) - 1))]  # as pandas writes them
    return not numbered_columns and any(_LIKE_A_NUMBER.fullmatch(name) for name in names)


def _time_columns(above: list[_Line], width: int) -> list[int]:
    """By the heading, which may have a row of units below it."""
    rows = takewhile(lambda cells: len(cells) >= width, (line.cells for line in above[:-3:-1]))
    names = [[cell.strip("# \t\n") for cell in cells] for cells in rows]
    columns = [k for k in range(width) if any(_TIME.fullmatch(row[k]) for row in names)]
    firsts = [row[0] for row in names if row[0]] or [row[0] for row in names]
    if 0 not in columns and any(map(_TIME_IF_FIRST.fullmatch, firsts)):
        columns.insert(0, 0)
    return columns if len(columns) < width else columns[:-1]


@dataclass(frozen=True)
class CsvTable:
    path: Path
    skipped: int  # lines that are not empty, above the numbers
    width: int
    time_columns: list[int]
    has_decimal_commas: bool = False  # in a lone column, where they look like separators
    notes: tuple[str, ...] = ()

    @property
    def channels(self) -> int:
        return self.width - len(self.time_columns)

    def rows(self) -> Iterator[list[float]]:
        """A value for each channel."""
        last_time = -math.inf
        for line in islice(_csv_lines(self.path), self.skipped, None):
            cells = [line.text] if self.has_decimal_commas else line.cells
            values = _numbers([x for k, x in enumerate(cells) if k not in self.time_columns])
            if values is None or len(cells) != self.width:
                raise _not_numbers(self.path, line, self.width)
            # A date or a time of day is passed over.
            for time in _numbers([cells[k] for k in self.time_columns[:1]]) or ():
                if time < last_time:
                    raise InputError(
                        f"{self.path}, line {line.number}: a column is headed as a time, but it "
                        "falls. Sort the rows, or give it another heading if it is a channel."
                    )
                last_time = time
            yield values


def _with_commas_judged(table: CsvTable, above: list[_Line], lines: list[_Line]) -> CsvTable:
    """Whether 0,25 is one number or two."""
    texts = [line.text for line in lines]
    is_headed = bool(above) and len(above[-1].cells) > 1
    if is_headed or not all(map(_ONE_NUMBER.fullmatch, texts)) or "," not in "".join(texts):
        return table
    if any(map(_ONLY_ONE_NUMBER.fullmatch, texts)):
        note = f"{table.path} was read as one channel, with decimal commas."
        return CsvTable(table.path, table.skipped, 1, [], has_decimal_commas=True, notes=(note,))
    doubt = (
        f"{table.path}, line {lines[0].number}: could be two channels, or one with a decimal "
        "comma. Use decimal points, or give each column a heading."
    )
    if above and re.fullmatch(r"-?\d,\d+", texts[0]):
        raise InputError(doubt)
    return replace(table, notes=(f"{doubt} It was read as two.",))


def csv_table(path: Path, holds_words: bool) -> CsvTable:
    """Finds where the samples are, from the file's first lines."""
    head = list(islice(_csv_lines(path), _LINES_LOOKED_AT))
    for skipped, (_, cells, _) in enumerate(head[:_MAX_HEADING_LINES]):
        above, width = head[:skipped], len(cells)
        times = _time_columns(above, width)
        has_a_time = all(re.search(r"\d", cells[k]) for k in times)
        if not (has_a_time and _numbers([x for k, x in enumerate(cells) if k not in times])):
            continue
        if above and len(above[-1].cells) == width and _is_a_faulty_row(above[-1].cells):
            raise _not_numbers(path, above[-1], width)
        table = CsvTable(path, skipped, width, times)
        return table if holds_words else _with_commas_judged(table, above, head[skipped:])
    for line in head[1:_MAX_HEADING_LINES]:
        if _is_a_faulty_row(line.cells):
            raise _not_numbers(path, line, len(line.cells))
    raise InputError(
        f"{path}: has no line of numbers among its first {_MAX_HEADING_LINES}. Give one sample a "
        "line, below any titles and headings."
    )
