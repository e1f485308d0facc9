"""What the heading of a column says that it holds."""

import re
from dataclasses import dataclass
from enum import Enum
from typing import Self

# A legacy code page's micro sign is read as U+FFFD.
_MICRO = "u\u00b5\u03bc\ufffd"
_PREFIXES = {"": 1.0, "m": 1e-3, "n": 1e-9, "p": 1e-12} | dict.fromkeys(_MICRO, 1e-6)
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_PREFIX = f"({'|'.join(_PREFIXES)})"
_SECONDS = re.compile(rf"{_PREFIX}(?:s|secs?|seconds?)")
_LONGER_TIMES = {"min": 60.0, "minutes": 60.0, "hours": 3600.0}
_VOLTS_OR_AMPS = re.compile(rf"{_PREFIX}(?:V|A|[vV]olts?)")
_UNIT = re.compile(r"(.*?) *[(\[](?:in )?(.*)[)\]]|(.*?)(?:^in|[ _/,]+(?:in )?) *(\w+)")
_TIME = re.compile(r"(elapsed|rel(ative)?)?[ _]?(time|date)[ _]?(stamp|time)?|elapsed|zeit|seconds")
# These could name a channel anywhere but in the first column.
_FIRST_TIME = re.compile(r"t|second|x-axis|millis|micros")
_COUNT = re.compile(r"|n|nr|no\.?|#|idx|index|row|sample|sequence|unnamed: 0")


class Role(Enum):
    UNKNOWN = "unknown"
    TIME = "time"
    COUNT = "count"


def seconds_in(unit: str) -> float | None:
    found = _SECONDS.fullmatch(unit.lower())
    return _PREFIXES[found[1]] if found else _LONGER_TIMES.get(unit.lower())


@dataclass(frozen=True)
class Column:
    number: int  # in the file, from 1
    name: str = ""
    unit: str = ""
    role: Role = Role.UNKNOWN

    @classmethod
    def headed(cls, number: int, name: str, below: str, is_first: bool) -> Self:
        """`below` is its cell in a row of units. Only counts stand left of one that `is_first`."""
        word, unit = name, ""
        if found := _UNIT.fullmatch(name):
            word, unit = found.group(1, 2) if found[2] is not None else found.group(3, 4)
            if found[2] is None and not (seconds_in(unit) or _VOLTS_OR_AMPS.fullmatch(unit)):
                word, unit = name, ""
        unit, word = below.strip("()[]- ") or unit, word.lower()
        is_time = _FIRST_TIME.fullmatch(word) or seconds_in(unit) or seconds_in(word)
        if _TIME.fullmatch(word) or (is_first and is_time):
            return cls(number, name, unit or word * (word != "t"), Role.TIME)
        is_count = number == 1 and (_COUNT.fullmatch(word) or unit.lower() == "sequence")
        return cls(number, name, unit, Role.COUNT if is_count else Role.UNKNOWN)

    @property
    def label(self) -> str:
        return f"column {self.number}" + (f" ({self.name[:30]!r})" if self.name else "")

    @property
    def parts_in_a_unit(self) -> int:
        """1000 for millivolts."""
        found = _VOLTS_OR_AMPS.fullmatch(self.unit)
        return round(1 / _PREFIXES[found[1]]) if found else 1
