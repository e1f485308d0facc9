"""Writes nodes as C99 that is right for any width of `int` and any sign convention of `>>`."""

import textwrap
from collections import defaultdict
from typing import Any

from ..datapath.graph import Graph
from ..datapath.machine_words import word_bits
from ..datapath.node import Node, Op, bits_for
from .rendering import LINE_LENGTH, commented_statement, signal_comment

_SMALLEST_INT = 32767


def c_type(node: Node) -> str:
    return f"int{word_bits(node)}_t"


def literal(value: int) -> str:
    if abs(value) <= _SMALLEST_INT:
        return str(value)
    if value == -(2**31):
        return "INT32_MIN"
    bits = 32 if abs(value) < 2**31 else 64
    return f"{'-' if value < 0 else ''}INT{bits}_C({abs(value)})"


def is_a_copy(node: Node) -> bool:
    """Whether it only changes a width that C does not see."""
    is_a_range = node.op in (Op.NARROW, Op.WIDEN) and node.lanes == 1
    return is_a_range and word_bits(node) == word_bits(node.operands[0])


def _source(node: Node) -> Node:
    return _source(node.operands[0]) if is_a_copy(node) else node


def _table_of(nodes: list[Node]) -> dict[str, Any]:
    """Tables with one index are the columns of one array, so that they share an address."""
    entries = [node.params[: node.operands[0].high + 1] for node in nodes]
    width = max(bits_for(min(map(min, entries)), max(map(max, entries)), True), 8)
    if len(nodes) == 1:
        text, columns = ", ".join(map(literal, entries[0])), ""
    else:
        rows = (",\0".join(map(literal, row)) for row in zip(*entries, strict=True))
        text, columns = ", ".join(f"{{{row}}}" for row in rows), f"[{len(nodes)}]"
    lines = textwrap.wrap(text, LINE_LENGTH - 4, break_on_hyphens=False, break_long_words=False)
    return {
        "name": f"{nodes[0].name}_table",
        "columns": columns,
        "bits": 1 << (width - 1).bit_length(),
        "rows": [line.replace("\0", " ") for line in lines],
    }


class Statements:
    """Renders nodes, and notes which helper functions they call."""

    def __init__(self, graph: Graph) -> None:
        self.factors: dict[int, str] = {}  # constants that are read from a table, by value
        self.helpers: set[tuple[str, int]] = set()
        self.rankings: list[dict[str, Any]] = []  # each has a helper of its own
        # Registers are written one by one, so those that are read meanwhile are copied first.
        ends = set(map(_source, graph.ends))
        self.copied = [register for register in graph.registers if register in ends]
        self._names = {node: port for port, node in graph.inputs.items()}
        self._names |= {x: f"state->{x.name}" for x in graph.registers if x not in self.copied}
        by_index = defaultdict[Node, list[Node]](list)
        for node in (x for x in graph.logic if x.op is Op.TABLE):
            by_index[node.operands[0]].append(node)
        self.tables = list(map(_table_of, by_index.values()))
        self._columns = {
            node: (table, f"[{column}]" * (len(nodes) > 1))
            for table, nodes in zip(self.tables, by_index.values(), strict=True)
            for column, node in enumerate(nodes)
        }

    def bits(self, node: Node) -> int:
        return word_bits(node)

    def type(self, node: Node) -> str:
        return f"int{self.bits(node)}_t"

    def read(self, node: Node, bits: int | None = None) -> str:
        """The node's value, converted if `bits` is given and is not its own size."""
        node = _source(node)
        if node.op is Op.CONSTANT:
            return literal(node.low)
        text = self._names.get(node, node.name)
        return text if bits in (None, self.bits(node)) else f"(int{bits}_t){text}"

    def _call(self, helper: str, result: Node, operand: Node, *arguments: int) -> list[str]:
        bits = self.bits(operand)
        self.helpers.add((helper, bits))
        listed = ", ".join([self.read(operand), *map(literal, arguments)])
        cast = f"({self.type(result)})" if self.bits(result) != bits else ""
        return [f"{cast}{helper}{bits}({listed})"]

    def _sum(self, node: Node) -> list[str]:
        pieces = []
        for weight, operand in zip(node.params, node.operands, strict=True):
            if operand.op is Op.CONSTANT:
                weight *= operand.low
                text = literal(abs(weight))
                if not pieces:
                    text = f"INT{self.bits(node)}_C({abs(weight)})"
            else:
                # A multiply, since shifting a negative value left is undefined.
                text = self.read(operand, self.bits(node))
                text += f" * {literal(abs(weight))}" if abs(weight) != 1 else ""
            pieces.append(f"{'-' if weight < 0 else '+'} {text}")
        first = pieces[0]
        return [first[2:] if first[0] == "+" else f"-{first[2:]}", *pieces[1:]]

    def expression(self, node: Node) -> list[str]:
        x, p, bits = node.operands, node.params, self.bits(node)
        match node.op:
            case Op.SUM | Op.MULTIPLY:
                return self._sum(node)
            case Op.PRODUCT:
                return [f"{self.read(x[0], bits)} * {self.read(x[1], bits)}"]
            case Op.FLOOR:
                return self._call("shift_down", node, x[0], min(p[0], self.bits(x[0]) - 1))
            case Op.CLAMP:
                return self._call("clamp", node, x[0], *node.range)
            case Op.FIELD:
                source = f"({self.read(x[0])} >> {p[0]})" if p[0] else self.read(x[0])
                masked = f"{source} & {literal(node.high)}"
                return [masked if bits == self.bits(x[0]) else f"({self.type(node)})({masked})"]
            case Op.WRAP:
                half, own = literal(-node.low), self.bits(x[0])
                masked = f"({self.read(x[0])} & {literal(node.high - node.low)})"
                masked = f"({masked} ^ {half}) - {half}"
                return [masked if bits == own else f"({self.type(node)})({masked})"]
            case Op.XOR:
                return [f"{self.read(x[0])} ^ {self.read(x[1])}"]
            case Op.AT_LEAST:
                return [f"{self.read(x[0])} >= {literal(p[0])}"]
            case Op.OUTSIDE | Op.BEYOND:
                low, high = node.limits
                tests = [f"{self.read(x[0])} < {literal(low)}"] if x[0].low < low else []
                tests += [f"{self.read(x[0])} > {literal(high)}"] if x[0].high > high else []
                return [tests[0], *(f"|| {test}" for test in tests[1:])]
            case Op.ANY:
                return [self.read(x[0]), *(f"|| {self.read(each)}" for each in x[1:])]
            case Op.SELECT:
                return [self.read(x[0]), f"? {self.read(x[1], bits)}", f": {self.read(x[2], bits)}"]
            case Op.TABLE:
                table, column = self._columns[node]
                cast = f"({self.type(node)})" if table["bits"] > bits else ""
                return [f"{cast}{table['name']}[{self.read(x[0])}]{column}"]
            case Op.NARROW | Op.WIDEN | Op.ALIAS:
                return [self.read(x[0], bits)]
            case Op.INPUT | Op.CONSTANT | Op.REGISTER:
                raise ValueError(f"{node.name} is given, not computed")
            case Op.LANE | Op.FIRST | Op.PICK | Op.RANK:
                raise ValueError(f"{node.name} needs lanes")
            case Op.STROBE | Op.RAM | Op.READ | Op.WRITE:
                raise ValueError(f"{node.name} is only for hardware")

    def lines(self, node: Node) -> list[str]:
        start = f"const {self.type(node)} {node.name} ="
        return commented_statement(start, self.expression(node), f"/* {signal_comment(node)} */")

    def group(self, nodes: list[Node]) -> list[str]:
        """The lines of nodes that stand under one comment."""
        return [line for node in nodes for line in self.lines(node)]

    def packing(self, code: Node) -> tuple[list[str], str]:
        """Lines that shift a one-bit code into `packed`, and the word once 32 are in."""
        return [f"    packed = packed * 2 + (uint32_t){self.read(code)};"], "packed"
