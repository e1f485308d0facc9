"""A graph as a MyHDL block, which can be simulated and converted.

MyHDL takes names and logic from Python source text, so the block is written out and then run.
"""

import hashlib
import inspect
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from ..codegen.rendering import render
from ..datapath.graph import Graph, Node
from ..datapath.pipeline import registered_signals
from .expressions import Expressions

TEMPLATES = Path(__file__).parent / "templates"
STEP_COUNTER = "busy_clocks"
UNUSED = "unused_bits"


def _initial_value(node: Node) -> str:
    """A signal's type. One unsigned bit is a bool, the only type that `or` converts with.

    While signals settle they pass through values that no state gives, so they must not trap.
    """
    if node.signed:
        return f"modbv(0, min=-2**{node.width - 1}, max=2**{node.width - 1})"
    return "False" if node.width == 1 else f"modbv(0)[{node.width}:]"


def myhdl_source(graph: Graph) -> str:
    write = Expressions()
    logic = [node for node in graph.logic if not node.is_inline]
    wires = [(node.name, _initial_value(node), write.of(node)) for node in logic]
    step_bits = max((graph.clocks - 1).bit_length(), 2)
    registers = [
        {
            "name": register.name,
            "type": _initial_value(register),
            "reset": write.literal(register.params[2], register.width, register.signed),
            "next": write.fitted(graph.updates[register], register.width, register.signed),
        }
        for register in graph.registers
    ]
    output = write.fitted(graph.output, graph.output.width, graph.output.signed)
    overload = write.fitted(graph.overload, 1, False)
    signals = [graph.input, *graph.registers, *logic]
    if unread := [stretch for node in signals for stretch in write.unread(node)]:
        wires.append((UNUSED, "False", f"concat({', '.join(unread)}) != 0"))
    return render(
        TEMPLATES / "block.py.j2",
        wires=wires,
        registered={node.name for node in registered_signals(graph)},
        held=graph.input.name if graph.clocks > 1 else None,
        step=STEP_COUNTER,
        step_bits=step_bits,
        last_step=graph.clocks - 1,
        registers=registers,
        output=output,
        output_reset=write.literal(0, graph.output.width, graph.output.signed),
        overload=overload,
        input_type=_initial_value(graph.input),
        output_type=_initial_value(graph.output),
    )


@contextmanager
def quick_inspection() -> Iterator[None]:
    """MyHDL reads two frames for each process with `inspect.stack`, which also finds each one's
    place in its source. For a block of a thousand processes, that takes minutes."""

    def stack() -> list[tuple[Any, ...]]:
        frames = islice(traceback.walk_stack(sys._getframe(1)), 4)
        return [(frame, None, line, frame.f_code.co_name) for frame, line in frames]

    with patch("myhdl._instance.inspect", SimpleNamespace(stack=stack)):
        yield


@dataclass(frozen=True)
class Instance:
    block: Any
    signals: dict[str, Any]  # the ports and the registers, by name


def instantiate(graph: Graph) -> Instance:
    source = myhdl_source(graph)
    filename = f"<noiseshaper {hashlib.sha256(source.encode()).hexdigest()[:16]}>"
    # MyHDL asks `inspect` for the source, which looks here.
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    inspect.modulesbyfile[filename] = __name__  # or it searches every module, each time
    namespace: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, filename, "exec"), namespace)
    with quick_inspection():
        block = namespace["core"](**namespace["ports"]())
    return Instance(block, dict(block.sigdict))
