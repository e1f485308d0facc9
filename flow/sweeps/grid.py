"""The combinations of a sweep."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from itertools import islice, product
from typing import Any

import numpy as np

from ...kinds.registry import keys_of_kind, table_for
from ...spec.errors import InputError
from ...spec.reading import plain_spelling, unknown_key
from ..interop.keys import Timebase, plain_value
from ..specs import GivenSpec

MAX_POINTS = 4096


def _pieces(text: str) -> Iterator[str]:
    """Split at the commas that are outside brackets and quotes."""
    depth, start = 0, 0
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        depth += (mark[0] in "[{") - (mark[0] in "]}")
        if mark[0] == "," and not depth:
            yield text[start : mark.start()].strip()
            start = mark.end()
    yield text[start:].strip()


def _values(piece: str) -> Iterable[Any]:
    if whole := re.fullmatch(r"(-?\d{1,9})\.\.(-?\d{1,9})", piece):
        low, high = sorted(map(int, whole.groups()))
        return range(low, high + 1)
    try:
        return [tomllib.loads("value = " + re.sub(r"^(-?)\.(?=\d)", r"\g<1>0.", piece))["value"]]
    except (ValueError, RecursionError):
        return [piece]  # text needs no quotes


def parse_vary(options: Iterable[str]) -> dict[str, Iterable[Any]]:
    """Each key's values, from the command's KEY=A,B,... options."""
    vary = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        pieces = list(_pieces(text))
        if not (key and all(pieces)):
            raise InputError(
                f"--vary {option[:60]!r} lacks a key or a value. Try --vary order=3,4."
            )
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List its values once, with commas.")
        vary[key] = (value for piece in pieces for value in _values(piece))
    return vary


def _place(keys: dict[str, Any], key: str, value: Any) -> None:
    """A number in `key` picks an entry of a list, counted from 1."""
    holder: Any = keys
    for depth, part in enumerate(key.split(".")):
        if isinstance(holder, list) and part.isdecimal() and 0 < int(part) <= len(holder):
            place: Any = int(part) - 1
        elif isinstance(holder, dict) and not part.isdecimal():
            place = part
            holder.setdefault(place, {})
        else:
            raise InputError(
                f"--vary {key}: the spec has no such place. An entry of a list goes by its "
                "number, from 1, as in upper.2.gain_db."
            )
        if depth == key.count("."):
            holder[place] = deepcopy(value)
        holder = holder[place]


def _is_within(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.")


def _listed(values: Any) -> list[Any]:
    """A lone value stands for a list of one."""
    if isinstance(values, str | Mapping) or hasattr(values, "dt") or not np.iterable(values):
        return [values]
    return list(islice(values, MAX_POINTS + 1))


class Grid:
    def __init__(self, given: GivenSpec, vary: Mapping[str, Iterable[Any]]) -> None:
        self._given = given
        source = str(given.source)
        self._base = plain_spelling(table_for(given.keys, source), given.keys, source)
        known = keys_of_kind(self._base, source)
        self._choices: dict[str, list[tuple[Any, list[Timebase]]]] = {}
        for typed, values in vary.items():
            key = typed.lower()
            if (unnumbered := re.sub(r"\.\d+(?=\.|$)", "", key)) not in known:
                raise InputError(f"--vary {unknown_key(unnumbered.split('.'), known)}")
            if key == "kind":
                raise InputError("--vary kind cannot be, as each kind has its own keys. Remove it.")
            if any(_is_within(key, other) or _is_within(other, key) for other in self._choices):
                raise InputError(f"--vary {key} is given twice, alone or in its table. Remove one.")
            self._choices[key] = [plain_value(each, key) for each in _listed(values)]
        self.axes = {key: [value for value, _ in each] for key, each in self._choices.items()}
        count = math.prod(map(len, self.axes.values()))
        if not (self.axes and count):
            raise InputError("--vary has no values. Try --vary order=3,4.")
        if count > MAX_POINTS:
            raise InputError(
                f"--vary passes the limit of {MAX_POINTS:,} designs. Use fewer values."
            )

    def points(self) -> Iterator[tuple[dict[str, Any], GivenSpec]]:
        """The values of each, and its spec. The last key changes fastest."""
        kept = [
            x for x in self._given.timebases if not any(_is_within(x.key, key) for key in self.axes)
        ]
        for choices in product(*self._choices.values()):
            keys, timebases, values = deepcopy(self._base), list(kept), {}
            for key, (value, own) in zip(self.axes, choices, strict=True):
                _place(keys, key, value)
                values[key] = value
                timebases += own
            yield values, GivenSpec(plain_value(keys)[0], self._given.source, timebases)
