"""A modulator's part of `design.json`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter

from ...datapath.graph import Graph
from ...model.transfer import Transfer
from ...spec.modulator import ModulatorSpec
from .figures import floating_proof, ntf_figures
from .records import Design, FixedDesign, Integrator, Searched, Simulated


def to_json(design: Design) -> dict[str, Any]:
    data: dict[str, Any] = {"figures": ntf_figures(design, design.ntf)}
    if design.searched:
        data["search"] = asdict(design.searched)
    if level := floating_proof(design):
        data["proved_input"] = level
    if fixed := design.fixed:
        data["simulated"] = asdict(fixed.floating)
        data["fixed"] = {
            "transfer": fixed.ntf.to_json(),
            "signal_transfer": fixed.stf.to_json(),
            "figures": ntf_figures(design, fixed.ntf),
            "simulated": asdict(fixed.simulated),
            "proved_input": fixed.proved_input,
            "dither_span": fixed.dither_span,
            "integrators": [asdict(each) for each in fixed.integrators],
            "graph": fixed.graph.to_json(),
        }
    return data


def stored_figures(data: object) -> Simulated:
    return TypeAdapter(Simulated).validate_python(data).within_its_range()


def _fixed_design(data: dict[str, Any]) -> FixedDesign:
    fixed = data["fixed"]
    return FixedDesign(
        ntf=Transfer.from_json(fixed["transfer"]),
        stf=Transfer.from_json(fixed["signal_transfer"]),
        graph=Graph.from_json(fixed["graph"]),
        dither_span=float(fixed["dither_span"]),
        integrators=TypeAdapter(list[Integrator]).validate_python(fixed["integrators"]),
        floating=stored_figures(data["simulated"]),
        simulated=stored_figures(fixed["simulated"]),
        proved_input=TypeAdapter(float | None).validate_python(fixed.get("proved_input")),
    )


def from_json(spec: ModulatorSpec, data: dict[str, Any]) -> Design:
    ntf = Transfer.from_json(data["transfer"])
    if len(ntf.zeros) != len(ntf.poles) or spec.order not in ("minimum", len(ntf.poles)):
        raise ValueError("transfer is not of the spec's order")
    searched = TypeAdapter(Searched | None).validate_python(data.get("search"))
    return Design(spec, ntf, _fixed_design(data) if "fixed" in data else None, (), searched)


def contradictions(design: Design, data: dict[str, Any]) -> Iterator[str]:
    holders = [("", data, design.ntf)]
    if design.fixed:
        holders.append(("fixed.", data["fixed"], design.fixed.ntf))
    for prefix, holder, ntf in holders:
        for key, value in ntf_figures(design, ntf).items():
            if not abs(holder["figures"][key] - value) <= 1e-6:
                yield f"{prefix}figures.{key}"
    # The proof depends on the dither's width, which only a build holds.
    is_known = design.fixed or not design.spec.hardware.dither
    if is_known and data.get("proved_input", 0) > (floating_proof(design, of_words=True) or 0):
        yield "proved_input"
