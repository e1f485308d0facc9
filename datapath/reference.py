"""The meaning of a graph, in Python's unbounded integers. Every other engine must equal it."""

from collections.abc import Mapping, Sequence

from .graph import Graph
from .node import Node, Op, signed_range, tag_bits


def apply(op: Op, x: list[int], p: tuple[int, ...]) -> int:
    match op:
        case Op.CONSTANT:
            return p[0]
        case Op.SUM | Op.MULTIPLY:
            return sum(weight * value for weight, value in zip(p, x, strict=True))
        case Op.PRODUCT:
            return x[0] * x[1]
        case Op.FLOOR:
            return x[0] >> p[0]
        case Op.FIELD:
            return (x[0] >> p[0]) % (1 << p[1])
        case Op.WRAP:
            return (x[0] + (half := 1 << p[0] - 1)) % (2 * half) - half
        case Op.XOR:
            return x[0] ^ x[1]
        case Op.AT_LEAST:
            return int(x[0] >= p[0])
        case Op.OUTSIDE:
            low, high = signed_range(p[0])
            return int(not low <= x[0] <= high)
        case Op.BEYOND:
            return int(not p[0] <= x[0] <= p[1])
        case Op.ANY:
            return int(any(x))
        case Op.SELECT:
            return x[1] if x[0] else x[2]
        case Op.CLAMP:
            return min(max(x[0], p[0]), p[1])
        case Op.TABLE:
            return p[x[0]]
        case Op.NARROW | Op.WIDEN | Op.ALIAS | Op.WRITE:
            return x[0]
        case _:
            raise ValueError(f"{op} is not computed from one lane's words")


def _in_lanes(node: Node, x: list[list[int]]) -> list[int]:
    lanes = range(node.lanes)
    match node.op:
        case Op.LANE:
            return list(lanes)
        case Op.FIRST:
            return x[0][:1]
        case Op.PICK | Op.READ:
            return [x[1][lane] for lane in x[0]]
        case Op.RANK:
            shift = tag_bits(node.lanes)
            words = ((x[i][k] << shift) + 2 * k + i for k in lanes for i in (0, 1))
            return sorted(words)[: node.lanes]
        case _:
            return [apply(node.op, [y[k % len(y)] for y in x], node.params) for k in lanes]


def empty_rams(graph: Graph) -> dict[Node, list[int]]:
    return {ram: [0] * ram.params[2] for ram in graph.rams}


def evaluate(
    graph: Graph,
    state: Sequence[int],
    words: Sequence[int],
    rams: Mapping[Node, list[int]] | None = None,
) -> dict[Node, list[int]]:
    """Every node's words for one sample. Raises OverflowError if one leaves its proven range."""
    values = {node: [word] for node, word in zip(graph.given, words, strict=True)}
    values |= rams or {}
    for place, word in zip(graph.state_words, state, strict=True):
        values.setdefault(place.register, []).append(word)
    for node in graph.nodes:
        if node not in values:
            values[node] = _in_lanes(node, [values[x] for x in node.operands])
        if min(values[node]) < node.low or max(values[node]) > node.high:
            raise OverflowError(f"{values[node]} is outside the range of {node}")
    return values


def following_state(graph: Graph, values: Mapping[Node, list[int]]) -> list[int]:
    """All registers change at once, from the `values` of one sample. RAMs are written in place."""
    for ram in graph.rams:
        [word], [address], [is_written] = (values[x] for x in graph.updates[ram].operands)
        if is_written:
            values[ram][address] = word
    kept = {register for register, enable in graph.enables.items() if values[enable] == [0]}
    sources = (each if each in kept else graph.updates[each] for each in graph.registers)
    return [word for node in sources for word in values[node]]
