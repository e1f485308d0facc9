"""A graph as a MyHDL block, in a Python file. That one text is shipped, simulated and converted.

MyHDL takes names and logic from Python source, so the block is written out and then run.
"""

import hashlib
import inspect
import linecache
import textwrap
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from ..codegen.rendering import LINE_LENGTH, Core, grouped, render, signal_comment
from ..datapath.adder_trees import with_adder_trees
from ..datapath.node import Node, Op
from ..datapath.pipeline import registered_signals
from ..datapath.sharing import shared_over_its_clocks
from .expressions import Expressions, Wire, is_a_copy, signal_type, table_entries
from .lanes import LaneHardware, LaneNames

TEMPLATES = Path(__file__).parent / "templates"
UNUSED = "unused_bits"
Result = TypeVar("Result")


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
        self.core, graph = core, with_adder_trees(core.graph, core.name)
        shared = shared_over_its_clocks(graph, core.name) if graph.lanes > 1 else None
        self.graph = graph = shared.graph if shared else graph
        self._registered = shared.registered if shared else registered_signals(graph)
        self.logic = [
            x for x in graph.logic if not (x.is_inline or is_a_copy(x) or x.op is Op.WRITE)
        ]
        self.registers = [x for x in graph.registers if x.lanes == 1]
        # A core that takes several clocks holds its inputs, and counts the clocks.
        self.names = names = LaneNames(graph, core.name)
        self.is_pipelined, self.counter = graph.clocks > 1, names.spare("busy_clocks")
        self.input_names = {
            node: names.spare(f"held_{port}") if self.is_pipelined else port
            for port, node in graph.inputs.items()
        }
        self._write = Expressions(self.input_names)
        self._lanes = shared and LaneHardware(shared, names, self.counter, self._write)
        self.groups = [
            (title, [wire for node in nodes for wire in self._wires(node)])
            for title, nodes in grouped(graph, self.logic)
        ]
        self.rankings = list(self._lanes.rankings()) if self._lanes else []
        self.source = self._written()

    def _wires(self, node: Node) -> Iterator[Wire]:
        if self._lanes and node.op is Op.RANK:
            yield from self._lanes.sorted_pair(node)
            return
        expression = self._lanes.expression(node) if self._lanes else self._write.of(node)
        yield Wire(
            node.name,
            signal_type(node),
            expression,
            signal_comment(node),
            node in self._registered,
            node if node.op is Op.TABLE else None,
        )

    def _stored(
        self, name: str, word: Node, reset: int, value: Node, enable: Node | None
    ) -> dict[str, Any]:
        return {
            "name": name,
            "reset": self._write.literal(reset, word.width, word.signed),
            "next": self._write.fitted(value, word.width, word.signed),
            "enable": enable and self._write.bits(enable, 1),
        }

    def _ram_write(self, ram: Node) -> dict[str, Any]:
        word, address, enable = self.graph.updates[ram].operands
        place = f"{ram.name}[{self._write.bits(address, address.width)}]"
        return self._stored(place, ram, 0, word, enable)

    def _add_unread_bits(self) -> None:
        graph = self.graph
        every = (*graph.inputs.values(), *graph.registers, *self.logic)
        signals = (x for x in every if x not in graph.memories and x.op is not Op.RANK)
        if unread := [stretch for node in signals for stretch in self._write.unread(node)]:
            unused = Wire(UNUSED, "False", f"concat({', '.join(unread)}) != 0", "drives nothing")
            self.groups.append((["Bits that are dropped on purpose"], [unused]))

    def _written(self) -> str:
        graph = self.graph
        registers = [
            self._stored(x.name, x, x.params[2], graph.updates[x], graph.enables.get(x))
            for x in self.registers
        ]
        outputs = [
            self._stored(x.port, x.node, 0, x.node, x.valid) | {"valid": x.valid_port}
            for x in graph.outputs
        ]
        rams = list(map(self._ram_write, graph.rams))
        overload = self._write.fitted(graph.overload, 1, False)
        writes = list(self._lanes.writes()) if self._lanes else []
        if self._lanes:
            title = "The lanes share the logic: lane k is in stage c when busy_clocks is c + k"
            self.groups.insert(0, ([title], list(self._lanes.heads())))
        self._add_unread_bits()
        signals = {x.name: signal_type(x) for x in self.registers}
        signals |= {wire.name: wire.type for _, wires in self.groups for wire in wires}
        return render(
            TEMPLATES / "block.py.j2",
            block=self,
            file=block_file(self.core.name).removesuffix(".py"),
            type_of=signal_type,
            statement=_statement,
            tables=[
                _statement(f"{x.name.upper()} = ", str(tuple(table_entries(x))), 0)
                for x in self.logic
                if x.op is Op.TABLE
            ],
            signals=signals,
            registers=registers,
            rams=rams,
            outputs=outputs,
            overload=overload,
            writes=writes,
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
