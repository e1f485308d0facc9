"""Writes a core's C files: its header, its source, a test and an example."""

from collections.abc import Sequence
from pathlib import Path

from ..datapath.graph import Graph
from ..datapath.vectors import Vector
from ..firmware_templates import HOST_TEMPLATES
from .c_statements import c_type, literal
from .c_step import step_parts
from .rendering import Core, render, signal_comment

_TEMPLATES = Path(__file__).parent / "templates"


def _vector_row(graph: Graph, vector: Vector) -> str:
    words = ", ".join(map(literal, vector.words))
    fields = zip(graph.outputs, vector.codes, vector.valids, strict=True)
    codes = ", ".join(
        f"{literal(code)}, {valid}" if x.valid else literal(code) for x, code, valid in fields
    )
    if not graph.is_plain:
        words, codes = f"{{{words}}}", f"{{{codes}}}"
    return f"{{{words}, {codes}, {vector.overload}}},\n"


def c_files(core: Core, vectors: Sequence[Vector]) -> dict[str, str]:
    """The C folder's files, by path: the core, a test with its vectors, and any example."""
    graph, name = core.graph, core.name
    header = render(
        _TEMPLATES / "core.h.j2",
        core=core,
        guard=f"NOISESHAPER_{name}_H",
        registers=[
            (c_type(x), x.name + (f"[{x.lanes}]" if x.lanes > 1 else ""), signal_comment(x))
            for x in graph.registers
        ],
        comment=signal_comment,
    )
    files = {
        f"{name}.h": header,
        f"{name}.c": render(_TEMPLATES / "core.c.j2", core=core, **step_parts(graph, core.cpu)),
        f"test/{name}_test.c": render(HOST_TEMPLATES / "test.c.j2", name=name, graph=graph),
        f"test/{name}_vectors.inc": "".join(_vector_row(graph, each) for each in vectors),
    }
    if graph.is_plain:
        peak = literal(max(graph.input.high // 8, 1))
        files[f"example/{name}_example.c"] = render(
            HOST_TEMPLATES / "example.c.j2", name=name, peak=peak
        )
    return files
