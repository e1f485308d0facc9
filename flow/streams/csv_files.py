"""Reads a text table once, with Arrow, into a scratch file of doubles."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow
import pyarrow.csv

from ...model.arrays import Floats
from ...spec.errors import InputError
from ...spec.text import open_text
from .array_files import stored_rows
from .columns import Table, Timing
from .csv_layout import LINES_LOOKED_AT, Layout, csv_layout
from .csv_lines import (
    MAX_LINE,
    SPACES,
    Line,
    not_numbers,
    number_in,
    separator_of,
    split_line,
    too_long,
)
from .source import MAX_CHANNELS, Reading

MAX_CSV_BYTES = 2**31
_CHUNK = 2**21  # characters
_CLOCK = re.compile(r"(\d+):(\d+):(\d+)(?:[.,](\d+))?")


def _whole_lines(path: Path, file: TextIO, text: str = "") -> Iterator[str]:
    """`text` is what was read already."""
    while text := text + file.read(_CHUNK):
        if len(rest := file.readline(MAX_LINE)) == MAX_LINE:
            raise InputError(f"{path}: has a line of over {MAX_LINE} characters. Split it.")
        yield text + rest
        text = ""


def _row_as_lines(
    path: Path, file: TextIO, text: str, separator: str, number: int
) -> Iterator[str]:
    """The cells of the file's last line, which begins with `text` and may have any length."""
    while "\n" not in text and (more := file.read(_CHUNK)):
        done, _, text = (text + more.partition("\n")[0]).rpartition(separator)
        text += "".join(more.partition("\n")[1:])
        if not done and "\n" not in text and len(text) > MAX_LINE:
            raise too_long(path, number)
        yield _as_lines(done, separator) + "\n" if done else ""
    row, _, rest = text.partition("\n")
    if (rest + file.read(_CHUNK)).strip(f"{separator} \n"):
        raise too_long(path, number)
    yield _as_lines(row.rstrip(f"{separator} "), separator)


def _as_lines(row: str, separator: str) -> str:
    if separator == SPACES:
        return "\n".join(row.split())
    # An empty line would be passed over, but an empty cell is a missing sample.
    return row.replace(2 * separator, f'{separator}""{separator}').replace(separator, "\n")


def _by_arrow(text: str, layout: Layout) -> Floats | None:
    """None unless every line is plain."""
    separator = layout.separator
    text = text if text.isascii() else text.replace("\u2212", "-")
    text = text if separator == "," else text.replace(",", ".")
    if separator == SPACES:
        text = " ".join(filter(None, text.split(" "))) if "  " in text else text
        text = text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")
    width = text.lstrip("\n")[:MAX_LINE].partition("\n")[0].count(separator) + 1
    if width <= max(layout.places):
        return None
    types = {str(k): pyarrow.null() for k in range(width) if not layout.is_ignored(k)}
    types |= {str(place): pyarrow.float64() for place in layout.places}
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""]
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    columns = [table[str(place)].combine_chunks() for place in layout.places]
    if any(column.null_count for column in columns):
        return None
    # Arrow's own conversion to numpy would import pandas.
    return np.column_stack([np.from_dlpack(column) for column in columns]).astype(float, copy=False)


class _Samples:
    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout, self._number = path, layout, layout.first_line
        self._gap: Line | None = None  # a row without samples, after which none may come
        self.frames = self.blank_rows = 0
        self.ends: list[Line] = []

    def _line_by_line(self, text: str) -> Floats:
        """The slow reader, for the few lines that Arrow does not take and to name a faulty one."""
        layout, rows = self._layout, []
        for number, each in enumerate(text.split("\n"), start=self._number):
            if not (line := split_line(number, each, layout.separator)).cells:
                continue
            if layout.has_only_a_time(line):
                self.blank_rows += 1
                self._gap = self._gap or (line if self.frames or rows else None)
            elif self._gap or (values := layout.values(line)) is None:
                raise not_numbers(self._path, self._gap or line, len(layout.columns))
            else:
                rows.append(values)
        return np.array(rows, float).reshape(-1, len(layout.columns))

    def _parsed(self, text: str) -> Iterator[Floats]:
        block = None if self._gap else _by_arrow(text, self._layout)
        middle = text.find("\n", len(text) // 2, -1) + 1
        if block is None and middle > MAX_LINE // 4:
            yield from self._parsed(text[:middle])
            yield from self._parsed(text[middle:])
            return
        block = self._line_by_line(text) if block is None else block
        self._number += text.count("\n")
        self.frames += len(block)
        yield block

    def blocks(self, chunks: Iterator[str]) -> Iterator[Floats]:
        for text in chunks:
            yield from self._parsed(text)
            if self._layout.stamps and (text := text.strip(f"\n {self._layout.separator}")):
                ends = (text[:MAX_LINE].partition("\n")[0], text[-MAX_LINE:].rpartition("\n")[2])
                first, last = (split_line(0, x, self._layout.separator) for x in ends)
                self.ends = [*(self.ends[:1] or [first]), last]


def _stamp_timing(samples: _Samples, layout: Layout) -> Timing | None:
    """By the first and the last date, or by their times of day where the dates are not ISO's."""
    texts = [" ".join(map(line.cell, layout.stamps)) for line in samples.ends]
    clocks = [found for text in texts if (found := _CLOCK.search(text))]
    if len(clocks) < 2:
        return None
    first, last = (3600 * int(x[1]) + 60 * int(x[2]) + float(f"{x[3]}.{x[4] or 0}") for x in clocks)
    span = (last - first) % 86400
    with suppress(ValueError, TypeError):
        span = (datetime.fromisoformat(texts[1]) - datetime.fromisoformat(texts[0])).total_seconds()
    if span <= 0 or samples.frames < 2:
        return None
    tolerance = 10.0 ** -len(clocks[1][4] or "") / span
    origin = f"the times in column {layout.stamps[-1] + 1} give"
    return Timing((samples.frames - 1) / span, tolerance, origin, is_sure=False)


def _head(file: TextIO) -> list[str]:
    """The first lines. The last of them may be cut short."""
    texts: list[str] = []
    while len(texts) < LINES_LOOKED_AT and (text := file.readline(MAX_LINE)):
        texts.append(text)
        if not text.endswith("\n"):
            break
    return texts


def _lone_row(texts: list[str]) -> tuple[int, str] | None:
    """The index and the separator of a line that holds all the samples."""
    filled = [k for k, text in enumerate(texts) if text.strip()]
    if not filled:
        return None
    # The last cell of a long line is cut short.
    separator = separator_of([texts[filled[-1]][:200].rpartition(" ")[0] or texts[filled[-1]]])
    counts = [
        sum(number_in(cell) is not None for cell in split_line(0, texts[k], separator).cells)
        for k in filled[-2:]
    ]
    is_alone = len(counts) == 1 or counts[0] <= 1
    return (filled[-1], separator) if is_alone and counts[-1] > MAX_CHANNELS else None


def csv_table(path: Path, reading: Reading, scratch: Path) -> Table:
    if path.stat().st_size > MAX_CSV_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_CSV_BYTES:,} bytes. Use NPY.")
    with open_text(path) as file, (spool := scratch / "samples").open("wb") as doubles:
        texts = _head(file)
        if row := _lone_row(texts):
            index, separator = row
            chunks = _row_as_lines(path, file, texts[index], separator, index + 1)
            layout = csv_layout(path, ["0"], reading, ";")
        elif texts and len(texts[-1]) == MAX_LINE:
            raise too_long(path, len(texts))
        else:
            layout = csv_layout(path, texts, reading)
            chunks = _whole_lines(path, file, "".join(texts[layout.first_line - 1 :]))
        samples = _Samples(path, layout)
        for block in samples.blocks(chunks):
            doubles.write(block.data)
    blank = f"{path}: {samples.blank_rows:,} rows at its ends have a time and no sample."
    return Table(
        path,
        layout.columns,
        samples.frames,
        stored_rows(spool, 0, (samples.frames, len(layout.columns)), np.dtype(float), False),
        layout.chosen,
        reading.words,
        _stamp_timing(samples, layout) or layout.timing,
        layout.notes + (f"{blank} They were left out.",) * bool(samples.blank_rows),
    )
