"""Writes each node of a graph as one MyHDL expression.

MyHDL simulates with unbounded integers, but Verilog sizes an expression by its context. So that
the two agree, every operand is spelled out at the very width of its result.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from ..datapath.node import Node, Op


@dataclass(frozen=True)
class Wire:
    name: str
    type: str
    expression: str
    comment: str
    is_registered: bool = False
    table: Node | None = None  # the node, if it reads a table


def signal_type(node: Node) -> str:
    """One unsigned bit is a bool, the only type that `or` converts with.

    While signals settle they pass through values that no state gives, so they must not trap.
    """
    if node.signed:
        return f"modbv(0, min=-2**{node.width - 1}, max=2**{node.width - 1})"
    return "False" if node.width == 1 else f"modbv(0)[{node.width}:]"


def is_a_copy(node: Node) -> bool:
    """Whether it states a range that leaves the word as it is, and so needs no wire of its own."""
    if node.op not in (Op.NARROW, Op.WIDEN):
        return False
    return (node.width, node.signed) == (node.operands[0].width, node.operands[0].signed)


def table_entries(node: Node) -> list[int]:
    """For every pattern of the index's bits: while signals settle, it passes through them all."""
    index = node.operands[0]
    return [
        node.params[min(max(k, index.low), index.high)] for k in range(1 << index.high.bit_length())
    ]


class Expressions:
    """Writes expressions, and keeps track of which bits of each signal they read."""

    def __init__(self, input_names: Mapping[Node, str]) -> None:
        self._names = input_names
        self._read: defaultdict[Node, int] = defaultdict(int)

    def bits(self, node: Node, top: int, lowest: int = 0) -> str:
        """Bits `lowest` up to but not including `top`."""
        if node.is_inline:
            return self.bits(node.operands[0], top + node.params[0], lowest + node.params[0])
        if is_a_copy(node):
            return self.bits(node.operands[0], top, lowest)
        name = self._names.get(node, node.name)
        self._read[node] |= (1 << top) - (1 << lowest)
        if (top, lowest) == (node.width, 0):
            return name
        return f"{name}[{lowest}]" if top - lowest == 1 else f"{name}[{top}:{lowest}]"

    def _raw(self, node: Node, top: int, lowest: int) -> str:
        """The same bits, never as a negative number, which MyHDL's concat cannot start with."""
        text = self.bits(node, top, lowest)
        return f"{text}[{top}:0]" if node.signed and text.isidentifier() else text

    def unread(self, node: Node) -> list[str]:
        """The stretches of the signal that nothing has read so far."""
        stretches, top = [], None
        for bit in range(node.width - 1, -2, -1):
            idle = bit >= 0 and not self._read[node] >> bit & 1
            if idle and top is None:
                top = bit + 1
            elif not idle and top is not None:
                stretches.append(self._raw(node, top, bit + 1))
                top = None
        return stretches

    @staticmethod
    def _joined(parts: list[str], signed: bool) -> str:
        return f"concat({', '.join(parts)})" + (".signed()" if signed else "")

    def literal(self, value: int, width: int, signed: bool) -> str:
        # A bit string is the one kind of constant whose width the converter keeps.
        return self._joined([f'"{value % (1 << width):0{width}b}"'], signed)

    def fitted(self, node: Node, width: int, signed: bool, shift: int = 0) -> str:
        """The node times 2^shift, extended or cut to `width` bits."""
        if node.op is Op.CONSTANT:
            return self.literal(node.low << shift, width, signed)
        if (node.width, node.signed, shift) == (width, signed, 0) and not node.is_inline:
            return self.bits(node, width)
        kept = min(node.width, width - shift)
        spare = width - shift - kept
        if node.signed and spare:
            fill = [self._raw(node, node.width, node.width - 1)] * spare
        else:
            fill = [f'"{"0" * spare}"'] if spare > 0 else []
        zeros = [f'"{"0" * shift}"'] if shift > 0 else []
        return self._joined([*fill, self._raw(node, kept, 0), *zeros], signed)

    def _sum(self, node: Node) -> str:
        text = ""
        for weight, operand in node.terms:
            term = self.fitted(operand, node.width, node.signed, abs(weight).bit_length() - 1)
            text += f" {'-' if weight < 0 else '+'} {term}"
        return text.removeprefix(" + ").strip()

    def _compared(self, node: Node, relation: str, value: int) -> str:
        limit = self.literal(value, node.width, node.signed)
        return f"{self.bits(node, node.width)} {relation} {limit}"

    def _outside(self, node: Node, bits: int) -> str:
        """A value fits if the bits from the new sign bit up are all equal."""
        count = node.width - bits + 1
        top = self._raw(node, node.width, bits - 1)
        patterns = (0, -1) if node.signed else (0,)
        return " and ".join(f"{top} != {self.literal(p, count, False)}" for p in patterns)

    @staticmethod
    def _passable(source: Node, low: int, high: int) -> list[tuple[str, int]]:
        """The limits that the source can pass, each with the relation that says it has."""
        return ([(">", high)] if source.high > high else []) + (
            [("<", low)] if source.low < low else []
        )

    def _clamp(self, node: Node) -> str:
        [source] = node.operands
        text = self.fitted(source, node.width, node.signed)
        for relation, limit in self._passable(source, *node.range):
            held = self.literal(limit, node.width, node.signed)
            text = f"{held} if {self._compared(source, relation, limit)} else ({text})"
        return text

    def of(self, node: Node) -> str:
        x, p = node.operands, node.params
        match node.op:
            case Op.SUM | Op.MULTIPLY:
                return self._sum(node)
            case Op.PRODUCT:
                return " * ".join(self.fitted(each, node.width, node.signed) for each in x)
            case Op.FLOOR:
                kept = self._raw(x[0], x[0].width, x[0].width - node.width)
                return self._joined([kept], node.signed)
            case Op.FIELD:
                return self._raw(x[0], p[0] + p[1], p[0])
            case Op.WRAP:
                return self._joined([self._raw(x[0], p[0], 0)], True)
            case Op.READ:
                return f"{x[1].name}[{self.bits(x[0], x[0].width)}]"
            case Op.XOR:
                return " ^ ".join(self.fitted(each, node.width, False) for each in x)
            case Op.AT_LEAST if p[0] == 0:
                return f"not {self.bits(x[0], x[0].width, x[0].width - 1)}"
            case Op.AT_LEAST:
                return self._compared(x[0], ">=", p[0])
            case Op.OUTSIDE:
                return self._outside(x[0], p[0])
            case Op.BEYOND:
                return " or ".join(self._compared(x[0], *test) for test in self._passable(x[0], *p))
            case Op.TABLE:
                return f"{node.name.upper()}[int({self._raw(x[0], x[0].high.bit_length(), 0)})]"
            case Op.NARROW | Op.WIDEN | Op.ALIAS:
                return self.fitted(x[0], node.width, node.signed)
            case Op.ANY:
                return " or ".join(self.bits(each, 1) for each in x)
            case Op.SELECT:
                then, other = (self.fitted(each, node.width, node.signed) for each in x[1:])
                return f"{then} if {self.bits(x[0], 1)} else {other}"
            case Op.CLAMP:
                return self._clamp(node)
            case Op.INPUT | Op.STROBE | Op.CONSTANT | Op.REGISTER | Op.RAM | Op.WRITE:
                raise ValueError(f"{node.name} is given, not computed")
            case Op.LANE | Op.FIRST | Op.PICK | Op.RANK:
                raise ValueError(f"{node.name} needs lanes")
