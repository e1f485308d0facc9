"""A filter's part of `design.json`."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from ...datapath.graph import Graph
from ...datapath.sections.cascade import Cascade
from ...model.masks.certificate import Certificate
from ...model.transfer import Transfer
from ...spec.filter import FilterSpec
from .records import Design


def to_json(design: Design) -> dict[str, Any]:
    data: dict[str, Any] = {"order": design.order, "margin": design.floating.tightest.margin}
    if design.sampled:
        data["sampled"] = {
            "transfer": design.sampled.to_json(),
            "margin": design.discrete.tightest.margin,
            "is_tustin": design.is_tustin,
        }
    if design.cascade and design.graph:
        data["fixed"] = {
            "transfer": design.rounded.transfer.to_json(),
            "margin": design.rounded.tightest.margin,
            **asdict(design.cascade),
            "graph": design.graph.to_json(),
        }
    return data | ({"certificate": asdict(design.certificate)} if design.certificate else {})


def from_json(spec: FilterSpec, data: dict[str, Any]) -> Design:
    sampled = data["sampled"] if spec.is_continuous and spec.sample_rate else None
    fixed = data.get("fixed")
    return Design(
        spec,
        Transfer.from_json(data["transfer"]),
        TypeAdapter(Certificate | None).validate_python(data.get("certificate")),
        Transfer.from_json(sampled["transfer"]) if sampled else None,
        bool(sampled and sampled["is_tustin"]),
        TypeAdapter(Cascade).validate_python(fixed) if fixed else None,
        Graph.from_json(fixed["graph"]) if fixed else None,
    )


def contradictions(design: Design, data: dict[str, Any]) -> Iterator[str]:
    if data["order"] != design.order:
        yield "order"
    for stage in design.stages:
        table = {"sampled": "sampled", "rounded": "fixed"}.get(stage.title)
        stated = (data[table] if table else data)["margin"]
        if not math.isclose(stated, stage.tightest.margin, rel_tol=1e-3, abs_tol=2e-4):
            yield f"{table}.margin" if table else "margin"
    if design.cascade:
        grid = np.geomspace(1e-7, 0.5, 400)
        found = design.rounded.transfer.response(grid)
        stated = Transfer.from_json(data["fixed"]["transfer"]).response(grid)
        if not np.allclose(stated, found, rtol=1e-6, atol=1e-9 * np.abs(found).max()):
            yield "fixed.transfer"
