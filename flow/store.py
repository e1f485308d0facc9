"""Writes and reads `design.json`."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from ..datapath.graph import Graph
from ..model.transfer import Transfer
from ..spec.errors import InputError, VerificationError
from ..spec.reading import parse_spec
from ..spec.text import read_text
from .figures import ntf_figures
from .records import Check, Design, FixedDesign, Integrator, Simulated

DESIGN_FILE = "design.json"
FORMAT = 1
_MAX_CHARACTERS = 10_000_000


def design_json(design: Design, files: dict[str, str]) -> str:
    """`files` maps each other file of the build to its SHA-256."""
    spec = design.spec
    data: dict[str, Any] = {
        "format": FORMAT,
        "kind": spec.kind,
        "name": spec.name,
        "spec": spec.model_dump(exclude_none=True),
        "transfer": design.ntf.to_json(),
        "figures": ntf_figures(design.ntf, spec.band),
        "io": design.io,
    }
    if fixed := design.fixed:
        data["simulated"] = asdict(fixed.floating)
        data["fixed"] = {
            "transfer": fixed.ntf.to_json(),
            "signal_transfer": fixed.stf.to_json(),
            "figures": ntf_figures(fixed.ntf, spec.band),
            "simulated": asdict(fixed.simulated),
            "dither_span": fixed.dither_span,
            "integrators": [asdict(each) for each in fixed.integrators],
            "graph": fixed.graph.to_json(),
        }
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


def _fixed_design(data: dict[str, Any]) -> FixedDesign:
    fixed, simulated = data["fixed"], TypeAdapter(Simulated).validate_python
    return FixedDesign(
        ntf=Transfer.from_json(fixed["transfer"]),
        stf=Transfer.from_json(fixed["signal_transfer"]),
        graph=Graph.from_json(fixed["graph"]),
        dither_span=float(fixed["dither_span"]),
        integrators=TypeAdapter(list[Integrator]).validate_python(fixed["integrators"]),
        floating=simulated(data["simulated"]),
        simulated=simulated(fixed["simulated"]),
    )


def _contradictions(design: Design, data: dict[str, Any]) -> Iterator[str]:
    """Stored keys that follow from others, and do not agree with them."""
    yield from (key for key in ("kind", "name") if data[key] != getattr(design.spec, key))
    yield from (f"io.{key}" for key, value in design.io.items() if data["io"][key] != value)
    holders = [("", data, design.ntf)]
    if design.fixed:
        holders.append(("fixed.", data["fixed"], design.fixed.ntf))
    for prefix, holder, ntf in holders:
        for key, value in ntf_figures(ntf, design.spec.band).items():
            if not abs(holder["figures"][key] - value) <= 1e-6:
                yield f"{prefix}figures.{key}"


def load_design(folder: Path) -> Design:
    data, path = read_design_data(folder), folder / DESIGN_FILE
    try:
        design = Design(
            parse_spec(data["spec"], source=f"{path}, spec"),
            Transfer.from_json(data["transfer"]),
            _fixed_design(data) if "fixed" in data else None,
            tuple(TypeAdapter(list[Check]).validate_python(data.get("checks", []))),
        )
        if {len(design.ntf.zeros), len(design.ntf.poles)} != {design.spec.order}:
            raise ValueError("transfer is not of the spec's order")
        wrong = list(_contradictions(design, data))
    except (LookupError, TypeError, ValueError, AttributeError, AssertionError) as error:
        cause = f"no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path}: damaged ({cause}). Build again.") from None
    if wrong:
        raise VerificationError(
            f"{path}: {wrong[0]} contradicts the rest of the file. Build again."
        )
    return design
