"""Builds an integer graph from arithmetic on binary fractions."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from .digits import describe_coefficient, split_binary
from .graph import MAIN, QUANTISER_INPUT, Graph, Output, needed_by
from .node import WIRING, Node, Op, bits_for, signed_range, tag_bits
from .reference import apply


@dataclass(frozen=True)
class Value:
    """sign * node * 2^-fraction. A sign and a binary point cost no hardware."""

    node: Node
    fraction: int
    sign: int = 1

    def __neg__(self) -> Self:
        return replace(self, sign=-self.sign)

    def shifted(self, places: int) -> Self:
        """This value times 2^places."""
        return replace(self, fraction=self.fraction - places)


# The generated code's own names.
_RESERVED = ("state", "input", "output", "clk", "rst", "overload", "overloads", "lane")


class Builder:
    """Shares equal nodes, folds those with one possible value, and drops unused ones.

    A second use of a shared node gets its own name and scale, which costs no hardware.
    """

    def __init__(self, reserved_name: str = "") -> None:
        self.inputs: list[Value] = []
        self._group = ""
        self._equations: dict[str, list[str]] = {}
        self._reserved = (reserved_name, *_RESERVED)  # a signal named like its module would hide it
        self._first: dict[Hashable, Node] = {}
        self._nodes: dict[tuple[Hashable, str], Node] = {}
        self._updates: dict[Node, Node] = {}
        self._enables: dict[Node, Node] = {}

    def begin(self, title: str, *equations: str, **coefficients: float) -> None:
        """Starts a group of nodes. Its equations go above its code, and into the file's header."""
        self._group = title
        values = (
            describe_coefficient(name, value) for name, value in coefficients.items() if value
        )
        if lines := [*equations, *values]:
            self._equations[title] = lines

    def _word(self, value: Value) -> Node:
        """The value's node, with the sign applied."""
        if value.sign > 0:
            return value.node
        own = replace(value, fraction=value.node.fraction)
        return self.extended(f"{value.node.name}_negated", own, own.fraction).node

    def _node(
        self,
        name: str,
        op: Op,
        operands: Sequence[Value],
        params: Sequence[int],
        fraction: int = 0,
        note: str = "",
    ) -> Value:
        name = f"{name}_word" if name in self._reserved else name
        carries_signs = op in (Op.SUM, Op.MULTIPLY, Op.FLOOR)
        sources = tuple(value.node if carries_signs else self._word(value) for value in operands)
        node = Node(name, op, sources, tuple(params), fraction, self._group, note)
        if op not in (Op.CONSTANT, Op.REGISTER, Op.WRITE) and node.low == node.high:
            return self._constant(node.low, fraction)
        if op in (Op.FIELD, Op.XOR) and all(x.op is Op.CONSTANT for x in sources):
            return self._constant(apply(op, [x.low for x in sources], node.params), fraction)
        is_given = op in (Op.INPUT, Op.REGISTER, Op.RAM)
        key = name if is_given else (op, tuple(x.identity for x in sources), node.params)
        first = self._first.setdefault(key, node)
        if first is not node and is_given:
            raise ValueError(f"{name} is declared twice")
        if first.name != name and op not in (*WIRING, Op.WRITE):
            node = replace(node, op=Op.ALIAS, operands=(first,), params=())
        return Value(self._nodes.setdefault((key, name), node), fraction)

    def _constant(self, word: int, fraction: int) -> Value:
        name = f"constant_{word}".replace("-", "minus_")
        return self._node(name, Op.CONSTANT, [], [word], fraction)

    def constant(self, value: float, fraction: int | None = None) -> Value:
        word, exact = split_binary(value)
        if fraction is None:
            return self._constant(word, exact)
        return self._constant(word << (fraction - exact) if word else 0, fraction)

    def input(self, name: str, bits: int, fraction: int, note: str = "") -> Value:
        self.inputs.append(self._node(name, Op.INPUT, [], [bits], fraction, note))
        return self.inputs[-1]

    def ranged_input(
        self, name: str, limits: tuple[int, int], fraction: int, note: str = ""
    ) -> Value:
        self.inputs.append(self._node(name, Op.INPUT, [], limits, fraction, note))
        return self.inputs[-1]

    def strobe(self) -> Value:
        """in_valid. The graph then steps on every clock, and can work between samples."""
        return self._node("in_valid", Op.STROBE, [], [])

    def ram(self, name: str, bits: int, size: int, fraction: int, note: str = "") -> Value:
        """`size` signed words."""
        return self._node(name, Op.RAM, [], [*signed_range(bits), size], fraction, note)

    def read(self, name: str, ram: Value, address: Value, note: str = "") -> Value:
        """The word before this step's write. Put it in a register, or it is no block RAM."""
        return self._node(name, Op.READ, [address, ram], [], ram.fraction, note)

    def write(self, ram: Value, address: Value, value: Value, enable: Value) -> None:
        name = f"{ram.node.name}_write"
        self.update(ram, self._node(name, Op.WRITE, [value, address, enable], [], value.fraction))

    def register(
        self,
        name: str,
        limits: tuple[int, int],
        fraction: int,
        reset: int = 0,
        note: str = "",
        lanes: int = 1,
    ) -> Value:
        params = [*limits, reset, *([lanes] if lanes > 1 else [])]
        return self._node(name, Op.REGISTER, [], params, fraction, note)

    def lane(self, name: str, lanes: int, note: str = "") -> Value:
        return self._node(name, Op.LANE, [], [lanes], 0, note)

    def first(self, name: str, value: Value, note: str = "") -> Value:
        """The value in lane 0, for all lanes to use."""
        if value.node.lanes == 1:
            return value
        return self._node(name, Op.FIRST, [value], [], value.fraction, note)

    def pick(self, name: str, lane: Value, register: Value, note: str = "") -> Value:
        """In each lane, the word that `register` has in the lane that `lane` names."""
        return self._node(name, Op.PICK, [lane, register], [], register.fraction, note)

    def rank(self, name: str, left: Value, right: Value, note: str = "") -> Value:
        """The lesser half of all the words of both, in rising order.

        Below its own LSB, each has its lane and then a bit that is 1 if it came from `right`.
        """
        if left.fraction != right.fraction:
            raise ValueError(f"{name} ranks two binary points")
        fraction = left.fraction + tag_bits(left.node.lanes)
        return self._node(name, Op.RANK, [left, right], [], fraction, note)

    def update(self, register: Value, following: Value, enable: Value | None = None) -> None:
        """With `enable`, the register keeps its value on the samples where that is 0."""
        if following.fraction != register.fraction:
            raise ValueError(f"{register.node.name} is updated with another binary point")
        flag = enable and self._word(enable)
        following = following if register.sign > 0 else -following
        self._updates[register.node] = (
            register.node if flag and not flag.high else self._word(following)
        )
        if flag and flag.op is not Op.CONSTANT:
            self._enables[register.node] = flag

    def add(self, name: str, values: Sequence[Value], note: str = "") -> Value:
        """The exact sum, with the finest binary point of its terms."""
        values = [v for v in values if v.node.range != (0, 0)] or values[:1]
        if 1 < len(constants := [v for v in values if v.node.op is Op.CONSTANT]) < len(values):
            values = [*(v for v in values if v not in constants), self.add(name, constants)]
        if 1 < len(lone := [v for v in values if v.node.lanes == 1]) < len(values):
            shared = self.add(f"{name}_shared", lone, "the same in every lane")
            values = [*(v for v in values if v not in lone), shared]
        if len(values) == 1 and values[0].sign > 0:
            return values[0]
        fraction = max(value.fraction for value in values)
        weights = [value.sign << (fraction - value.fraction) for value in values]
        return self._node(name, Op.SUM, values, weights, fraction, note)

    def extended(self, name: str, value: Value, fraction: int) -> Value:
        """The same value as a word of its own, with `fraction` bits and no sign left to apply."""
        if (value.fraction, value.sign) == (fraction, 1):
            return value
        weight = value.sign << (fraction - value.fraction)
        return self._node(name, Op.SUM, [value], [weight], fraction)

    def multiply(
        self, name: str, value: Value, factor: float, note: str = "", fraction: int | None = None
    ) -> Value:
        """The exact product. Unless it is a mere shift, it has at least `fraction` bits."""
        mantissa, places = split_binary(abs(factor))
        if (
            mantissa != 1
            and fraction is not None
            and (more := fraction - value.fraction - places) > 0
        ):
            mantissa, places = mantissa << more, places + more
        product = replace(value, fraction=value.fraction + places)
        if mantissa != 1:
            product = self._node(name, Op.MULTIPLY, [value], [mantissa], product.fraction, note)
        return replace(product, sign=value.sign if factor > 0 else -value.sign)

    def times(self, name: str, value: Value, word: int, fraction: int) -> Value:
        """The product with word / 2^fraction, sign and all, as a multiply-accumulate takes it."""
        return self._node(
            name, Op.MULTIPLY, [value], [word * value.sign], value.fraction + fraction
        )

    def product(self, name: str, left: Value, right: Value, note: str = "") -> Value:
        """The exact product of two signals, which takes a multiplier."""
        fraction = left.fraction + right.fraction
        return self._node(name, Op.PRODUCT, [left, right], [], fraction, note)

    def delayed(self, name: str, value: Value, note: str = "") -> Value:
        """The value of the sample before, or 0 after a reset."""
        low, high = value.node.range
        register = self.register(name, (min(low, 0), max(high, 0)), value.fraction, note=note)
        self.update(register := replace(register, sign=value.sign), value)
        return register

    def floor(self, name: str, value: Value, fraction: int, note: str = "") -> Value:
        """Truncates the word to `fraction` bits. A negated value is thus rounded up."""
        if value.fraction <= fraction:
            return value
        dropped = self._node(name, Op.FLOOR, [value], [value.fraction - fraction], fraction, note)
        return replace(dropped, sign=value.sign)

    def field(self, name: str, value: Value, lowest: int, count: int, note: str = "") -> Value:
        return self._node(name, Op.FIELD, [value], [lowest, count], 0, note)

    def low_bits(self, name: str, value: Value, count: int, note: str = "") -> Value:
        """The `count` LSBs: the remainder that `floor` discards."""
        return self._node(name, Op.FIELD, [value], [0, count], value.fraction, note)

    def wrap(self, name: str, value: Value, bits: int, note: str = "") -> Value:
        """The value modulo 2^bits, as a signed word."""
        word = self._word(value)
        if word.width + (not word.signed) <= bits:
            return value
        return self._node(name, Op.WRAP, [value], [bits], value.fraction, note)

    def table(
        self, name: str, index: Value, words: Sequence[int], fraction: int = 0, note: str = ""
    ) -> Value:
        """The entry that the word of `index` picks, counted from 0."""
        return self._node(name, Op.TABLE, [index], words, fraction, note)

    def xor(self, name: str, left: Value, right: Value, note: str = "") -> Value:
        return self._node(name, Op.XOR, [left, right], [], 0, note)

    def at_least(self, name: str, value: Value, word: int, note: str = "") -> Value:
        return self._node(name, Op.AT_LEAST, [value], [word], 0, note)

    def outside(self, name: str, value: Value, bits: int, note: str = "") -> Value:
        return self._node(name, Op.OUTSIDE, [value], [bits], 0, note)

    def beyond(self, name: str, value: Value, limits: tuple[int, int], note: str = "") -> Value:
        return self._node(name, Op.BEYOND, [value], limits, 0, note)

    def any(self, name: str, conditions: Sequence[Value], note: str = "") -> Value:
        return self._node(name, Op.ANY, [c for c in conditions if any(c.node.range)], [], 0, note)

    def select(
        self, name: str, condition: Value, then: Value, other: Value, note: str = ""
    ) -> Value:
        if then.fraction != other.fraction:
            raise ValueError(f"{name} selects between two binary points")
        if (then.node.identity, then.sign) == (other.node.identity, other.sign):
            return then
        if condition.node.op is Op.CONSTANT:
            return then if condition.node.low else other
        return self._node(name, Op.SELECT, [condition, then, other], [], then.fraction, note)

    def negation(self, name: str, flag: Value, note: str = "") -> Value:
        return self.xor(name, flag, self.constant(1), note)

    def both(self, name: str, flag: Value, other: Value, note: str = "") -> Value:
        return self.select(name, flag, other, self.constant(0), note)

    def nearest(self, name: str, values: Sequence[Value], fraction: int, note: str = "") -> Value:
        """The sum, rounded once to at most `fraction` bits. A half goes up."""
        if max(value.fraction for value in values) <= fraction:
            return self.add(name, values, note)
        total = self.add(f"{name}_sum", [self.constant(2.0 ** -(fraction + 1)), *values])
        return self.floor(name, total, fraction, note)

    def clamp(self, name: str, value: Value, limits: tuple[int, int], note: str = "") -> Value:
        """Saturates the value. `limits` are words, at the value's own binary point."""
        return self._node(name, Op.CLAMP, [value], limits, value.fraction, note)

    def narrow(self, name: str, value: Value, limit: int, note: str = "") -> Value:
        """States that the word stays within +-`limit`. `unproved_ranges` must prove it."""
        if -limit <= value.node.low and value.node.high <= limit:
            return value
        return self.stored(name, value, limit, note)

    def stored(self, name: str, value: Value, limit: int, note: str = "") -> Value:
        """As `narrow`, but always a word of its own, which a shared multiplier keeps."""
        return self._node(name, Op.NARROW, [value], [-limit, limit], value.fraction, note)

    def widen(self, name: str, value: Value, limits: tuple[int, int]) -> Value:
        """The value in a word just wide enough for `limits`, as for a port of fixed width."""
        word, is_signed = self._word(value), limits[0] < 0
        if (word.range, word.width) == (limits, bits_for(*limits, is_signed)):
            return value
        return self._node(name, Op.WIDEN, [value], limits, value.fraction)

    def signed_register(self, name: str, bits: int, fraction: int, note: str = "") -> Value:
        return self.register(name, signed_range(bits), fraction, 0, note)

    def include(self, graph: Graph, value: Value, enable: Value) -> tuple[Value, Value]:
        """The output and the overload of a graph with one input, which steps when enabled.

        Its input may be wider here, so its registers fill their words, and narrowing is wrapping.
        """
        new = {graph.input: value}
        for node in (x for x in graph.nodes if x.op is not Op.INPUT):
            if node.group != self._group:
                self.begin(node.group, *graph.equations.get(node.group, ()))
            x, op, params = [new[each] for each in node.operands], node.op, node.params
            if op is Op.REGISTER:
                params = (*signed_range(node.width), *params[2:])
            if op is Op.NARROW:
                new[node] = self.wrap(node.name, x[0], node.width, node.note)
            else:
                new[node] = self._node(node.name, op, x, params, node.fraction, node.note)
        for register in graph.registers:
            following = replace(new[graph.updates[register]], fraction=register.fraction)
            self.update(new[register], following, enable)
        return new[graph.output], new[graph.overload]

    def _output(self, name: str, value: Value, valid: Value | None) -> Output:
        flag = valid and self._word(valid)
        return Output(name, self._word(value), None if flag and flag.range == (1, 1) else flag)

    def finish(
        self,
        outputs: Value | Mapping[str, Value],
        overload: Value,
        quantiser_input: Value | None = None,
        valid: Mapping[str, Value] | None = None,
        probes: Mapping[str, Value] | None = None,
    ) -> Graph:
        """A lone output is named MAIN. `valid` has the flags of those that skip samples."""
        named, flags = {MAIN: outputs} if isinstance(outputs, Value) else outputs, valid or {}
        ports = tuple(self._output(name, value, flags.get(name)) for name, value in named.items())
        given = {
            **({QUANTISER_INPUT: quantiser_input} if quantiser_input else {}),
            **(probes or {}),
        }
        seen, flag = (
            {name: self._word(value) for name, value in given.items()},
            self._word(overload),
        )
        ends = [flag, *seen.values(), *(x for each in ports for x in (each.node, each.valid) if x)]
        needed = needed_by(ends, self._updates, self._enables)
        nodes = tuple(n for n in self._nodes.values() if n in needed or n.op is Op.INPUT)
        updates, enables = (
            {register: node for register, node in table.items() if register in needed}
            for table in (self._updates, self._enables)
        )
        return Graph(nodes, updates, ports, flag, seen, enables, equations=self._equations)
