"""Turns any structure's design into the keys of `design.json`, and back."""

from collections.abc import Iterator
from dataclasses import MISSING, Field, asdict, fields, is_dataclass
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from pydantic import TypeAdapter

from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..model.transfer import Transfer
from ..spec.tables import DesignSpec
from .design import AnyDesign, At, Design, Record
from .structure import Structure

_COMMON = ("spec", "checks")  # the same for every kind, so the file's own reader takes them


def _plain(value: Any) -> Any:
    if isinstance(value, Transfer | Graph | Chain):
        return value.to_json()
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else value


def _put(data: dict[str, Any], key: str, value: Any) -> None:
    *tables, name = key.split(".")
    for table in tables:
        data = data.setdefault(table, {})
    data[name] = _plain(value)


def _get(data: Any, key: str, is_optional: bool) -> Any:
    *tables, name = key.split(".")
    for table in tables:
        data = data[table]
    return data.get(name) if is_optional else data[name]


def _places(record: type, prefix: str) -> Iterator[tuple[Field[Any], Any, str]]:
    """Each stored field, with its type and its dotted key."""
    hints = get_type_hints(record, include_extras=True)
    for each in (each for each in fields(record) if each.name not in _COMMON):
        hint = hints[each.name]
        if issubclass(record, Design) and each.name == "fixed":
            hint = get_args(vars(record)["__orig_bases__"][0])[1] | None
        marks = (mark for mark in getattr(hint, "__metadata__", ()) if isinstance(mark, At))
        key = next(marks, At(each.name)).key
        yield each, hint, key[1:] if key.startswith("/") else prefix + key


def _write(record: Record, prefix: str, data: dict[str, Any]) -> None:
    for each, _, key in _places(type(record), prefix):
        value = getattr(record, each.name)
        if isinstance(value, Record):
            _write(value, f"{key}.", data)
        elif value is not None or each.default is MISSING:
            _put(data, key, value)


def _read(record: type, prefix: str, data: dict[str, Any]) -> dict[str, Any]:
    """The record's fields, by name."""
    values = {}
    for each, hint, key in _places(record, prefix):
        bare = get_args(hint)[0] if get_origin(hint) is Annotated else hint
        is_optional = type(None) in get_args(bare)
        main = get_args(bare)[0] if is_optional else bare
        stored: Any = _get(data, key, is_optional)
        if stored is None and is_optional:
            values[each.name] = None
        elif main in (Transfer, Graph, Chain):
            values[each.name] = main.from_json(_get(data, key, False))
        elif isinstance(main, type) and issubclass(main, Record):
            values[each.name] = main(**_read(main, f"{key}.", data))
        else:
            values[each.name] = TypeAdapter(hint).validate_python(stored)
    return values


def own_keys(structure: Structure[Any], design: AnyDesign) -> dict[str, Any]:
    """All but the keys that every kind has."""
    data: dict[str, Any] = {}
    for key, derived in structure.derived(design).items():
        if derived.value is not None:
            _put(data, key, derived.value)
    _write(design, "", data)
    return dict(sorted(data.items(), key=lambda item: item[0] == "fixed"))


def read_design(structure: Structure[Any], spec: DesignSpec, data: dict[str, Any]) -> AnyDesign:
    design = structure.record(spec, **_read(structure.record, "", data))
    design.validate()
    return design


def contradictions(
    structure: Structure[Any], design: AnyDesign, data: dict[str, Any]
) -> Iterator[str]:
    """The stored keys that follow from others, and do not agree with them."""
    for key, derived in structure.derived(design).items():
        if not derived.agrees(_get(data, key, derived.is_optional), derived.value):
            yield key
    yield from structure.unfaithful_keys(design)
