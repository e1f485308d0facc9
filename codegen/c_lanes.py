"""Writes signals with lanes as loops over arrays, in forms that a compiler vectorises.

Each group of the graph is a loop of its own, so one that cannot be vectorised holds no other back.
"""

from ..datapath.graph import Graph
from ..datapath.machine_words import word_bits
from ..datapath.node import Node, Op, tag_bits
from .c_statements import Statements, c_type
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


class LaneStatements(Statements):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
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

    def _array(self, node: Node) -> str:
        return super().read(node)

    def read(self, node: Node, bits: int | None = None) -> str:
        return super().read(node, bits) + ("[lane]" if node in self._arrays else "")

    def expression(self, node: Node) -> list[str]:
        x = node.operands
        match node.op:
            case Op.LANE:
                return ["lane"]
            case Op.FIRST:
                cast = f"({c_type(node)})" if word_bits(node) != word_bits(x[0]) else ""
                return [f"{cast}{self._array(x[0])}[0]"]
            case Op.PICK:
                return [f"{self._array(x[1])}[{self.read(x[0])}]"]
            case Op.ANY | Op.OUTSIDE | Op.BEYOND if node.lanes > 1:
                # || is a branch, which a vector cannot take.
                tests = [piece.removeprefix("|| ") for piece in super().expression(node)]
                tests = [f"({test})" if " " in test and tests[1:] else test for test in tests]
                return [tests[0], *(f"| {test}" for test in tests[1:])]
            case _:
                return super().expression(node)

    def _ranking(self, node: Node) -> list[str]:
        self.rankings.append(
            {
                "name": f"rank_for_{node.name}",
                "lanes": node.lanes,
                "scale": 1 << tag_bits(node.lanes),
                "given": [c_type(x) for x in node.operands],
                "result": c_type(node),
                "word": "int16_t" if node.width < 16 else c_type(node),
            }
        )
        left, right = map(self._array, node.operands)
        comment = f"/* {signal_comment(node)} */"
        return [
            *commented_statement(c_type(node), [f"{node.name}[{2 * node.lanes}]"], comment),
            f"    rank_for_{node.name}({left}, {right}, {node.name});",
        ]

    def lines(self, node: Node) -> list[str]:
        if not _is_in_a_loop(node):
            return self._ranking(node) if node.op is Op.RANK else super().lines(node)
        start = self.read(node) if node in self._arrays else f"const {c_type(node)} {node.name}"
        comment = f"/* {signal_comment(node)} */"
        return commented_statement(f"{start} =", self.expression(node), comment, _IN_A_LOOP)

    def _loop(self, nodes: list[Node]) -> list[str]:
        lanes = nodes[0].lanes
        return [
            *(f"    {c_type(x)} {x.name}[{lanes}];" for x in nodes if x in self._arrays),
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
