"""Reads the numbers of a CSV file, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ...spec.errors import InputError
from ...spec.text import open_text

_MAX_LINE = 10_000
_MAX_HEADING_LINES = 20
# A name for a column of times, with or without a unit; or no name at all.
_TIME_HEADING = re.compile(
    r"((t|n|time|index|sample|seconds)( *[(\[].*|[ _/][munµ]?s)?)?", re.IGNORECASE
)
_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?\.?\d\S*|#.*[!?]|#?n/a", re.IGNORECASE)


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None


def _csv_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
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
                yield number, cells


def _not_numbers(path: Path, number: int, cells: list[str], width: int) -> InputError:
    return InputError(
        f"{path}, line {number}: {','.join(cells).strip()[:60]!r} is not "
        f"{width} number{'s' * (width > 1)}. Correct it, with decimal points."
    )


def _is_a_faulty_row(heading: list[str]) -> bool:
    names = [cell.strip() for cell in heading]
    numbered_columns = names == ["", *map(str, range(len(names) - 1))]  # as pandas writes them
    return not numbered_columns and any(_LIKE_A_NUMBER.fullmatch(name) for name in names)


def csv_rows(path: Path) -> Iterator[list[float]]:
    """A value for each channel, without titles, the heading or a column of times."""
    lines, heading_line, heading = _csv_lines(path), 0, []
    for first in islice(lines, _MAX_HEADING_LINES):
        if _numbers(first[1]):
            break
        heading_line, heading = first
    else:
        raise InputError(f"{path}: has no line of numbers at its start. Give one sample a line.")
    width = len(first[1])
    if len(heading) == width and _is_a_faulty_row(heading):
        raise _not_numbers(path, heading_line, heading, width)
    if width == 2 and len(heading) == 1 and re.fullmatch(r"-?\d,\d+", ",".join(first[1]).strip()):
        raise InputError(
            f"{path}, line {first[0]}: could be two channels, or one with a decimal comma. "
            "Use decimal points, or give each column a heading."
        )
    timed = len(heading) == width > 1 and _TIME_HEADING.fullmatch(heading[0].strip("# "))
    last_time = -math.inf
    for number, cells in chain([first], lines):
        values = _numbers(cells)
        if values is None or len(cells) != width:
            raise _not_numbers(path, number, cells, width)
        if timed:
            if values[0] < last_time:
                raise InputError(
                    f"{path}, line {number}: the first column is headed as a time, but it falls. "
                    "Sort the rows, or give the column another heading if it is a channel."
                )
            last_time = values.pop(0)
        yield values
