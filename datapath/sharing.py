"""Takes a graph's lanes through one copy of its logic, one lane a clock. That changes no value.

Clock 0 takes the sample. If lane 0 of a signal is on its wire in clock c, lane k is in clock c + k.
So operands must meet in the same clock, and the earlier ones are delayed. A lone word stays on its
wire until the last clock.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count

from .adder_trees import with_adder_trees
from .graph import Graph
from .node import Node, Op
from .pipeline import LEAST_DEPTH, logic_depth

# In adders. An ECP5 then outruns the rest of an audio project, whose clock fewer stages lower.
_USUAL_DEPTH = 4.5
_STORED = (Op.FIRST, Op.PICK, Op.RANK)


@dataclass(frozen=True)
class Shared:
    graph: Graph  # with the delays as nodes
    registered: frozenset[Node]  # the signals that take their value at a clock's edge
    ready: Mapping[Node, int]  # the clock in which lane 0 is on the signal's wire

    @property
    def clocks(self) -> int:
        return max(self.ready[node] + node.lanes for node in self.graph.ends)


class _Scheduler:
    def __init__(self, graph: Graph, most: float, reserved_name: str) -> None:
        self._taken = {reserved_name, *(node.name for node in graph.nodes)}
        self._ready: dict[Node, int] = {}
        self._depths: dict[Node, float] = {}
        self._delayed: dict[Node, Node] = {}
        self._memories = set(graph.memories)
        new: dict[Node, Node] = {}
        for node in graph.nodes:
            new[node] = self._placed(node, [new[x] for x in node.operands], most)
        registered = {*self._delayed.values(), *(x for x in self._ready if x.op in _STORED)}
        self.shared = Shared(graph.rewired(self._ready, new), frozenset(registered), self._ready)

    def _added(self, node: Node, ready: int, depth: float) -> Node:
        self._ready[node], self._depths[node] = ready, depth
        return node

    def _in_clock(self, node: Node, clock: int, group: str) -> Node:
        """The node, or a copy of it that is delayed until then."""
        stem = node.name
        while self._ready[node] < clock and node not in self._memories:
            if node.lanes == 1 and not self._depths[node]:
                break
            if node not in self._delayed:
                ready = self._ready[node] + 1
                names = (f"{stem}_at_{ready}{'_word' * k}" for k in count())
                self._taken.add(name := next(x for x in names if x not in self._taken))
                copy = Node(name, Op.SUM, (node,), (1,), node.fraction, group, "a clock later")
                self._delayed[node] = self._added(copy, ready, 0.0)
            node = self._delayed[node]
        return node

    def _placed(self, node: Node, operands: list[Node], most: float) -> Node:
        if not operands:
            return self._added(node, 1, 0.0)
        clock = max(self._ready[x] for x in operands)
        before = max(self._depths[x] for x in operands if self._ready[x] == clock)
        if before and logic_depth(node) and before + logic_depth(node) > most:
            clock, before = clock + 1, 0.0
        timed = tuple(self._in_clock(x, clock, node.group) for x in operands)
        placed = replace(node, operands=timed, proved=node.range)
        if node.op in _STORED:
            return self._added(placed, clock + 1, 0.0)
        return self._added(placed, clock, before + logic_depth(node))


def shared_clocks(graph: Graph) -> int:
    """One for each lane, and one for each stage of its logic."""
    return _Scheduler(with_adder_trees(graph), _USUAL_DEPTH, "").shared.clocks


def shared_over_its_clocks(graph: Graph, reserved_name: str) -> Shared:
    """With as little logic in each clock as they allow. `graph` has its adder trees already."""
    for quarters in range(8 * len(graph.logic)):
        shared = _Scheduler(graph, LEAST_DEPTH + quarters / 4, reserved_name).shared
        if shared.clocks <= graph.clocks:
            return shared
    raise ValueError(f"{graph.lanes} lanes need more than {graph.clocks} clocks")
