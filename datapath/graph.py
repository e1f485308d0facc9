"""The integer graph: the one description behind the fixed-point model, the C and the Verilog.

Each node is an integer with a proven range, found by interval arithmetic from the ranges of the
input and the registers. A graph exists only if every register's next value is proven to lie in
that register's range, so nothing can wrap around, whatever the input. The one step that intervals
do not prove is NARROW, which `worst_case` does.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

from .digits import signed_digits

MAX_WORD_BITS = 63
MAX_CLOCKS = 16


class Op(StrEnum):
    """What a node computes from its operands x and its parameters p."""

    INPUT = "input"  # a signed word of p[0] bits
    CONSTANT = "constant"  # p[0]
    REGISTER = "register"  # holds p[0] to p[1], and p[2] after a reset
    SUM = "sum"  # the sum of p[i] * x[i], where each p[i] is a signed power of two
    MULTIPLY = "multiply"  # p[0] * x[0]
    FLOOR = "floor"  # x[0] / 2^p[0], rounded down
    FIELD = "field"  # p[1] bits of x[0], from bit p[0] up; x[0] >= 0 unless p[0] is 0
    XOR = "xor"  # of two fields of one width
    AT_LEAST = "at_least"  # x[0] >= p[0]
    OUTSIDE = "outside"  # x[0] does not fit a signed word of p[0] bits
    BEYOND = "beyond"  # x[0] is not within p[0] to p[1]
    ANY = "any"  # some x[i] is true
    SELECT = "select"  # x[1] if x[0] is true, else x[2]
    CLAMP = "clamp"  # x[0], limited to p[0] to p[1]
    NARROW = "narrow"  # x[0], which from reset never leaves p[0] to p[1]
    WIDEN = "widen"  # x[0], in a word that also holds p[0] to p[1]


class WordTooWideError(ValueError):
    """A value needs more than MAX_WORD_BITS bits."""


def bits_for(low: int, high: int, signed: bool) -> int:
    if signed:
        return max(high, ~low, 0).bit_length() + 1
    return max(high.bit_length(), 1)


def signed_range(bits: int) -> tuple[int, int]:
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    name: str
    op: Op
    operands: tuple["Node", ...]
    params: tuple[int, ...]
    # For readers only: the word stands for word * 2^-fraction.
    fraction: int = 0
    group: str = ""
    note: str = ""
    # These two are only for a rewritten graph, which is never stored.
    proved: tuple[int, int] | None = None  # the range of the node that this one stands for
    is_inline: bool = False  # a FLOOR that is written where it is used, with no wire of its own

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name):
            raise ValueError(f"{self.name!r} is no signal name")
        if self.width + (not self.signed) > MAX_WORD_BITS:
            raise WordTooWideError(f"{self.name} needs {self.width} bits")

    def __repr__(self) -> str:
        return f"<{self.op} {self.name}: {self.low}..{self.high}>"

    @property
    def low(self) -> int:
        return self.range[0]

    @property
    def high(self) -> int:
        return self.range[1]

    @property
    def limits(self) -> tuple[int, int]:
        """The range that OUTSIDE or BEYOND tests for."""
        p = self.params
        return signed_range(p[0]) if self.op is Op.OUTSIDE else (p[0], p[1])

    @cached_property
    def terms(self) -> tuple[tuple[int, "Node"], ...]:
        """A sum or a product as shifted operands, each with its signed power of two."""
        if self.op is Op.MULTIPLY:
            return tuple((digit, self.operands[0]) for digit in signed_digits(self.params[0]))
        return tuple(zip(self.params, self.operands, strict=True)) if self.op is Op.SUM else ()

    @cached_property
    def signed(self) -> bool:
        if self.op is Op.FLOOR:
            return self.operands[0].signed
        return self.low < 0 or any(weight < 0 or x.signed for weight, x in self.terms)

    @cached_property
    def width(self) -> int:
        """Bits that hold the range. A sum is also as wide as each of its terms."""
        if self.op is Op.FLOOR:
            return max(self.operands[0].width - self.params[0], 1)
        term_widths = (
            x.width + (self.signed and not x.signed) + abs(weight).bit_length() - 1
            for weight, x in self.terms
        )
        return max([bits_for(self.low, self.high, self.signed), *term_widths])

    @cached_property
    def range(self) -> tuple[int, int]:
        if self.proved:
            return self.proved
        x, p = self.operands, self.params
        match self.op:
            case Op.INPUT:
                return signed_range(p[0])
            case Op.CONSTANT:
                return p[0], p[0]
            case Op.REGISTER:
                return p[0], p[1]
            case Op.SUM | Op.MULTIPLY:
                ends = [sorted((w * n.low, w * n.high)) for w, n in zip(p, x, strict=True)]
                return sum(end[0] for end in ends), sum(end[1] for end in ends)
            case Op.FLOOR:
                return x[0].low >> p[0], x[0].high >> p[0]
            case Op.FIELD:
                return 0, (1 << p[1]) - 1
            case Op.XOR:
                return 0, (1 << x[0].width) - 1
            case Op.AT_LEAST:
                return int(x[0].low >= p[0]), int(x[0].high >= p[0])
            case Op.OUTSIDE | Op.BEYOND:
                low, high = self.limits
                always = x[0].low > high or x[0].high < low
                return int(always), int(x[0].low < low or x[0].high > high)
            case Op.ANY:
                return max((n.low for n in x), default=0), max((n.high for n in x), default=0)
            case Op.SELECT:
                low, high = x[0].range_when_false(x[2])
                return min(x[1].low, low), max(x[1].high, high)
            case Op.WIDEN:
                return min(x[0].low, p[0]), max(x[0].high, p[1])
            case Op.CLAMP | Op.NARROW:
                return min(max(x[0].low, p[0]), p[1]), min(max(x[0].high, p[0]), p[1])

    def range_when_false(self, other: "Node") -> tuple[int, int]:
        """The range of `other`, given that this condition is false."""
        tests = self._outside_tests()
        held = {x.operands[0]: Node("held", Op.CLAMP, x.operands, x.limits) for x in tests}

        def narrowed(node: Node) -> Node:
            if node not in held:
                operands = tuple(map(narrowed, node.operands))
                held[node] = node if operands == node.operands else replace(node, operands=operands)
            return held[node]

        return narrowed(other).range if tests else other.range

    def _outside_tests(self) -> list["Node"]:
        """Those that are all false if this is."""
        if self.op is Op.ANY:
            return [test for each in self.operands for test in each._outside_tests()]
        return [self] * (self.op is Op.OUTSIDE)


@dataclass(frozen=True)
class Graph:
    """One sample's computation. `nodes` is in an order in which it can be evaluated."""

    nodes: tuple[Node, ...]
    updates: Mapping[Node, Node]  # each register's next value
    output: Node
    overload: Node
    quantiser_input: Node  # the linear loop ends here; the output is this plus an error
    clocks: int = 1  # that the hardware takes for a sample
    sense: float = 1.0  # a factor on `quantiser_input`, which a one-bit output cannot show

    def __post_init__(self) -> None:
        if not 1 <= self.clocks <= MAX_CLOCKS:
            raise ValueError(f"a sample cannot take {self.clocks} clocks")
        is_a_sign = self.output.op is Op.AT_LEAST and self.output.params == (0,)
        if self.sense != 1 and not (self.sense > 0 and is_a_sign):
            raise ValueError("only a sign can be taken at another scale")
        if len({node.name for node in self.nodes}) != len(self.nodes):
            raise ValueError("two signals share a name")
        for register in self.registers:
            following = self.updates[register]
            lowest, highest = (
                min(following.low, register.params[2]),
                max(following.high, register.params[2]),
            )
            if lowest < register.low or highest > register.high:
                raise ValueError(f"{register.name} could wrap around")

    @cached_property
    def input(self) -> Node:
        [node] = (node for node in self.nodes if node.op is Op.INPUT)
        return node

    @cached_property
    def registers(self) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.op is Op.REGISTER)

    @cached_property
    def logic(self) -> tuple[Node, ...]:
        """The nodes that are computed from others."""
        return tuple(node for node in self.nodes if node.operands)

    @property
    def sensed_lsb(self) -> float:
        """Of `quantiser_input`, in steps."""
        return self.sense * 2.0**-self.quantiser_input.fraction

    @property
    def reset_state(self) -> list[int]:
        return [register.params[2] for register in self.registers]

    @property
    def state_bits(self) -> int:
        """The flip-flops of all its registers."""
        return sum(register.width for register in self.registers)

    @property
    def adders(self) -> int:
        return sum(max(len(node.terms) - 1, 0) for node in self.nodes)

    @property
    def widest_word(self) -> int:
        """In bits, as a signed word."""
        return max(node.width + (not node.signed) for node in self.nodes)

    @property
    def size(self) -> tuple[bool, int]:
        """Words past 32 bits count first, as they cost a microcontroller several times the work."""
        adder_bits = sum(max(len(node.terms) - 1, 0) * node.width for node in self.nodes)
        return self.widest_word > 32, adder_bits + self.state_bits

    def to_json(self) -> dict[str, Any]:
        return {
            "nodes": [
                {
                    "name": node.name,
                    "op": str(node.op),
                    "operands": [operand.name for operand in node.operands],
                    "params": list(node.params),
                    "fraction": node.fraction,
                    "group": node.group,
                    "note": node.note,
                }
                for node in self.nodes
            ],
            "updates": {register.name: self.updates[register].name for register in self.registers},
            "output": self.output.name,
            "overload": self.overload.name,
            "quantiser_input": self.quantiser_input.name,
            **({"clocks": self.clocks} if self.clocks > 1 else {}),
            **({"sense": self.sense} if self.sense != 1 else {}),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """Ranges are not stored: they are proved again here."""
        nodes: dict[str, Node] = {}
        for entry in data["nodes"]:
            operands = tuple(nodes[name] for name in entry["operands"])
            params = tuple(int(param) for param in entry["params"])
            labels = (int(entry["fraction"]), str(entry["group"]), str(entry["note"]))
            nodes[entry["name"]] = Node(entry["name"], Op(entry["op"]), operands, params, *labels)
        updates = {nodes[register]: nodes[value] for register, value in data["updates"].items()}
        output, overload, sensed = (
            nodes[data[k]] for k in ("output", "overload", "quantiser_input")
        )
        clocks, sense = int(data.get("clocks", 1)), float(data.get("sense", 1))
        return cls(tuple(nodes.values()), updates, output, overload, sensed, clocks, sense)


def needed_by(ends: Iterable[Node], updates: Mapping[Node, Node]) -> set[Node]:
    """Every node that `ends` depend on, now or through a register."""
    needed: set[Node] = set()
    pending = list(ends)
    while pending:
        if (node := pending.pop()) not in needed:
            needed.add(node)
            pending += [updates[node]] if node.op is Op.REGISTER else node.operands
    return needed
