"""Reads a spec, and words each fault as file, key, cause and remedy."""

import difflib
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from .errors import InputError
from .spelling import respelt
from .tables import Table, as_toml
from .text import read_text

MAX_SPEC_CHARACTERS = 100_000

T = TypeVar("T", bound=Table)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SPEC_CHARACTERS)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}.{_quoted_line(text, str(error))} Write each key "
            "once, as key = value, with text and units in straight quotes, and numbers with a "
            "decimal point."
        ) from None


def plain_spelling(model: type[Table], data: Mapping[str, Any], source: str) -> dict[str, Any]:
    try:
        return respelt(data, spec_fields(model))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def parse_table(model: type[T], data: Mapping[str, Any], source: str) -> T:
    try:
        return model.model_validate(plain_spelling(model, data, source))
    except ValidationError as failure:
        errors = failure.errors()
        # Where a key takes a number or a list, a faulty entry says more than "not a number".
        lists = {
            error["loc"][:-2]
            for error in errors
            if error["loc"][-1:] and isinstance(error["loc"][-1], int)
        }
        errors = [
            x
            for x in errors
            if not (
                isinstance(x["input"], list)
                and x["loc"][:-1] in lists
                and x["type"].endswith("_type")
            )
        ]
        # A misspelt key comes before the complaint that the right one is missing.
        errors.sort(key=lambda error: error["type"] != "extra_forbidden")
        lines = dict.fromkeys(
            f"{source}: {_explain(error, spec_fields(model))}" for error in errors
        )
        raise InputError("\n".join(lines)) from None


def _quoted_line(text: str, message: str) -> str:
    number = message.partition("(at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1]
    return f" The line is {line.strip()[:60]!r}."


@cache
def spec_fields(table: type[Table], prefix: str = "") -> dict[str, FieldInfo]:
    """Every key and table, by its dotted name."""
    fields = {}
    for name, field in table.model_fields.items():
        fields[prefix + name] = field
        options = get_args(field.annotation)
        for option in (field.annotation, *options, *(x for o in options for x in get_args(o))):
            if isinstance(option, type) and issubclass(option, Table):
                fields |= spec_fields(option, f"{prefix}{name}.")
    return fields


def _explain(error: Mapping[str, Any], fields: Mapping[str, FieldInfo]) -> str:
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = ".".join(names)
    if error["type"] == "value_error":
        # A table's own check may name the key within it.
        cause = str(error["ctx"]["error"])
        return cause if cause.startswith(key) else f"{key} {cause}"
    if error["type"] == "extra_forbidden":
        return unknown_key(names, fields)
    # A key that takes one of several types is followed by the type that was tried.
    while key not in fields and "." in key:
        key = key.rpartition(".")[0]
    field = fields[key]
    example = (field.examples or [""])[0]
    if error["type"] == "missing":
        line = example if example == f"[{key}]" else f"{error['loc'][-1]} = {example}"
        return f"{key} is missing. It must be {field.description}. Try {line}."
    verb = "has" if isinstance(error["loc"][-1], int) else "is"
    return (
        f"{key} {verb} {as_toml(error['input'])}, but it must be {field.description}. "
        f"Try {example}."
    )


def unknown_key(location: list[str], fields: Mapping[str, FieldInfo]) -> str:
    *tables, name = location
    table = ".".join(tables)
    shown = ".".join(location)[:60]
    complaint = f"{shown if shown.isprintable() else repr(shown)} is not a known key."
    places = [key.rpartition(".") for key in fields]
    # A name that two tables share is looked for in this one.
    keys = {last: home for home, _, last in sorted(places, key=lambda place: place[0] == table)}
    close = difflib.get_close_matches(name.lower(), keys, n=1)
    if not close:
        known = ", ".join(key for key, home in keys.items() if home == table)
        return f"{complaint} The keys here are {known}."
    home = keys[close[0]]
    if home == table:
        return f"{complaint} Did you mean {close[0]}?"
    place = f"under [{home}]" if home else "above the first table"
    return f"{complaint} Did you mean {close[0]}? It belongs {place}."
