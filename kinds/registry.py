"""The kinds and their structures. This is the one place that lists them.

Only their keys are imported here, so that a faulty spec is refused before any numerics load.
"""

import re
from collections.abc import Iterable, Mapping
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from ..spec.errors import InputError
from ..spec.reading import parse_table, read_toml, spec_fields
from ..spec.spelling import folded
from ..spec.tables import DesignSpec, as_toml
from .class_d.keys import ClassDSpec
from .decimator.keys import DecimatorSpec
from .filter.keys import FilterSpec
from .modulator.keys import ModulatorSpec
from .modulator.mash.keys import MashSpec
from .quantiser.keys import QuantiserSpec
from .structure import Structure

# A kind's first table is its default structure.
SPECS: tuple[type[DesignSpec], ...] = (
    ModulatorSpec,
    MashSpec,
    QuantiserSpec,
    ClassDSpec,
    FilterSpec,
    DecimatorSpec,
)
KINDS = {spec.of_kind: [each for each in SPECS if each.of_kind == spec.of_kind] for spec in SPECS}


def structure_of(spec: DesignSpec) -> Structure[Any]:
    return import_module(f"{spec.package}.structure").STRUCTURE


def starters() -> dict[str, str]:
    """The commented specs that `new` writes, by name. They lie beside a kind's keys.

    The kind's own is starter.toml, and any other is starter_NAME.toml.
    """
    found = {}
    for kind, (table, *_) in KINDS.items():
        for path in sorted(files(table.__module__.rpartition(".")[0]).iterdir(), key=str):
            if match := re.fullmatch(r"starter(?:_(\w+))?\.toml", path.name):
                found[match[1] or kind] = path.read_text()
    return found


def _refusal(
    source: str, name: str, given: object, choices: Iterable[object], example: object
) -> InputError:
    *others, last = (f'"{choice}"' for choice in choices)
    listed = f"{', '.join(others)} or {last}" if others else last
    if given is None:
        return InputError(
            f'{source}: {name} is missing. It must be {listed}. Try {name} = "{example}".'
        )
    return InputError(
        f'{source}: {name} is {as_toml(given)}, but it must be {listed}. Try "{example}".'
    )


def table_for(data: Mapping[str, Any], source: str = "spec") -> type[DesignSpec]:
    """The one that `kind` and `structure` choose."""
    data = {str(name).lower(): value for name, value in data.items()}
    if not (tables := KINDS.get(folded(str(data.get("kind"))))):
        likeliest = max(SPECS, key=lambda table: len(data.keys() & table.model_fields.keys()))
        raise _refusal(source, "kind", data.get("kind"), KINDS, likeliest.of_kind)
    if "structure" not in data or data["structure"] is None or not tables[0].of_structure:
        return tables[0]
    named = {table.of_structure: table for table in tables}
    if (structure := folded(str(data["structure"]))) not in named:
        raise _refusal(source, "structure", data["structure"], named, tables[0].of_structure)
    return named[structure]


def parse_spec(data: Mapping[str, Any], source: str = "spec") -> DesignSpec:
    """Checks a spec given as nested dictionaries. `source` names it in errors."""
    return parse_table(table_for(data, source), data, source)


def load_spec(path: str | Path) -> DesignSpec:
    return parse_spec(read_toml(Path(path)), source=str(path))


def keys_of_kind(data: Mapping[str, Any], source: str) -> dict[str, FieldInfo]:
    """The keys of all the structures of this spec's kind, by dotted name."""
    tables = KINDS[table_for(data, source).of_kind]
    return {name: each for table in tables for name, each in spec_fields(table).items()}
