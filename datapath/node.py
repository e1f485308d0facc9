"""One signal of the integer graph: its operation, and the range and width that follow from it."""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

from .digits import signed_digits

MAX_WORD_BITS = 63


class Op(StrEnum):
    """What a node computes from its operands x and its parameters p."""

    INPUT = "input"  # a signed word of p[0] bits; or with p[1], a word from p[0] to p[1]
    STROBE = "strobe"  # in_valid. A graph that reads it steps on every clock, sample or not
    CONSTANT = "constant"  # p[0]
    REGISTER = "register"  # holds p[0] to p[1], and p[2] after a reset; in p[3] lanes, if given
    SUM = "sum"  # the sum of p[i] * x[i], where each p[i] is a signed power of two
    MULTIPLY = "multiply"  # p[0] * x[0]
    PRODUCT = "product"  # x[0] * x[1]
    FLOOR = "floor"  # x[0] / 2^p[0], rounded down: two's complement truncation
    FIELD = "field"  # p[1] bits of x[0], from bit p[0] up; x[0] >= 0 unless p[0] is 0
    WRAP = "wrap"  # the p[0] LSBs of x[0], as a signed word
    XOR = "xor"  # of two fields of one width
    AT_LEAST = "at_least"  # x[0] >= p[0]
    OUTSIDE = "outside"  # x[0] does not fit a signed word of p[0] bits
    BEYOND = "beyond"  # x[0] is not within p[0] to p[1]
    ANY = "any"  # some x[i] is true
    SELECT = "select"  # x[1] if x[0] is true, else x[2]
    CLAMP = "clamp"  # x[0], saturated to p[0] to p[1]
    NARROW = "narrow"  # x[0], which from reset never leaves p[0] to p[1]
    WIDEN = "widen"  # x[0], in a word that also holds p[0] to p[1]
    TABLE = "table"  # p[x[0]]
    ALIAS = "alias"  # x[0], under the name and at the scale of another use
    # The operations above work on each lane alone. A lone word counts for every lane.
    LANE = "lane"  # the lane's own number, of p[0] lanes
    FIRST = "first"  # x[0] of lane 0, as a lone word
    PICK = "pick"  # the register x[1], of the lane that x[0] names
    RANK = "rank"  # lane k has the k-th least of all words 2^tag_bits x[i] + 2 lane + i, for i < 2
    # Only hardware has these. A RAM starts at 0, and a reset leaves it as it is.
    RAM = "ram"  # p[2] words, each from p[0] to p[1]
    READ = "read"  # word x[0] of the RAM x[1]
    WRITE = "write"  # a RAM's update: x[0] goes to word x[1], if x[2] is true


# These only pick bits, and so cost no logic.
WIRING = (Op.FLOOR, Op.FIELD, Op.WRAP)


class WordTooWideError(ValueError):
    """A value needs more than MAX_WORD_BITS bits."""


def bits_for(low: int, high: int, signed: bool) -> int:
    if signed:
        return max(high, ~low, 0).bit_length() + 1
    return max(high.bit_length(), 1)


def tag_bits(lanes: int) -> int:
    """The LSBs in which RANK says where a word came from. They also break every tie."""
    return (2 * lanes - 1).bit_length()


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
        if self.op is Op.TABLE and not 0 <= self.operands[0].low <= self.operands[0].high < len(
            self.params
        ):
            raise ValueError(f"{self.name} could be read outside its {len(self.params)} entries")

    def __repr__(self) -> str:
        return f"<{self.op} {self.name}: {self.low}..{self.high}>"

    @property
    def low(self) -> int:
        return self.range[0]

    @property
    def high(self) -> int:
        return self.range[1]

    @cached_property
    def lanes(self) -> int:
        """How many words it is."""
        match self.op:
            case Op.REGISTER | Op.LANE:
                return self.params[-1] if len(self.params) != 3 else 1
            case Op.FIRST:
                return 1
            case _:
                return max((x.lanes for x in self.operands), default=1)

    @property
    def first_lane(self) -> "Node":
        """A lone word to watch in its place. It is no part of any graph."""
        return self if self.lanes == 1 else Node(self.name, Op.FIRST, (self,), (), self.fraction)

    @property
    def origin(self) -> "Node":
        """The node that computes this value: itself, unless it is an alias."""
        return self.operands[0].origin if self.op is Op.ALIAS else self

    @cached_property
    def identity(self) -> Hashable:
        """Equal for nodes that are the same wires, whatever their names."""
        if self.op in WIRING:
            return self.op, self.params, self.operands[0].identity
        return self.operands[0].identity if self.op is Op.ALIAS else self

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
        if self.op in (Op.FLOOR, Op.ALIAS):
            return self.operands[0].signed
        # A square too, or synthesis would make a multiplier as wide as it.
        if self.op is Op.PRODUCT:
            return any(x.signed for x in self.operands)
        return self.low < 0 or any(weight < 0 or x.signed for weight, x in self.terms)

    @cached_property
    def width(self) -> int:
        """Bits that hold the range. A sum is also as wide as each of its terms."""
        if self.op is Op.FLOOR:
            return max(self.operands[0].width - self.params[0], 1)
        if self.op is Op.ALIAS:
            return self.operands[0].width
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
                return signed_range(p[0]) if len(p) == 1 else (p[0], p[1])
            case Op.STROBE:
                return 0, 1
            case Op.WRAP:
                return signed_range(p[0])
            case Op.WRITE:
                return x[0].range
            case Op.CONSTANT:
                return p[0], p[0]
            case Op.REGISTER | Op.RAM:
                return p[0], p[1]
            case Op.SUM | Op.MULTIPLY:
                ends = [sorted((w * n.low, w * n.high)) for w, n in zip(p, x, strict=True)]
                return sum(end[0] for end in ends), sum(end[1] for end in ends)
            case Op.PRODUCT:
                corners = [a * b for a in x[0].range for b in x[1].range]
                is_a_square = x[0].identity == x[1].identity
                return max(min(corners), 0) if is_a_square else min(corners), max(corners)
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
            case Op.TABLE:
                entries = p[max(x[0].low, 0) : x[0].high + 1] or p
                return min(entries), max(entries)
            case Op.ALIAS | Op.FIRST | Op.PICK | Op.READ:
                return x[-1].range
            case Op.LANE:
                return 0, p[0] - 1
            case Op.RANK:
                shift, last_tag = tag_bits(self.lanes), 2 * self.lanes - 1
                return min(n.low for n in x) << shift, (max(n.high for n in x) << shift) + last_tag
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
        """The OUTSIDE tests that must all be false if this condition is."""
        if self.op in (Op.ANY, Op.ALIAS):
            return [test for each in self.operands for test in each._outside_tests()]
        return [self] if self.op is Op.OUTSIDE else []
