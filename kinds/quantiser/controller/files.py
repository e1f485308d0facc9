"""The C round a generated controller's core: `NAME_control`, and its part of the header."""

from pathlib import Path
from typing import Any

from ....codegen.rendering import render
from ..records import QuantiserDesign

TEMPLATES = Path(__file__).parent / "templates"


def core_sources(design: QuantiserDesign) -> list[str]:
    """The files directly in c/."""
    name, controller = design.spec.name, design.spec.controller_name
    added = [f"{controller}.h", f"{controller}.c", f"{name}_control.c"]
    return [f"{name}.h", f"{name}.c", *(added if design.built.controller else [])]


def control_context(design: QuantiserDesign) -> dict[str, Any]:
    spec, fixed = design.spec, design.built
    assert fixed.controller, "only a generated controller is asked for this"
    graph, count = fixed.controller.graph, spec.controller.measurements
    is_lone = spec.channels == 1
    arguments = [f"measurements[{k}]" for k in range(count)]
    arguments += [
        "reference" if is_lone else f"references[{k}]" for k in range(len(fixed.reference_lsbs))
    ]
    words = zip(
        arguments,
        graph.inputs.values(),
        design.controller_lsbs,
        strict=True,
    )
    return {
        "name": spec.name,
        "measurements": list(graph.inputs)[:count],
        "references": list(graph.inputs)[count:],
        "outputs": [output.port for output in graph.outputs],
        "is_lone": is_lone,
        "meanings": [f"{x}: {node.width} bits, signed; 1 LSB is {lsb!r}" for x, node, lsb in words],
    }


def control_declarations(design: QuantiserDesign) -> str:
    return render(TEMPLATES / "control.h.j2", **control_context(design))


def control_source(design: QuantiserDesign) -> str:
    return render(TEMPLATES / "control.c.j2", **control_context(design))
