"""A continuous-time modulator's part of `design.json`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from ...model.transfer import Transfer
from ...spec.modulator import ModulatorSpec
from ..modulator.store import stored_figures
from . import figures
from .records import Design


def to_json(design: Design) -> dict[str, Any]:
    data = {"figures": figures.ntf_figures(design), "loop_filter": figures.loop_filter(design)}
    return data | ({"simulated": asdict(design.simulated)} if design.simulated else {})


def from_json(spec: ModulatorSpec, data: dict[str, Any]) -> Design:
    ntf = Transfer.from_json(data["transfer"])
    if {len(ntf.zeros), len(ntf.poles)} != {spec.order}:
        raise ValueError("transfer is not of the spec's order")
    return Design(spec, ntf, stored_figures(data["simulated"]) if data.get("simulated") else None)


def contradictions(design: Design, data: dict[str, Any]) -> Iterator[str]:
    found = to_json(design)
    for table in ("figures", "loop_filter"):
        for key, value in found[table].items():
            if not np.allclose(data[table][key], value, rtol=1e-6, atol=1e-12):
                yield f"{table}.{key}"
