"""Tells a table's channels from its times and row numbers, and finds the rate that it states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...kinds.summary import hertz
from ...model.arrays import Floats
from ...spec.errors import InputError
from .headings import Column, Role, seconds_in
from .source import Reader, Reading, Source, check_channels

_LEAST_RAMP_ROWS, _MANY_ROWS = 5, 50
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-3, 0.05
_USUAL_SECONDS = (1, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True)
class Timing:
    rate: float
    tolerance: float  # as a share of the rate
    origin: str  # completes "... a rate of"
    is_sure: bool = True  # enough to resample by

    def fits(self, rate: float) -> bool:
        return abs(self.rate / rate - 1) <= min(
            max(self.tolerance, _LEAST_TOLERANCE), _MOST_TOLERANCE
        )


@dataclass(frozen=True)
class Table:
    path: Path
    columns: list[Column]  # those that `read` gives
    frames: int
    read: Reader
    chosen: list[int] | None  # the numbers that --columns gave
    holds_words: bool
    timing: Timing | None = None  # from outside the columns
    notes: tuple[str, ...] = ()
    # A program wrote an array, and put there what it meant to.
    is_an_array: bool = False


@dataclass(frozen=True)
class _Trend:
    first: float
    span: float
    steps: int
    least_step: float
    most_step: float

    @property
    def step(self) -> float:
        return self.span / max(self.steps, 1)

    @property
    def is_a_ramp(self) -> bool:
        """Times that were printed with few digits, or logged with jitter, are less even."""
        most = (1.05 if self.steps < _MANY_ROWS else 3) * self.step
        is_long = self.steps + 1 >= _LEAST_RAMP_ROWS
        return is_long and self.least_step >= 0 and 0 < self.most_step <= most

    @property
    def is_a_count(self) -> bool:
        return self.least_step == self.most_step == 1

    @property
    def has_gaps(self) -> bool:
        return self.least_step > 0 and self.most_step > 1.6 * self.step

    def timing(self, seconds: float, origin: str, is_sure: bool = True) -> Timing:
        tolerance = (self.most_step - self.least_step) / self.span
        return Timing(1 / (self.step * seconds), tolerance, origin, is_sure)

    def fits_in_some_unit(self, rate: float | None) -> bool:
        return bool(rate) and any(self.timing(x, "").fits(rate) for x in _USUAL_SECONDS)


def _trends(table: Table) -> list[_Trend]:
    least, most = np.full((2, len(table.columns)), [[np.inf], [-np.inf]])
    first = last = next(table.read(1))
    with np.errstate(all="ignore"):
        for index, block in enumerate(table.read(65536)):
            steps = np.diff(np.ascontiguousarray(np.vstack([last[: bool(index)], block]).T))
            least = np.minimum(least, steps.min(axis=1, initial=np.inf))
            most = np.maximum(most, steps.max(axis=1, initial=-np.inf))
            last = block[-1:]
        each = np.column_stack([first[0], last[0] - first[0], least, most]).tolist()
    return [_Trend(start, span, table.frames - 1, *steps) for start, span, *steps in each]


class _Judge:
    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading = table, reading
        self.notes, self.timing = list(table.notes), table.timing
        self._time: _Trend | None = None

    def _note(self, text: str) -> None:
        self.notes.append(f"{self._table.path}: {text}")

    def _take_as_time(self, column: Column, trend: _Trend) -> None:
        seconds, origin = seconds_in(column.unit), f"the times in {column.label} give"
        if self._time or not 0 < trend.span < math.inf:
            return
        self._time = trend
        if trend.has_gaps:
            self._note(f"the times in {column.label} are not evenly spaced, but samples must be.")
        if not seconds and trend.fits_in_some_unit(self._reading.sample_rate):
            return
        if not seconds and trend.is_a_count:
            self.notes += self._count_notes(column)
            return
        is_sure = bool(seconds or (column.role is Role.TIME and trend.step < 1))
        origin += "" if seconds else ", if they are in seconds,"
        self.timing = trend.timing(seconds or 1, origin, is_sure and not trend.has_gaps)

    def _count_notes(self, column: Column) -> list[str]:
        text = f"{column.label} was taken to number the rows. If it is a channel, use --columns."
        return [f"{self._table.path}: {text}"]

    def _is_skipped_by_heading(self, column: Column, trend: _Trend) -> bool:
        if column.role is Role.UNKNOWN:
            return False
        if trend.least_step < 0 and not self._table.chosen:
            raise InputError(
                f"{self._table.path}: {column.label} is headed as a time or a count, but it "
                "falls. Sort the rows, or give --columns if it is a channel."
            )
        if column.role is Role.TIME or (trend.is_a_ramp and not trend.is_a_count):
            self._take_as_time(column, trend)
        return True

    def _is_skipped_as_a_ramp(self, column: Column, trend: _Trend, is_first: bool) -> bool:
        table, rate = self._table, self._reading.sample_rate
        if not trend.is_a_ramp:
            return False
        if table.chosen:
            if not trend.is_a_count:
                self._take_as_time(column, trend)
            return True
        if trend == self._time:
            return True
        if is_first and trend.is_a_count and not table.is_an_array:
            self.notes += self._count_notes(column)
            return True
        if self._time:
            return False
        if trend.fits_in_some_unit(rate) and not table.is_an_array:
            self._time = trend
            self._note(f"{column.label} was taken as the time. If it is a channel, use --columns.")
            return True
        doubt = f"{column.label} rises evenly, as a time would"
        if is_first and not (column.name or table.is_an_array):
            rates = f" (in seconds, at {hertz(1 / trend.step)}, not {hertz(rate)})" if rate else ""
            raise InputError(
                f"{table.path}: {doubt}{rates}. Name the channels with --columns, such as "
                f'--columns {column.number + 1}, or head that column "time (s)".'
            )
        self._note(f"{doubt}, but it was run as a channel. --columns picks others.")
        return False

    def channels(self) -> list[int]:
        """Their places among the table's columns."""
        table, kept = self._table, list[int]()
        numbers = [column.number for column in table.columns]
        if [x.role for x in table.columns] == [Role.TIME] and not table.chosen:
            self._note("its only column of numbers is headed as a time, and was run as a channel.")
        if len(numbers) == 1 or (table.chosen and len(numbers) == len(set(table.chosen))):
            return [numbers.index(number) for number in table.chosen or numbers]
        pairs = list(enumerate(zip(table.columns, _trends(table), strict=True)))
        others = [(k, pair) for k, pair in pairs if numbers[k] not in (table.chosen or ())]
        headed = [k for k, pair in others[: len(pairs) - 1] if self._is_skipped_by_heading(*pair)]
        if len(headed) < len(pairs) - 1 and len(others) == len(pairs):
            headed += [pairs[-1][0]] if self._is_skipped_by_heading(*pairs[-1][1]) else []
        unknown = [(k, pair) for k, pair in others if k not in headed]
        for k, pair in unknown:
            is_the_last_left = k == unknown[-1][0] and not (kept or table.chosen)
            if is_the_last_left or not self._is_skipped_as_a_ramp(*pair, is_first=not kept):
                kept.append(k)
        return [numbers.index(number) for number in table.chosen] if table.chosen else kept

    def foreign_rate(self) -> float | None:
        """The table's own rate, if it must be resampled."""
        timing, rate = self.timing, self._reading.sample_rate
        if not (timing and rate) or timing.fits(rate):
            return None
        both = f"{timing.origin} a rate of {hertz(timing.rate)}, but the design's is {hertz(rate)}."
        if timing.is_sure and self._reading.can_resample:
            self._note(f"{both} It was resampled.")
            # Times are printed with few digits, and rates are whole numbers.
            whole = round(timing.rate)
            return whole if whole and abs(whole / timing.rate - 1) <= 1e-5 else timing.rate
        if not self._table.chosen:
            raise InputError(
                f"{self._table.path}: {both} Resample it, or name the channels with --columns to "
                "run the rows as they are."
            )
        self._note(f"{both} The rows were run as they are.")
        return None

    def divisor(self, column: Column) -> int:
        if (parts := column.parts_in_a_unit) == 1:
            return 1
        if self._table.holds_words or self._reading.full_scales:
            self._note(f"{column.label} is in {column.unit}. Its numbers were run as they are.")
            return 1
        self._note(f"{column.label} is in {column.unit}, so {parts:,} was taken as full scale.")
        return parts


def table_source(table: Table, reading: Reading) -> Source:
    if not (table.frames and table.columns):
        return Source(table.path, 0, 0, table.read)
    judge = _Judge(table, reading)
    places = judge.channels()
    check_channels(table.path, len(places))
    rate, divisors = judge.foreign_rate(), [judge.divisor(table.columns[k]) for k in places]
    if table.frames == 1 < len(places):
        judge.notes.append(f"{table.path} was read as one sample of {len(places)} channels.")

    def read(size: int) -> Iterator[Floats]:
        return (block[:, places] / divisors for block in table.read(size))

    return Source(
        table.path,
        len(places),
        table.frames,
        read,
        rate,
        word_bits=reading.input_bits if table.holds_words else None,
        notes=tuple(judge.notes),
        full_scales=reading.full_scales,
    )
