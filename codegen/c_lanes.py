"""Writes signals with lanes as loops over arrays, in forms that a compiler vectorises.

Each group of the graph is a loop of its own, so one that cannot be vectorised holds no other back.
"""

from ..datapath.graph import Graph
from ..datapath.machine_words import word_bits
from ..datapath.node import Node, Op
from .c_ranking import ranking_of
from .c_statements import Statements
from .rendering import commented_statement, grouped, signal_comment

_IN_A_LOOP = " " * 8


def _is_in_a_loop(node: Node) -> bool:
    return node.lanes > 1 and node.op is not Op.RANK


def _turns(nodes: list[Node]) -> dict[Node, int]:
    """In each turn come first the other statements, and then one loop."""
    turns: dict[Node, int] = {}
    for node in nodes:
        waits = (
            turns[x] + (_is_in_a_loop(x) and not _is_in_a_loop(node))
            for x in node.operands
            if x in turns
        )
        turns[node] = max(waits, default=0)
    return turns


def _lane_sizes(graph: Graph) -> dict[Node, int]:
    """The bits of each laned signal's type. Short words put more lanes in a vector.

    Changing a vector's size takes instructions, so a word between two longer ones stays long.
    """
    sizes = {x: word_bits(x, may_be_short=True) for x in graph.logic if x.lanes > 1}
    for user in reversed(list(sizes)):
        for node in (x for x in user.operands if x.op is Op.FLOOR and x in sizes):
            source = sizes.get(node.operands[0]) or word_bits(node.operands[0])
            sizes[node] = max(sizes[node], min(source, sizes[user]))
    return sizes


class LaneStatements(Statements):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self._sizes = _lane_sizes(graph)
        loops = {
            node: (number, turn)
            for number, (_, nodes) in enumerate(grouped(graph, graph.logic))
            for node, turn in _turns(nodes).items()
            if _is_in_a_loop(node)
        }
        kept = {x for node in graph.logic for x in node.operands if loops.get(x) != loops.get(node)}
        read = {x for node in graph.logic for x in node.operands}
        self._arrays = {
            x
            for x in graph.nodes
            if x.lanes > 1 and (x in kept or x in graph.ends or x not in read)
        } | {x for x in graph.registers if x.lanes > 1}

    def bits(self, node: Node) -> int:
        return self._sizes.get(node) or word_bits(node)

    @property
    def stack_bytes(self) -> int:
        """The most that the arrays of one step take. A ranking sorts four times its own words."""
        own = (x for x in self._arrays if x.op is not Op.REGISTER)
        return sum(x.lanes * self.bits(x) // 8 * (1 + 4 * (x.op is Op.RANK)) for x in own)

    def _array(self, node: Node) -> str:
        return super().read(node)

    def read(self, node: Node, bits: int | None = None) -> str:
        return super().read(node, bits) + ("[lane]" if node in self._arrays else "")

    def _masked(self, node: Node) -> list[str]:
        """A choice by masks. Not every vector unit can blend words, but each can mask them."""
        flag, then, other = (self.read(x, self.bits(node)) for x in node.operands)
        if node.operands[1].range == (0, 0):
            return [f"{other} & ({flag} - 1)"]
        return [other, f"^ (({then} ^ {other}) & -{flag})"]

    def _outside_of_a_long_word(self, node: Node) -> list[str]:
        """By its top bits, since not every vector unit can compare 64."""
        [word], [bits] = node.operands, node.params
        kind = "uint32_t" if word.width - bits < 30 else "uint64_t"
        raised = f"(uint64_t){self.read(word)} + UINT64_C({1 << bits - 1})"
        return [f"({kind})(({raised}) >> {bits}) != 0"]

    def expression(self, node: Node) -> list[str]:
        x = node.operands
        match node.op:
            case Op.LANE:
                return ["lane"]
            case Op.FIRST:
                cast = f"({self.type(node)})" if self.bits(node) != self.bits(x[0]) else ""
                return [f"{cast}{self._array(x[0])}[0]"]
            case Op.PICK:
                return [f"{self._array(x[1])}[{self.read(x[0])}]"]
            case Op.SELECT if node.lanes > 1 and self.bits(node) > 16:
                return self._masked(node)
            case Op.FLOOR if node.lanes > 1 and self.bits(x[0]) == 64:
                return self._call("shift_lane_down", node, x[0], min(node.params[0], 62))
            case Op.OUTSIDE if node.lanes > 1 and self.bits(x[0]) == 64:
                return self._outside_of_a_long_word(node)
            case Op.ANY | Op.OUTSIDE | Op.BEYOND if node.lanes > 1:
                # || is a branch, which a vector cannot take.
                tests = [piece.removeprefix("|| ") for piece in super().expression(node)]
                tests = [f"({test})" if " " in test and tests[1:] else test for test in tests]
                return [tests[0], *(f"| {test}" for test in tests[1:])]
            case _:
                return super().expression(node)

    def _ranking(self, node: Node) -> list[str]:
        self.rankings.append(ranking := ranking_of(node, self.type))
        left, right = map(self._array, node.operands)
        comment = f"/* {signal_comment(node)} */"
        return [
            *commented_statement(self.type(node), [f"{node.name}[{node.lanes}]"], comment),
            f"    {ranking['name']}({left}, {right}, {node.name});",
        ]

    def lines(self, node: Node) -> list[str]:
        if not _is_in_a_loop(node):
            return self._ranking(node) if node.op is Op.RANK else super().lines(node)
        start = self.read(node) if node in self._arrays else f"const {self.type(node)} {node.name}"
        comment = f"/* {signal_comment(node)} */"
        pieces = self.expression(node)
        if self.bits(node) == 16:  # C computes in int
            pieces[0] = f"(int16_t)({pieces[0]}"
            pieces[-1] += ")"
        return commented_statement(f"{start} =", pieces, comment, _IN_A_LOOP)

    def _loop(self, nodes: list[Node]) -> list[str]:
        lanes = nodes[0].lanes
        return [
            *(f"    {self.type(x)} {x.name}[{lanes}];" for x in nodes if x in self._arrays),
            f"    for (int32_t lane = 0; lane < {lanes}; lane++) {{",
            *super().group(nodes),
            "    }",
        ]

    def group(self, nodes: list[Node]) -> list[str]:
        turns, lines = _turns(nodes), []
        for turn in range(max(turns.values()) + 1):
            due = [node for node in nodes if turns[node] == turn]
            lines += super().group([node for node in due if not _is_in_a_loop(node)])
            if looped := list(filter(_is_in_a_loop, due)):
                lines += self._loop(looped)
        return lines
