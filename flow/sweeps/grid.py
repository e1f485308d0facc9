"""The combinations of a sweep."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from itertools import islice, product
from typing import Any

from ...spec.errors import InputError
from ...spec.reading import known_key, plain_spelling
from ..interop.keys import plain_keys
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
    """From the command's KEY=A,B,..."""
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


class Grid:
    def __init__(self, given: GivenSpec, vary: Mapping[str, Iterable[Any]]) -> None:
        self._given = given
        self._base = plain_spelling(given.keys, str(given.source))
        self.axes: dict[str, list[Any]] = {}
        for typed, values in vary.items():
            key = typed.lower()
            known_key(self._base, re.sub(r"\.\d+(?=\.|$)", "", key), "--vary")
            if key in self.axes or key == "kind":
                raise InputError(f"--vary {key} is given twice, or cannot vary. Remove it.")
            is_a_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
            listed = list(islice(values, MAX_POINTS + 1)) if is_a_list else [values]
            name = key.rpartition(".")[2]
            self.axes[key] = [plain_keys({name: each})[0].get(name) for each in listed]
        count = math.prod(map(len, self.axes.values()))
        if not (self.axes and count):
            raise InputError("--vary has no values. Try --vary order=3,4.")
        if count > MAX_POINTS:
            raise InputError(
                f"--vary passes the limit of {MAX_POINTS:,} designs. Use fewer values."
            )

    def points(self) -> Iterator[tuple[dict[str, Any], GivenSpec]]:
        """The values of each, and its spec. The last key changes fastest."""
        for values in product(*self.axes.values()):
            chosen, keys = dict(zip(self.axes, values, strict=True)), deepcopy(self._base)
            for key, value in chosen.items():
                _place(keys, key, value)
            yield chosen, GivenSpec(plain_keys(keys)[0], self._given.source, self._given.periods)
