"""Rewrites each sum and product as a tree of adders with two operands, which changes no value.

Given a longer sum, synthesis tools make full adders of it, at two FPGA cells a bit instead of one.
Yosys would also join the adders again, so each inner one has a padding LSB of 0, which is free.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from itertools import count

import numpy as np

from ..model.arrays import Floats
from .adder_search import HOP, Part, best_tree
from .graph import Graph, needed_by
from .node import WIRING, Node, Op

_RANK_CELLS = 6  # a bit: two comparisons, the choice among five words, and the queue
_Terms = tuple[tuple[Node, ...], tuple[int, ...]]


def _idle_bits(node: Node) -> int:
    """How many of the node's LSBs are always 0."""
    node = node.origin
    if node.op is Op.CONSTANT:
        return (node.low & -node.low).bit_length() - 1 if node.low else 0
    return min(map(_idle_bits, node.operands[1:])) if node.op is Op.SELECT else 0


def _is_stored(node: Node) -> bool:
    if node.op in (*WIRING, Op.NARROW, Op.ALIAS):
        return _is_stored(node.operands[0])
    return node.op in (Op.REGISTER, Op.INPUT, Op.PICK, Op.FIRST)


class _Rewriter:
    def __init__(self, graph: Graph, reserved_name: str, deadline: float) -> None:
        self.cells, self._nodes = 0, []
        self._times: dict[Node, Floats] = {}
        self._taken = {reserved_name, *(node.name for node in graph.nodes)}
        self._shared: dict[Hashable, Node] = {}  # the first inner adder of these terms
        summed = (source for node in graph.nodes for _, source in node.terms)
        feeding = needed_by(summed)
        new: dict[Node, Node] = {}
        for node in graph.nodes:
            operands = tuple(new[x] for x in node.operands)
            # Intervals over a tree would forget that a product's terms are one signal.
            same = replace(node, operands=operands, proved=node.range) if operands else node
            if len(node.terms) > 1:
                new[node] = self._as_a_tree(same, deadline * (node not in feeding))
            else:
                new[node] = self._added(same, self._plain_times(same))
        # The inner adders of one that turned out to be shared are left over.
        needed = needed_by(new.values())
        self.graph = graph.rewired((node for node in self._nodes if node in needed), new)
        self.delay = max(float(times.max()) for times in self._times.values())

    def _added(self, node: Node, times: Floats) -> Node:
        self._nodes.append(node)
        self._times[node] = times
        return node

    def _plain_times(self, node: Node) -> Floats:
        if node.op in (Op.PICK, Op.FIRST):
            return np.zeros(node.width)
        if node.op in (Op.FLOOR, Op.ALIAS):
            return self._times[node.operands[0]][-node.width :]
        latest = max((self._times[x].max() for x in node.operands), default=0.0)
        # A selection of 0 is a register's own reset.
        is_logic = node.op in (Op.CLAMP, Op.TABLE, Op.PRODUCT) or (
            node.op is Op.SELECT and any(node.operands[1].range)
        )
        return np.full(node.width, latest + HOP * is_logic)

    def _leaf(self, weight: int, source: Node) -> Part:
        shift = abs(weight).bit_length() - 1
        times = np.pad(self._times[source], (shift, int(not source.signed)))
        times[: shift + _idle_bits(source)] = 0
        size, term = abs(weight) * max(source.high, ~source.low), (weight, source)
        sign = 1 if weight > 0 else -1
        return Part(sign, size, shift + _idle_bits(source), times, 0, term, _is_stored(source))

    def _terms(self, tree: Part, whole: Node) -> _Terms:
        weights, nodes = zip(*(x.term or self._inner(x, whole) for x in tree.halves), strict=True)
        return nodes, weights

    def _inner(self, part: Part, whole: Node) -> tuple[int, Node]:
        operands, weights = self._terms(part, whole)
        scale = min(map(abs, weights))
        weights = tuple(2 * part.sign * weight // scale for weight in weights)
        names = (f"{whole.name}_part_{number}" for number in count(1))
        self._taken.add(name := next(x for x in names if x not in self._taken))
        fraction = whole.fraction - scale.bit_length() + 2
        padded = Node(name, Op.SUM, operands, weights, fraction, whole.group)
        first = self._shared.setdefault((tuple(x.identity for x in operands), weights), padded)
        if first is not padded:
            padded = replace(padded, op=Op.ALIAS, operands=(first,), params=())
        times = self._times.get(first, part.times)
        value = Node(f"{name}_value", Op.FLOOR, (self._added(padded, times),), (1,), is_inline=True)
        return part.sign * scale, self._added(value, times)

    def _as_a_tree(self, node: Node, deadline: float) -> Node:
        tree = best_tree([self._leaf(*term) for term in node.terms], deadline)
        self.cells += tree.cells
        operands, weights = self._terms(tree, node)
        return self._added(replace(node, op=Op.SUM, operands=operands, params=weights), tree.times)


def _balanced(graph: Graph, reserved_name: str) -> _Rewriter:
    """The last sum on a path may be nearly as slow as the slowest path has to be."""
    return _Rewriter(graph, reserved_name, _Rewriter(graph, reserved_name, 0).delay - HOP)


def with_adder_trees(graph: Graph, reserved_name: str = "") -> Graph:
    return _balanced(graph, reserved_name).graph


def _cells_beside_adders(node: Node) -> int:
    if node.op is Op.TABLE:
        return node.width * math.ceil(len(node.params) / 16)
    if node.op is Op.RANK:
        return _RANK_CELLS * node.lanes * node.width
    if node.op is Op.BEYOND or (node.op is Op.AT_LEAST and node.params[0]):
        return node.operands[0].width
    is_a_choice = node.op is Op.SELECT and node.operands[1].op is not Op.CONSTANT
    return (
        node.width if is_a_choice or node.op in (Op.CLAMP, Op.XOR) else int(node.op is Op.OUTSIDE)
    )


def estimated_cells(graph: Graph) -> int:
    """The iCE40 logic cells. A register mostly shares the cells of the adder before it.

    Memories are not counted: they are block RAM. So is a long table that a register reads.
    """
    roms = {x for x in graph.updates.values() if x.op is Op.TABLE and len(x.params) > 64}
    beside = sum(_cells_beside_adders(x) for x in graph.logic if x not in roms)
    delays = sum(x.width for x in graph.registers if _is_stored(graph.updates[x]))
    return _balanced(graph, "").cells + beside + delays


def logic_cost(graph: Graph) -> float:
    """For comparing graphs: the adders' cells times the square of the delay, both estimated."""
    fastest = _Rewriter(graph, "", 0)
    return fastest.cells * fastest.delay**2
