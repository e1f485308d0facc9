"""Writes and reads `design.json`."""

import json
import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ..datapath.graph import Graph
from ..kinds.checks import Check
from ..kinds.design import DESIGN_FILE, AnyDesign
from ..kinds.registry import parse_spec, structure_of
from ..kinds.store import contradictions, own_keys, read_design
from ..spec.errors import InputError, VerificationError
from ..spec.text import read_text

FORMAT = 1
_MAX_CHARACTERS = 10_000_000


def design_json(design: AnyDesign, files: dict[str, str]) -> str:
    """`files` maps each other file of the build to its SHA-256."""
    spec = design.spec
    data: dict[str, Any] = {
        "format": FORMAT,
        "kind": spec.kind,
        "name": spec.name,
        "spec": spec.model_dump(exclude_none=True),
        "transfer": design.transfer.to_json(),
        "io": design.io,
        **own_keys(structure_of(spec), design),
    }
    if design.checks:
        data["checks"] = [asdict(check) for check in design.checks]
    text = json.dumps({**data, "files": files}, indent=2, allow_nan=False)
    # A list of plain values reads better on one line.
    return re.sub(r"\[\n[^\[\]{}]*\]", lambda match: json.dumps(json.loads(match[0])), text) + "\n"


def read_design_data(folder: Path) -> dict[str, Any]:
    path = folder / DESIGN_FILE
    if not path.exists():
        raise InputError(
            f"{folder}: there is no {DESIGN_FILE} here. Give the folder that "
            "`noiseshaper build` wrote."
        )
    try:
        data = json.loads(read_text(path, _MAX_CHARACTERS))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Build into a new folder.") from None
    if not isinstance(data, dict) or not {"format", "spec", "transfer"} <= data.keys():
        raise InputError(f"{path}: not a design of noiseshaper's. Choose another folder.")
    if data["format"] != FORMAT:
        raise InputError(
            f"{path}: format is {data['format']!r}, but this version reads format {FORMAT}. "
            "Upgrade noiseshaper."
        )
    return data


def load_design(folder: Path) -> AnyDesign:
    data, path = read_design_data(folder), folder / DESIGN_FILE
    try:
        spec = parse_spec(data["spec"], source=f"{path}, spec")
        structure = structure_of(spec)
        # The checks of the first release have no id.
        stored = [{"id": "", **check} for check in data.get("checks", [])]
        checks = TypeAdapter(list[Check]).validate_python(stored)
        design = replace(read_design(structure, spec, data), checks=tuple(checks))
        wrong = [key for key in ("kind", "name") if data[key] != getattr(spec, key)]
        wrong += [f"io.{key}" for key, value in design.io.items() if data["io"][key] != value]
        wrong += contradictions(structure, design, data)
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        AssertionError,
        ArithmeticError,
    ) as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path}: damaged ({cause}). Build again.") from None
    if wrong:
        raise VerificationError(
            f"{path}: {wrong[0]} contradicts the rest of the file. Build again."
        )
    return design


def load_build(folder: Path, purpose: str) -> tuple[AnyDesign, Graph]:
    """`purpose` completes "no code to ..."."""
    design = load_design(folder)
    if reason := design.spec.no_code_reason:
        raise InputError(f"{folder}: holds no code to {purpose}. {reason}")
    if design.graph is None:
        raise InputError(
            f"{folder}: holds a floating design, with no code to {purpose}. Run build."
        )
    return design, design.graph
