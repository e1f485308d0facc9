"""Finds where the samples of a text table are, from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...spec.errors import InputError
from .columns import Timing
from .csv_lines import Line, not_numbers, number_in, separator_of, split_line
from .headings import Column, Role, seconds_in
from .source import MAX_CHANNELS, Reading, check_channels, picked

LINES_LOOKED_AT = 400
_MOST_COLUMNS = 4 * MAX_CHANNELS
_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?\.?\d\S*|#.*[!?]|#?n/a", re.IGNORECASE)
_STAMP = re.compile(r".*\d:\d\d?\b.*|\d{1,4}([-/.])\w{1,3}\1\d{2,4}")
_ONE_NUMBER = re.compile(r"[-\u2212]?\d+(,\d+([eE][-+]?\d+)?)?")
# Nobody writes two whole numbers like this.
_ONLY_ONE_NUMBER = re.compile(r"[-\u2212]0,.*|.*,0\d.*|[^,]*")
_A_UNIT = re.compile(r"[(\[].*[)\]]|-*|.?(V|A|s|Volts?|second|Sequence)", re.IGNORECASE)
_STATED_TIMING = re.compile(
    r"\W*(?:(?P<rate>sampl\w*[ _]?(?:rate|frequency)|rate|fs)|"
    r"(?:sampl\w*[ _]?(?:interval|period)|x?[ _]?increment))(?: ?[(\[](?:s|Hz)[)\]])?"
    r"[\s:=,;\"|]+(?P<value>\d[\d.]*(?:e[-+]?\d+)?)\s*(?P<unit>[^\s,;\"|]*)[\s,;\"|].*",
    re.IGNORECASE,
)
_HERTZ = {"": 1, "hz": 1, "khz": 1e3, "sa/s": 1, "ksa/s": 1e3, "mhz": 1e6, "msa/s": 1e6}


@dataclass(frozen=True)
class Layout:
    """Places count from 0."""

    separator: str
    first_line: int  # of the samples, from 1
    columns: list[Column]  # those that are read, all of numbers
    chosen: list[int] | None = None  # the numbers that --columns gave
    ignored: frozenset[int] = frozenset()  # any other cell must be empty
    stamps: list[int] = field(default_factory=list)  # dates and times of day
    timing: Timing | None = None
    notes: tuple[str, ...] = ()

    @property
    def places(self) -> list[int]:
        return [column.number - 1 for column in self.columns]

    def is_ignored(self, place: int) -> bool:
        return bool(self.chosen) or place in self.ignored

    def values(self, line: Line) -> list[float] | None:
        places = self.places
        values = [x for place in places if (x := number_in(line.cell(place))) is not None]
        others = (k for k, cell in enumerate(line.cells) if cell and k not in places)
        return values if len(values) == len(places) and all(map(self.is_ignored, others)) else None

    def has_only_a_time(self, line: Line) -> bool:
        """An oscilloscope writes such rows before and after its record."""
        times = [x.number - 1 for x in self.columns if x.role is not Role.UNKNOWN]
        channels = set(self.places) - set(times)
        has_one = any(number_in(line.cell(place)) is not None for place in times)
        return has_one and bool(channels) and not any(map(line.cell, channels))


def _numeric(line: Line) -> tuple[int, ...]:
    return tuple(k for k, cell in enumerate(line.cells) if number_in(cell) is not None)


def _side_notes(lines: list[Line], body: list[Line]) -> set[int]:
    """Columns of labels and settings, which an empty column keeps apart from the samples."""
    width = max(len(line.cells) for line in body)
    filled = [[line.cell(k) for line in body if line.cell(k)] for k in range(width)]
    if all(filled):
        return set()
    is_sparse = [len(cells) < 0.8 * len(body) for cells in filled]
    is_text = [not any(map(_LIKE_A_NUMBER.fullmatch, cells)) for cells in filled]
    is_data = [not (sparse or text) for sparse, text in zip(is_sparse, is_text, strict=True)]
    aside = set(range(width)) - {k for line in lines for k in _numeric(line)}
    aside = {k for k in aside if not filled[k]}
    for gap in list(aside):
        if gap >= 2 and filled[gap - 2] and is_text[gap - 2]:  # a label and its value
            aside |= {gap - 2, gap - 1}
        for way in (-1, 1):
            place = gap + way
            while 0 <= place < width and not is_data[place]:
                aside.add(place)
                place += way
    return aside


def _is_a_faulty_row(line: Line, layout: Layout) -> bool:
    cells = [x for k, x in enumerate(line.cells) if k not in layout.ignored - set(layout.stamps)]
    numbered_columns = cells == ["", *map(str, range(len(cells) - 1))]  # as pandas writes them
    if line.is_a_comment or numbered_columns:
        return False
    if len(_numeric(line)) == len(line.cells):
        return True
    is_as_wide = len(cells) == len(layout.columns) + len(layout.stamps) or layout.chosen
    return bool(is_as_wide) and any(_LIKE_A_NUMBER.fullmatch(line.cell(k)) for k in layout.places)


def _headings(above: list[Line], places: list[int]) -> tuple[Line, Line]:
    """The row of names, and that of units. Either may be empty."""
    empty = Line(0, [], "")
    rows = [x._replace(cells=[cell.strip("#% ") for cell in x.cells]) for x in above[-2:]]
    if not rows or len(rows[-1].cells) <= max(places):
        is_short = len(rows) == 2 and len(rows[0].cells) > max(places)
        has_units = is_short and all(map(_A_UNIT.fullmatch, rows[1].cells))
        return (rows[0], rows[1]) if has_units else (empty, empty)
    cells = [rows[-1].cell(place) for place in places]
    has_units = all(map(_A_UNIT.fullmatch, cells)) or seconds_in(cells[0].strip("()[]"))
    if len(rows) == 2 and len(rows[0].cells) > max(places) and has_units:
        return rows[0], rows[1]
    return rows[-1], empty


def _headed(names: Line, units: Line, places: list[int]) -> list[Column]:
    columns: list[Column] = []
    for place in places:
        is_first = not any(each.role is not Role.COUNT for each in columns)
        is_first |= len(columns) == 1 and names.cell(place).lower() == "t" and len(places) > 2
        column = Column.headed(place + 1, names.cell(place), units.cell(place), is_first)
        columns.append(column if names.cells else Column(place + 1))
    return columns


def _stated_timing(lines: list[Line], names: Line, units: Line) -> Timing | None:
    texts = [(line.number, line.text) for line in lines]
    texts += [(names.number, f"{x} {units.cell(k)}") for k, x in enumerate(names.cells)]
    for number, text in texts:
        found = _STATED_TIMING.fullmatch(f"{text} ")
        if found and (value := number_in(found["value"])) and 1e-300 < value < 1e300:
            unit = found["unit"].lower()
            scale = _HERTZ.get(unit) if found["rate"] else seconds_in(unit or "s")
            if scale:
                rate = value * scale if found["rate"] else 1 / (value * scale)
                return Timing(rate, 0, f"line {number} gives", is_sure=False)
    return None


def _has_decimal_commas(path: Path, above: list[Line], lines: list[Line]) -> tuple[bool, str]:
    """Whether 0,25 is one number and not two, and a note on that."""
    texts = [line.text for line in lines]
    is_headed = bool(above) and len(above[-1].cells) > 1
    if not all(map(_ONE_NUMBER.fullmatch, texts)) or "," not in "".join(texts):
        return False, ""
    is_one_number = any(map(_ONLY_ONE_NUMBER.fullmatch, texts))
    if is_headed and not is_one_number:
        return False, ""
    if is_one_number and not is_headed:
        return True, f"{path} was read as one channel, with decimal commas."
    doubt = (
        f"{path}, line {lines[0].number}: could be two channels, or one with a decimal "
        "comma. Use decimal points, or give each column a heading."
    )
    if above and not is_headed and re.fullmatch(r"-?\d,\d+", texts[0]):
        raise InputError(doubt)
    return False, f"{doubt} It was read as two."


def _later(lines: list) -> list:
    """Where titles and headings have most likely ended."""
    return lines[len(lines) // 2 :] if len(lines) >= 6 else lines


def _usual_places(lines: list[Line], aside: set[int]) -> list[int]:
    """The columns that hold numbers in most lines."""
    patterns = (tuple(k for k in _numeric(line) if k not in aside) for line in lines)
    counts = Counter(filter(None, patterns))
    usual = max(counts, key=lambda x: (counts[x], x[0] == 0), default=())
    # Many of a column's numbers may be faulty, and it is still a column.
    wider = (x for x in counts if set(x) >= set(usual) and counts[x] > max(counts[usual] / 8, 2))
    return list(max(wider, key=len, default=usual))


def _laid_out(path: Path, lines: list[Line], separator: str, reading: Reading) -> Layout:
    body = [line for line in _later(lines) if _numeric(line)]
    aside = _side_notes(lines, body) if body else set()
    if not (places := _usual_places(body, aside)):
        for line in lines[1:]:
            if any(map(_LIKE_A_NUMBER.fullmatch, line.cells)):
                raise not_numbers(path, line, len(line.cells))
        raise InputError(
            f"{path}: has no line of numbers among its first {LINES_LOOKED_AT // 2}. Give one "
            "sample a line, below any titles and headings."
        )
    if len(places) > _MOST_COLUMNS and reading.columns is None:
        check_channels(path, len(places))
    stamps = [k for k, x in enumerate(body[-1].cells) if k not in aside and _STAMP.fullmatch(x)]

    def is_a_sample(line: Line) -> bool:
        has_stamps = all(re.search(r"\d", line.cell(k)) for k in stamps)
        return has_stamps and set(places) <= set(_numeric(line)) and not line.is_a_comment

    start = next((k for k, line in enumerate(lines) if is_a_sample(line)), len(lines) - 1)
    above = lines[:start]
    while above and _numeric(above[-1]) == (0,) and len(above[-1].cells) == 1 < len(places):
        above.pop()
    names, units = _headings(above, places)
    chosen = None
    if reading.columns is not None:
        width = max(len(line.cells) for line in (*body, names))
        chosen = [k + 1 for k in picked(path, list(map(names.cell, range(width))), reading.columns)]
    columns = _headed(names, units, sorted({*places, *(k - 1 for k in chosen or ())}))
    columns = [
        each
        for each in columns
        if not chosen or each.number in chosen or each.role is Role.TIME or each is columns[0]
    ]
    timing = _stated_timing(lines[: start + 20], names, units)
    first_line = lines[len(above)].number
    layout = Layout(
        separator, first_line, columns, chosen, frozenset({*aside, *stamps}), stamps, timing
    )
    if above and not units.cells and _is_a_faulty_row(above[-1], layout):
        is_a_heading = columns[0].role is Role.TIME and number_in(names.cell(places[0])) is None
        if not is_a_heading:
            raise not_numbers(path, above[-1], len(columns))
    return layout


def csv_layout(path: Path, texts: list[str], reading: Reading, separator: str = "") -> Layout:
    """`texts` are the file's first lines."""
    separator = separator or separator_of(_later([x for x in texts if x.strip()]))
    lines = [split_line(number, text, separator) for number, text in enumerate(texts, start=1)]
    lines = [line for line in lines if line.cells]
    start = next((k for k, x in enumerate(lines) if len(_numeric(x)) == len(x.cells)), len(lines))
    note = ""
    if separator == "," and not reading.words:
        has_them, note = _has_decimal_commas(path, lines[:start], lines[start:])
        if has_them:
            return replace(csv_layout(path, texts, reading, ";"), notes=(note,))
    layout, first = _laid_out(path, lines, separator, reading), lines[0].cells
    is_numbered = len(first) > 1 and first == [*map(str, range(len(first)))]
    if is_numbered and any("." in line.text for line in lines[1:2]):
        note = f"{path}: line 1 was read as a sample. If it numbers the columns, remove it."
    return replace(layout, notes=(note,) * bool(note))
