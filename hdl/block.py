"""A graph as a MyHDL block, in a Python file. That one text is shipped, simulated and converted.

MyHDL takes names and logic from Python source, so the block is written out and then run.
"""

import hashlib
import inspect
import linecache
import textwrap
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ..codegen.rendering import LINE_LENGTH, Core, grouped, render, signal_comment
from ..datapath.adder_trees import with_adder_trees
from ..datapath.node import Node, Op
from ..datapath.pipeline import registered_signals
from .expressions import Expressions, is_a_copy, table_entries

TEMPLATES = Path(__file__).parent / "templates"
UNUSED = "unused_bits"
Result = TypeVar("Result")


def _initial_value(node: Node) -> str:
    """A signal's type. One unsigned bit is a bool, the only type that `or` converts with.

    While signals settle they pass through values that no state gives, so they must not trap.
    """
    if node.signed:
        return f"modbv(0, min=-2**{node.width - 1}, max=2**{node.width - 1})"
    return "False" if node.width == 1 else f"modbv(0)[{node.width}:]"


def block_file(name: str) -> str:
    """Its path in the RTL folder."""
    return f"{name}_myhdl.py"


def _statement(start: str, expression: str, indent: int) -> str:
    """An assignment, in brackets over several lines if it is too long for one."""
    if indent + len(start) + len(expression) <= LINE_LENGTH:
        return start + expression
    inner = " " * (indent + 4)
    lines = textwrap.wrap(
        expression, LINE_LENGTH - len(inner), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join([f"{start}(", *(inner + line for line in lines), " " * indent + ")"])


class Block:
    """A core with its sums as trees of adders, and the text of its block."""

    def __init__(self, core: Core) -> None:
        self.core, self.graph = core, (graph := with_adder_trees(core.graph, core.name))
        self.logic = [x for x in graph.logic if not (x.is_inline or is_a_copy(x))]
        # A core that takes several clocks holds its inputs, and counts the clocks.
        self.is_pipelined, self.counter = graph.clocks > 1, self._spare("busy_clocks")
        self.input_names = {
            node: self._spare(f"held_{port}") if self.is_pipelined else port
            for port, node in graph.inputs.items()
        }
        self.source = self._written()

    def _spare(self, name: str) -> str:
        is_taken = name == self.core.name or any(x.name == name for x in self.graph.nodes)
        return self._spare(f"{name}_word") if is_taken else name

    def _written(self) -> str:
        graph, write, registered = (
            self.graph,
            Expressions(self.input_names),
            registered_signals(self.graph),
        )

        def wire(
            name: str, expression: str, comment: str, is_registered: bool = False
        ) -> dict[str, Any]:
            statement = _statement(f"{name}.next = ", expression, 8)
            return {
                "name": name,
                "statement": statement,
                "comment": comment,
                "is_registered": is_registered,
            }

        def stored(
            name: str, word: Node, reset: int, value: Node, enable: Node | None
        ) -> dict[str, Any]:
            return {
                "name": name,
                "reset": write.literal(reset, word.width, word.signed),
                "next": write.fitted(value, word.width, word.signed),
                "enable": enable and write.bits(enable, 1),
            }

        groups = [
            (title, [wire(x.name, write.of(x), signal_comment(x), x in registered) for x in nodes])
            for title, nodes in grouped(graph, self.logic)
        ]
        registers = [
            stored(x.name, x, x.params[2], graph.updates[x], graph.enables.get(x))
            for x in graph.registers
        ]
        outputs = [
            stored(x.port, x.node, 0, x.node, x.valid) | {"valid": x.valid_port}
            for x in graph.outputs
        ]
        overload = write.fitted(graph.overload, 1, False)
        signals = {x.name: _initial_value(x) for x in (*graph.registers, *self.logic)}
        every = (*graph.inputs.values(), *graph.registers, *self.logic)
        if unread := [stretch for node in every for stretch in write.unread(node)]:
            signals[UNUSED] = "False"
            unused = wire(UNUSED, f"concat({', '.join(unread)}) != 0", "drives nothing")
            groups.append((["Bits that are dropped on purpose"], [unused]))
        return render(
            TEMPLATES / "block.py.j2",
            block=self,
            file=block_file(self.core.name).removesuffix(".py"),
            type_of=_initial_value,
            tables=[
                _statement(f"{x.name.upper()} = ", str(tuple(table_entries(x))), 0)
                for x in self.logic
                if x.op is Op.TABLE
            ],
            signals=signals,
            groups=groups,
            registers=registers,
            outputs=outputs,
            overload=overload,
            counter_bits=max((graph.clocks - 1).bit_length(), 2),
            last_clock=graph.clocks - 1,
        )


def on_a_short_stack(job: Callable[[], Result]) -> Result:
    """MyHDL inspects every calling frame for each signal, which is slow in a deep stack."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(job).result()


def instantiate(source: str) -> Any:
    """The block of that text, on new ports."""
    filename = f"<noiseshaper {hashlib.sha256(source.encode()).hexdigest()[:16]}>"
    # MyHDL asks `inspect` for the source, which looks here.
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    inspect.modulesbyfile[filename] = __name__  # or it searches every module, each time
    namespace: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, filename, "exec"), namespace)
    return on_a_short_stack(lambda: namespace["core"](**namespace["ports"]()))
