"""Writes a graph as C99 that is right for any width of `int` and any sign convention of `>>`."""

from dataclasses import dataclass, field
from pathlib import Path

from ..datapath.graph import Node, Op
from ..datapath.vectors import Vectors
from ..firmware_templates import HOST_TEMPLATES
from .rendering import (
    Core,
    commented_statement,
    grouped_logic,
    render,
    signal_comment,
    word_format,
)

_TEMPLATES = Path(__file__).parent / "templates"
_SMALLEST_INT = 32767


def _bits(node: Node) -> int:
    """The size of the node's C type, which also holds every partial sum on the way to it."""
    low = high = 0
    reach = max(node.high, ~node.low)
    if node.op in (Op.SUM, Op.MULTIPLY):
        for weight, operand in zip(node.params, node.operands, strict=True):
            ends = sorted((weight * operand.low, weight * operand.high))
            low, high = low + ends[0], high + ends[1]
            reach = max(reach, high, ~low, abs(weight), *map(abs, ends))
    if reach >= 2**63:
        raise OverflowError(f"{node.name} does not fit 64 bits")
    return 32 if reach < 2**31 else 64


def c_type(node: Node) -> str:
    return f"int{_bits(node)}_t"


def literal(value: int) -> str:
    if abs(value) <= _SMALLEST_INT:
        return str(value)
    if value == -(2**31):
        return "INT32_MIN"
    bits = 32 if abs(value) < 2**31 else 64
    return f"{'-' * (value < 0)}INT{bits}_C({abs(value)})"


@dataclass
class _Statements:
    """Renders nodes, and notes which helper functions they call."""

    helpers: set[tuple[str, int]] = field(default_factory=set)

    def read(self, node: Node, bits: int | None = None) -> str:
        """The node's value, converted if `bits` is given and is not its own size."""
        if node.op is Op.CONSTANT:
            return literal(node.low)
        text = {Op.INPUT: "sample", Op.REGISTER: f"state->{node.name}"}.get(node.op, node.name)
        return text if bits in (None, _bits(node)) else f"(int{bits}_t){text}"

    def _call(self, helper: str, result: Node, operand: Node, *arguments: int) -> list[str]:
        bits = _bits(operand)
        self.helpers.add((helper, bits))
        listed = ", ".join([self.read(operand), *map(literal, arguments)])
        cast = f"({c_type(result)})" if _bits(result) != bits else ""
        return [f"{cast}{helper}{bits}({listed})"]

    def _sum(self, node: Node) -> list[str]:
        pieces = []
        for weight, operand in zip(node.params, node.operands, strict=True):
            if operand.op is Op.CONSTANT:
                weight *= operand.low
                text = literal(abs(weight))
                if not pieces:
                    text = f"INT{_bits(node)}_C({abs(weight)})"
            else:
                # A multiply, since shifting a negative value left is undefined.
                text = self.read(operand, _bits(node))
                text += f" * {literal(abs(weight))}" * (abs(weight) != 1)
            pieces.append(f"{'-' if weight < 0 else '+'} {text}")
        first = pieces[0]
        return [first[2:] if first[0] == "+" else f"-{first[2:]}", *pieces[1:]]

    def expression(self, node: Node) -> list[str]:
        x, p, bits = node.operands, node.params, _bits(node)
        match node.op:
            case Op.SUM | Op.MULTIPLY:
                return self._sum(node)
            case Op.FLOOR:
                return self._call("shift_down", node, x[0], min(p[0], _bits(x[0]) - 1))
            case Op.CLAMP:
                return self._call("clamp", node, x[0], *node.range)
            case Op.FIELD:
                source = f"({self.read(x[0])} >> {p[0]})" if p[0] else self.read(x[0])
                masked = f"{source} & {literal(node.high)}"
                return [masked if bits == _bits(x[0]) else f"({c_type(node)})({masked})"]
            case Op.XOR:
                return [f"{self.read(x[0])} ^ {self.read(x[1])}"]
            case Op.AT_LEAST:
                return [f"{self.read(x[0])} >= {literal(p[0])}"]
            case Op.OUTSIDE | Op.BEYOND:
                low, high = node.limits
                tests = [f"{self.read(x[0])} < {literal(low)}"] * (x[0].low < low)
                tests += [f"{self.read(x[0])} > {literal(high)}"] * (x[0].high > high)
                return [tests[0], *(f"|| {test}" for test in tests[1:])]
            case Op.ANY:
                return [self.read(x[0]), *(f"|| {self.read(each)}" for each in x[1:])]
            case Op.SELECT:
                return [self.read(x[0]), f"? {self.read(x[1], bits)}", f": {self.read(x[2], bits)}"]
            case Op.NARROW | Op.WIDEN:
                return [self.read(x[0], bits)]
            case Op.INPUT | Op.CONSTANT | Op.REGISTER:
                raise ValueError(f"{node.name} is given, not computed")

    def lines(self, node: Node) -> list[str]:
        start = f"const {c_type(node)} {node.name} ="
        return commented_statement(start, self.expression(node), f"/* {signal_comment(node)} */")


def c_files(core: Core, vectors: Vectors) -> dict[str, str]:
    """The C folder's files, by path: the core, an example, and a test with its vectors."""
    graph, name, statements = core.graph, core.name, _Statements()
    groups = [
        (title, [line for node in nodes for line in statements.lines(node)])
        for title, nodes in grouped_logic(graph)
    ]
    registers = [
        {
            "name": register.name,
            "type": c_type(register),
            "format": word_format(register),
            "reset": literal(register.params[2]),
            "next": statements.read(graph.updates[register], _bits(register)),
        }
        for register in graph.registers
    ]
    clamps_input = graph.input.width < 32
    source = render(
        _TEMPLATES / "core.c.j2",
        name=name,
        units=core.units,
        groups=groups,
        registers=registers,
        input_limits=list(map(literal, graph.input.range)) if clamps_input else None,
        input_comment=word_format(graph.input),
        output=statements.read(graph.output, 32),
        overload=statements.read(graph.overload),
        helpers=sorted(statements.helpers | ({("clamp", 32)} if clamps_input else set())),
    )
    rows = zip(vectors.inputs, vectors.codes, vectors.overloads, strict=True)
    return {
        f"{name}.h": render(
            _TEMPLATES / "core.h.j2", core=core, guard=f"NOISESHAPER_{name}_H", registers=registers
        ),
        f"{name}.c": source,
        f"example/{name}_example.c": render(
            HOST_TEMPLATES / "example.c.j2",
            name=name,
            peak=literal(max(graph.input.high // 8, 1)),
        ),
        f"test/{name}_test.c": render(HOST_TEMPLATES / "test.c.j2", name=name),
        f"test/{name}_vectors.inc": "".join(
            f"{{{literal(word)}, {literal(code)}, {flag}}},\n" for word, code, flag in rows
        ),
    }
