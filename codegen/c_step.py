"""One sample of a graph as C: the body of a core's step, or lines within another function."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..datapath.graph import Graph
from ..datapath.machine_words import word_bits
from ..spec.cpus import Cpu
from .c_lanes import LaneStatements
from .c_statements import Statements, c_type, is_a_copy, literal
from .c_tuning import StageStatements, TunedStatements
from .rendering import commented_statement, grouped, render, signal_comment

_TEMPLATES = Path(__file__).parent / "templates"


def _statements_for(graph: Graph, cpu: Cpu | None, stage: str) -> Statements:
    if graph.lanes > 1:
        return LaneStatements(graph)
    if stage:
        return StageStatements(graph, cpu, f"{stage}_factors")
    return TunedStatements(graph, cpu) if cpu else Statements(graph)


def step_parts(
    graph: Graph,
    cpu: Cpu | None,
    is_inline: bool = False,
    holds_inputs: bool = True,
    packs: bool = False,
    stage: str = "",
) -> dict[str, Any]:
    """One sample's C, for the templates. Inputs that are not held must be within their ranges.

    With `packs`, the one-bit code is shifted into a variable named `packed`. A chain's
    `stage` has that name, and reads its inputs from an array.
    """
    statements = _statements_for(graph, cpu, stage)
    packing, packed = statements.packing(graph.output) if packs else ([], "")
    groups = [
        (title, statements.group(nodes))
        for title, nodes in grouped(graph, (x for x in graph.logic if not is_a_copy(x)))
    ]
    groups += [([], packing)] if packing else []
    registers = [
        {
            "name": register.name,
            "lanes": register.lanes,
            "reset": literal(register.params[2]),
            "next": statements.read(graph.updates[register], word_bits(register)),
            "enable": register in graph.enables and statements.read(graph.enables[register]),
        }
        for register in graph.registers
    ]
    read, inputs = {*graph.ends, *(x for node in graph.logic for x in node.operands)}, []
    for port, node in () if stage else graph.inputs.items():
        is_lone = len(graph.inputs) == 1 and (graph.is_plain or is_inline)
        word = "input" if is_lone else f"input->{port}"
        if holds_inputs and node.width < 32:
            statements.helpers.add(("clamp", 32))
            word = f"clamp32({word}, {literal(node.low)}, {literal(node.high)})"
        inputs += commented_statement(
            f"const int32_t {port} =", [word], f"/* {signal_comment(node)} */"
        )
        inputs += [] if node in read else [f"    (void){port};"]
    # A probe that feeds nothing is there for the proofs alone.
    idle = [statements.read(x).removesuffix("[lane]") for x in graph.logic if x not in read]
    return {
        "tables": statements.tables,
        "factors": {name: literal(value) for value, name in statements.factors.items()},
        "packed": packed,
        "inputs": inputs,
        "copied": [(c_type(register), register.name) for register in statements.copied],
        "groups": groups,
        "idle": idle,
        "registers": [each for each in registers if each["lanes"] == 1],
        "arrays": [each for each in registers if each["lanes"] > 1],
        "rankings": statements.rankings,
        "outputs": [
            (
                x,
                statements.read(x.node, None if stage else 32),
                x.valid and statements.read(x.valid),
            )
            for x in graph.outputs
        ],
        "overload": graph.overload.high and statements.read(graph.overload),
        "helpers": sorted(statements.helpers),
    }


@dataclass(frozen=True)
class InlineStep:
    """It reads a word named `input`, and the registers through `state`."""

    factors: str  # declarations, which may stand before a loop
    body: str
    outputs: list[str]  # expressions, which hold after the body
    packed: str  # an expression for the word, once 32 codes are in `packed`


def inline_steps(parts: Mapping[str, Mapping[str, Any]]) -> tuple[str, dict[str, InlineStep]]:
    """The helpers and tables that several `step_parts` need, and each step by its name."""
    shared = render(
        _TEMPLATES / "helpers.c.j2",
        helpers=sorted({helper for each in parts.values() for helper in each["helpers"]}),
        rankings=[],
        tables=[table for each in parts.values() for table in each["tables"]],
        factor_tables={f"{name}_factors": each["factors"] for name, each in parts.items()},
    )
    return shared, {
        name: InlineStep(
            render(_TEMPLATES / "factors.c.j2", table=f"{name}_factors", **each).rstrip(),
            render(_TEMPLATES / "statements.c.j2", **each).strip("\n"),
            [word for _, word, _ in each["outputs"]],
            each["packed"],
        )
        for name, each in parts.items()
    }
