"""Builds an integer graph from arithmetic on binary fractions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from .digits import split_binary
from .graph import Graph, Node, Op, needed_by, signed_range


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


class Builder:
    """Shares equal nodes, folds those with one possible value, and drops unused ones.

    Only `add`, `extended`, `multiply` and `floor` take negated values.
    """

    def __init__(self, reserved_name: str = "") -> None:
        self.group = ""
        self._reserved_name = reserved_name
        self._nodes: dict[object, Node] = {}
        self._updates: dict[Node, Node] = {}

    def _node(
        self,
        name: str,
        op: Op,
        operands: Sequence[Value],
        params: Sequence[int],
        fraction: int = 0,
        note: str = "",
    ) -> Value:
        # A signal named like its module would hide it.
        name += "_word" * (name == self._reserved_name)
        sources = tuple(value.node for value in operands)
        node = Node(name, op, sources, tuple(params), fraction, self.group, note)
        if op not in (Op.CONSTANT, Op.REGISTER) and node.low == node.high:
            return self._constant(node.low, fraction)
        key = name if op is Op.REGISTER else (op, sources, node.params)
        return Value(self._nodes.setdefault(key, node), fraction)

    def _constant(self, word: int, fraction: int) -> Value:
        name = f"constant_{word}".replace("-", "minus_")
        return self._node(name, Op.CONSTANT, [], [word], fraction)

    def constant(self, value: float, fraction: int | None = None) -> Value:
        word, exact = split_binary(value)
        if fraction is None:
            return self._constant(word, exact)
        return self._constant(word << (fraction - exact) if word else 0, fraction)

    def input(self, name: str, bits: int, fraction: int, note: str = "") -> Value:
        return self._node(name, Op.INPUT, [], [bits], fraction, note)

    def register(
        self, name: str, limits: tuple[int, int], fraction: int, reset: int = 0, note: str = ""
    ) -> Value:
        return self._node(name, Op.REGISTER, [], [*limits, reset], fraction, note)

    def update(self, register: Value, following: Value) -> None:
        if following.fraction != register.fraction:
            raise ValueError(f"{register.node.name} is updated with another binary point")
        self._updates[register.node] = following.node

    def add(self, name: str, values: Sequence[Value], note: str = "") -> Value:
        """The exact sum, with the finest binary point of its terms."""
        values = [v for v in values if v.node.range != (0, 0)] or values[:1]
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

    def multiply(self, name: str, value: Value, factor: float, note: str = "") -> Value:
        """The exact product."""
        mantissa, places = split_binary(abs(factor))
        product = replace(value, fraction=value.fraction + places)
        if mantissa != 1:
            product = self._node(name, Op.MULTIPLY, [value], [mantissa], product.fraction, note)
        return replace(product, sign=value.sign if factor > 0 else -value.sign)

    def floor(self, name: str, value: Value, fraction: int, note: str = "") -> Value:
        """Drops the word's bits below `fraction`. A negated value is thus rounded up."""
        if value.fraction <= fraction:
            return value
        dropped = self._node(name, Op.FLOOR, [value], [value.fraction - fraction], fraction, note)
        return replace(dropped, sign=value.sign)

    def field(self, name: str, value: Value, lowest: int, count: int, note: str = "") -> Value:
        return self._node(name, Op.FIELD, [value], [lowest, count], 0, note)

    def low_bits(self, name: str, value: Value, count: int, note: str = "") -> Value:
        """What `floor` drops."""
        return self._node(name, Op.FIELD, [value], [0, count], value.fraction, note)

    def xor(self, name: str, left: Value, right: Value, note: str = "") -> Value:
        return self._node(name, Op.XOR, [left, right], [], 0, note)

    def at_least(self, name: str, value: Value, word: int, note: str = "") -> Value:
        return self._node(name, Op.AT_LEAST, [value], [word], 0, note)

    def outside(self, name: str, value: Value, bits: int, note: str = "") -> Value:
        return self._node(name, Op.OUTSIDE, [value], [bits], 0, note)

    def beyond(self, name: str, value: Value, limits: tuple[int, int], note: str = "") -> Value:
        return self._node(name, Op.BEYOND, [value], limits, 0, note)

    def any(self, name: str, conditions: Sequence[Value], note: str = "") -> Value:
        return self._node(name, Op.ANY, [c for c in conditions if c.node.high], [], 0, note)

    def select(
        self, name: str, condition: Value, then: Value, other: Value, note: str = ""
    ) -> Value:
        if then.fraction != other.fraction:
            raise ValueError(f"{name} selects between two binary points")
        if condition.node.op is Op.CONSTANT:
            return then if condition.node.low else other
        return self._node(name, Op.SELECT, [condition, then, other], [], then.fraction, note)

    def clamp(self, name: str, value: Value, limits: tuple[int, int], note: str = "") -> Value:
        """`limits` are words, at the value's own binary point."""
        return self._node(name, Op.CLAMP, [value], limits, value.fraction, note)

    def narrow(self, name: str, value: Value, limit: int, note: str = "") -> Value:
        """States that the word stays within +-`limit`. `worst_case` must prove it."""
        if -limit <= value.node.low and value.node.high <= limit:
            return value
        return self._node(name, Op.NARROW, [value], [-limit, limit], value.fraction, note)

    def widen(self, name: str, value: Value, limits: tuple[int, int]) -> Value:
        """For a port whose width is promised."""
        if value.node.range == limits:
            return value
        return self._node(name, Op.WIDEN, [value], limits, value.fraction)

    def signed_register(self, name: str, bits: int, fraction: int, note: str = "") -> Value:
        return self.register(name, signed_range(bits), fraction, 0, note)

    def finish(self, output: Value, overload: Value, quantiser_input: Value) -> Graph:
        needed = needed_by([output.node, overload.node, quantiser_input.node], self._updates)
        nodes = tuple(n for n in self._nodes.values() if n in needed or n.op is Op.INPUT)
        updates = {
            register: value for register, value in self._updates.items() if register in needed
        }
        return Graph(nodes, updates, output.node, overload.node, quantiser_input.node)
