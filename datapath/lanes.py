"""The rules of a graph with lanes: words side by side, on which the same logic works.

They are what lets hardware take the lanes one after another, through one copy of that logic.
"""

from collections.abc import Iterator, Mapping, Sequence

from .node import Node, Op

MAX_LANES = 32


def _faults_of(node: Node) -> Iterator[str]:
    x = node.operands
    if any(each.op is Op.RANK for each in x):
        yield "reads a ranking, which only a register may take"
    if node.op is Op.RANK and (len(x) != 2 or any(y.signed or y.lanes == 1 for y in x)):
        yield "does not rank two unsigned words with lanes"
    if node.op is Op.FIRST and x[0].lanes == 1:
        yield "takes the first lane of a lone word"
    if node.op is Op.PICK and not 0 <= x[0].low <= x[0].high < x[0].lanes == x[1].lanes:
        yield "could pick a lane that there is not"


def _faults(
    nodes: Sequence[Node], updates: Mapping[Node, Node], enables: Mapping[Node, Node]
) -> Iterator[tuple[Node, str]]:
    lanes = max(node.lanes for node in nodes)
    memories = {x for x, following in updates.items() if x.lanes > 1 and following.op != Op.RANK}
    for node in nodes:
        yield from ((node, fault) for fault in _faults_of(node))
        if node.lanes not in (1, lanes) or not 1 + (node.op is Op.LANE) <= node.lanes <= MAX_LANES:
            yield node, f"has {node.lanes} lanes"
        expected = [False, True] if node.op is Op.PICK else [False] * len(node.operands)
        if [x in memories for x in node.operands] != expected:
            yield node, "must read a memory by picking, and pick from nothing else"
    for register, following in updates.items():
        is_copied = register.lanes > 1 and following.op is Op.REGISTER
        if following.lanes != register.lanes or is_copied:
            yield register, "is not updated lane by lane"
        if register in enables and max(register.lanes, enables[register].lanes) > 1:
            yield register, "has both an enable and lanes"
        if following.op is Op.RANK and (register.signed or register.width != following.width):
            yield register, "is not as wide as its ranking"


def check_lanes(
    nodes: Sequence[Node],
    updates: Mapping[Node, Node],
    enables: Mapping[Node, Node],
    results: Sequence[Node],
) -> None:
    """Raises ValueError if a rule is broken."""
    at_ports = ((node, "goes to a port, but has lanes") for node in results if node.lanes > 1)
    for node, fault in (*_faults(nodes, updates, enables), *at_ports):
        raise ValueError(f"{node.name} {fault}")
