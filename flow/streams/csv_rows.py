"""Reads the numbers of a CSV file, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...spec.errors import InputError
from ...spec.text import open_text

_MAX_LINE = 10_000
_MAX_HEADING_LINES = 20
_LINES_LOOKED_AT = 200
_SECONDS = r"(?:[munµ]?s|sec|seconds?)"
_WITH_A_UNIT = rf"( *[(\[].*|[ _/](in )?{_SECONDS})?"
_TIME = re.compile(
    rf"(time|timestamp|date|seconds|zeit){_WITH_A_UNIT}|in {_SECONDS}", re.IGNORECASE
)
_T = re.compile(rf"t{_WITH_A_UNIT}", re.IGNORECASE)
# These could name a channel anywhere but in the first column.
_COUNT = re.compile(rf"(t|n|index|sample|second){_WITH_A_UNIT}", re.IGNORECASE)
_NO_NAME = ("", "Unnamed: 0")
_TIME_UNIT = re.compile(rf"[(\[]?({_SECONDS}|sequence)[)\]]?", re.IGNORECASE)
_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?\.?\d\S*|#.*[!?]|#?n/a", re.IGNORECASE)
_ONE_NUMBER = re.compile(r"[-\u2212]?\d+(,\d+([eE][-+]?\d+)?)?")
# Nobody writes two whole numbers like this.
_ONLY_ONE_NUMBER = re.compile(r"[-\u2212]0,.*|.*,0\d.*|[^,]*")


class _Line(NamedTuple):
    number: int
    cells: list[str]
    text: str


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return [float(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells]
    except ValueError:
        return None


def _without(cells: list[str], columns: list[int]) -> list[str]:
    return [cell for k, cell in enumerate(cells) if k not in columns] if columns else cells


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
    rows = [[cell.strip("# \t\n") for cell in line.cells] for line in above[-2:]]
    if not rows or len(rows[-1]) < width:
        return []
    names = rows[-1][:width]
    columns = {k for k, name in enumerate(names) if _TIME.fullmatch(name)}
    if len(rows) > 1 and len(rows[0]) >= width and _TIME_UNIT.fullmatch(names[0]):
        columns.add(0)
    if names[0] in _NO_NAME or _COUNT.fullmatch(names[0]):
        columns.add(0)
    if names[0] in _NO_NAME and width > 2 and _T.fullmatch(names[1]):  # after pandas' own index
        columns.add(1)
    return sorted(columns)[: width - 1]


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
            values = _numbers(_without(cells, self.time_columns))
            if values is None or len(cells) != self.width:
                raise _not_numbers(self.path, line, self.width)
            # A date or a time of day is passed over.
            if self.time_columns and (time := _numbers([cells[self.time_columns[0]]])):
                if time[0] < last_time:
                    raise InputError(
                        f"{self.path}, line {line.number}: a column is headed as a time, but it "
                        "falls. Sort the rows, or give it another heading if it is a channel."
                    )
                last_time = time[0]
            yield values


def _with_commas_judged(table: CsvTable, above: list[_Line], lines: list[_Line]) -> CsvTable:
    """Whether 0,25 is one number or two."""
    texts = [line.text for line in lines]
    is_headed = bool(above) and len(above[-1].cells) > 1
    if not all(map(_ONE_NUMBER.fullmatch, texts)) or "," not in "".join(texts):
        return table
    is_one_number = any(map(_ONLY_ONE_NUMBER.fullmatch, texts))
    if is_headed and not is_one_number:
        return table
    if is_one_number and not is_headed:
        note = f"{table.path} was read as one channel, with decimal commas."
        return CsvTable(table.path, table.skipped, 1, [], has_decimal_commas=True, notes=(note,))
    doubt = (
        f"{table.path}, line {lines[0].number}: could be two channels, or one with a decimal "
        "comma. Use decimal points, or give each column a heading."
    )
    if above and not is_headed and re.fullmatch(r"-?\d,\d+", texts[0]):
        raise InputError(doubt)
    return replace(table, notes=(f"{doubt} It was read as two.",))


def csv_table(path: Path, holds_words: bool) -> CsvTable:
    """Finds where the samples are, from the file's first lines."""
    head = list(islice(_csv_lines(path), _LINES_LOOKED_AT))
    for skipped, (_, cells, _) in enumerate(head[:_MAX_HEADING_LINES]):
        above, width = head[:skipped], len(cells)
        times = _time_columns(above, width)
        has_a_time = all(re.search(r"\d", cells[k]) for k in times)
        if not (has_a_time and _numbers(_without(cells, times))):
            continue
        if above and len(above[-1].cells) == width and _is_a_faulty_row(above[-1].cells):
            raise _not_numbers(path, above[-1], width)
        table, following = CsvTable(path, skipped, width, times), head[skipped + 1 :][:1]
        is_numbered = width > 1 and [x.strip() for x in cells] == [*map(str, range(width))]
        if is_numbered and not above and any("." in line.text for line in following):
            note = f"{path}: line 1 was read as a sample. If it numbers the columns, remove it."
            return replace(table, notes=(note,))
        return table if holds_words else _with_commas_judged(table, above, head[skipped:])
    for line in head[1:_MAX_HEADING_LINES]:
        if _is_a_faulty_row(line.cells):
            raise _not_numbers(path, line, len(line.cells))
    raise InputError(
        f"{path}: has no line of numbers among its first {_MAX_HEADING_LINES}. Give one sample a "
        "line, below any titles and headings."
    )
