"""Writes the C files of a chain: `NAME_decimate`, a test and an example."""

import textwrap
from pathlib import Path
from typing import Any

from ..datapath.multirate import BYTE, Chain, Stage
from ..firmware_templates import HOST_TEMPLATES
from ..model.arrays import Words
from .c_statements import c_type, literal
from .c_step import inline_steps, step_parts
from .rendering import LINE_LENGTH, Core, render, signal_comment

_TEMPLATES = Path(__file__).parent / "templates"


def item_type(chain: Chain) -> str:
    return f"uint{BYTE * chain.item_bytes}_t"


def _stage_context(stage: Stage, number: int, takes_bytes: bool) -> dict[str, Any]:
    graph, taken = stage.graph, len(stage.graph.inputs)
    input_type = "uint8_t" if takes_bytes else c_type(graph.given[0])
    fields = [(c_type(x), x.name, signal_comment(x)) for x in graph.registers]
    zeroed = [("overloads", "the outputs that saturated")] * graph.overload.high
    zeroed += [("count", "of its steps since its last output")] * (stage.period > 1)
    zeroed += [("start", "of the next step's words")] * bool(stage.overlap)
    fields += [("uint32_t", *each) for each in zeroed]
    resets = [
        *((x.name, literal(x.params[2])) for x in graph.registers),
        *((x, 0) for x, _ in zeroed),
    ]
    # A longer line is moved back less often.
    size = taken + stage.overlap // stage.stride * stage.stride
    if taken > 1:
        fields += [
            ("uint32_t", "filled", "of the line"),
            (input_type, f"line[{size}]", "oldest first"),
        ]
        resets.append(("filled", stage.overlap))
    return {
        "name": f"stage_{number}",
        "stage": stage,
        "fields": fields,
        "resets": resets,
        "taken": taken,
        "size": size,
        "has_state": bool(graph.registers or graph.overload.high),
        "input_type": input_type,
        "output_type": c_type(graph.output),
    }


def _rows(words: Words) -> str:
    text = ", ".join(map(literal, words.tolist()))
    return "\n".join(textwrap.wrap(text, LINE_LENGTH, break_on_hyphens=False)) + "\n"


def chain_c_files(core: Core, chain: Chain, codes: Words) -> dict[str, str]:
    """By path in the C folder. `codes` are those of the test."""
    name, (words, overloads) = core.name, chain.at_rest()(codes)
    stages = [
        _stage_context(stage, k, k == 1 and chain.group == BYTE)
        for k, stage in enumerate(chain.stages, start=1)
    ]
    shared, steps = inline_steps(
        {
            context["name"]: step_parts(stage.graph, core.cpu, stage=context["name"])
            for stage, context in zip(chain.stages, stages, strict=True)
        }
    )
    context = {"core": core, "name": name, "chain": chain, "item_type": item_type(chain)}
    parts = {"stages": stages, "steps": steps, "shared": shared.strip()}
    return {
        f"{name}.h": render(_TEMPLATES / "chain.h.j2", **context, stages=stages),
        f"{name}.c": render(_TEMPLATES / "chain.c.j2", **context, **parts),
        f"test/{name}_test.c": render(
            HOST_TEMPLATES / "chain_test.c.j2", **context, overloads=overloads
        ),
        f"test/{name}_input.inc": _rows(chain.items(codes)),
        f"test/{name}_output.inc": _rows(words),
        f"example/{name}_example.c": render(HOST_TEMPLATES / "chain_example.c.j2", **context),
    }
