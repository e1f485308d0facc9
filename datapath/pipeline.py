"""Spreads one sample's logic over several clocks, which changes no value.

The inputs are held, and the registers wait until the last clock. So a signal that is itself made a
register only settles a clock later, and no other path has to be delayed to match.
"""

import math
from collections.abc import Iterator
from itertools import count

from .graph import MAX_CLOCKS, Graph
from .node import Node, Op

# Logic depth, in adders. A pipeline stage shallower than this gains little more speed.
LEAST_DEPTH = 1.5
_DELAYS = {Op.SELECT: 0.25, Op.ANY: 0.25, Op.XOR: 0.25, Op.OUTSIDE: 0.25}
_DELAYS |= {Op.BEYOND: 0.75, Op.CLAMP: 1.0, Op.AT_LEAST: 0.75, Op.TABLE: 0.75, Op.PRODUCT: 2.0}
_DELAYS |= {Op.RANK: 1.0}


def logic_depth(node: Node) -> float:
    if node.op is Op.AT_LEAST and not node.params[0]:
        return 0.0
    if node.terms:
        return math.log2(len(node.terms)) + 0.5 * all(weight < 0 for weight, _ in node.terms)
    return _DELAYS.get(node.op, 0.0)


def _schedules(graph: Graph) -> Iterator[tuple[int, frozenset[Node]]]:
    """The clocks a sample and the signals to register, with ever more logic in a clock."""
    read = {x.origin for node in graph.logic if node.op is not Op.ALIAS for x in node.operands}
    for most in count(LEAST_DEPTH, 0.25):
        clocks, depths = dict.fromkeys(graph.nodes, 0), dict.fromkeys(graph.nodes, 0.0)
        registered = set()
        for node in graph.logic:
            clocks[node] = max(clocks[x] for x in node.operands)
            depths[node] = max(depths[x] for x in node.operands) + logic_depth(node)
            if depths[node] >= most and node in read and not node.is_inline:
                registered.add(node)
                clocks[node], depths[node] = clocks[node] + 1, 0.0
        # One clock takes the input, and one updates the registers.
        yield max(clocks.values()) + 2, frozenset(registered)


def useful_clocks(graph: Graph, available: int) -> int:
    """How many of the `available` clocks make the logic faster."""
    if available < 2:
        return 1
    return next(clocks for clocks, _ in _schedules(graph) if clocks <= min(available, MAX_CLOCKS))


def registered_signals(graph: Graph) -> frozenset[Node]:
    if graph.clocks == 1:
        return frozenset()
    return next(nodes for clocks, nodes in _schedules(graph) if clocks <= graph.clocks)
