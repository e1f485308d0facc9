"""The forms of C that suit a processor. Each gives the same values as the plain form."""

from collections import Counter

from ..datapath.graph import Graph
from ..datapath.machine_words import word_bits
from ..datapath.node import Node, Op
from ..spec.cpus import Cpu
from .c_statements import Statements, c_type, literal
from .rendering import commented_statement, signal_comment


def _is_a_sign(code: Node) -> bool:
    return code.op is Op.AT_LEAST and code.params == (0,) and word_bits(code.operands[0]) == 32


def _is_feedback(node: Node) -> bool:
    """Whether it is a constant, with the sign of a one-bit code."""
    if node.op is not Op.SELECT or word_bits(node) > 32:
        return False
    code, high, low = node.operands
    return _is_a_sign(code) and high.op is low.op is Op.CONSTANT and high.low == -low.low


def _branched_sums(graph: Graph) -> list[Node]:
    """The sums that end in the feedback of one code, and whose users can wait for a branch."""
    uses = Counter([*(x for node in graph.logic for x in node.operands), *graph.ends])
    sums = [
        node
        for node in graph.logic
        if node.op is Op.SUM
        and _is_feedback(last := node.operands[-1])
        and uses[last] == abs(node.params[-1]) == 1
    ]
    earlier = graph.logic[: graph.logic.index(sums[-1]) + 1] if sums else ()
    is_used_early = any(x in sums for node in earlier for x in node.operands)
    codes = {node.operands[-1].operands[0] for node in sums}
    return [] if is_used_early or len(codes) > 1 else sums


class TunedStatements(Statements):
    def __init__(self, graph: Graph, cpu: Cpu) -> None:
        super().__init__(graph)
        self._cpu, self._sums = cpu, _branched_sums(graph) if cpu.branches else []
        self._counts_in_the_branch = False

    def _factor(self, value: int) -> str:
        if self._cpu.is_bytewise or not value & (value - 1):
            return literal(value)
        return self.factors.setdefault(value, f"factor_{len(self.factors) + 1}")

    def _sign_mask(self, code: Node) -> str:
        self.helpers.add(("shift_down", 32))
        return f"shift_down32({self.read(code.operands[0])}, 31)"

    def expression(self, node: Node) -> list[str]:
        # Two digits are a shift and an add, which is no slower than fetching a factor.
        if node.op is Op.MULTIPLY and word_bits(node) == 32 and len(node.terms) > 2:
            return [f"{self.read(node.operands[0], 32)} * {self._factor(node.params[0])}"]
        if _is_feedback(node) and not self._cpu.branches:
            code, high, _ = node.operands
            return [f"({self._sign_mask(code)} | 1) * {self._factor(high.low)}"]
        return super().expression(node)

    def _branch(self) -> list[str]:
        def arm(sign: int) -> list[str]:
            return [
                f"        {node.name} {'+' if sign * node.params[-1] > 0 else '-'}= "
                f"{self._factor(node.operands[-1].operands[1].low)};"
                for node in self._sums
            ]

        code = self.read(self._sums[0].operands[-1].operands[0])
        on_one, on_zero = arm(1), arm(-1)
        if self._counts_in_the_branch:
            on_one.append("        packed = packed * 2 + 1;")
            on_zero.append("        packed = packed * 2;")
        head = ["", "    /* The feedback */", f"    if ({code}) {{"]
        return [*head, *on_one, "    } else {", *on_zero, "    }"]

    def lines(self, node: Node) -> list[str]:
        if any(node is each.operands[-1] for each in self._sums):
            return []
        if node not in self._sums:
            return super().lines(node)
        comment = f"/* {signal_comment(node)}, before its feedback */"
        lines = commented_statement(f"{c_type(node)} {node.name} =", self._sum(node)[:-1], comment)
        return lines + (self._branch() if node is self._sums[-1] else [])

    def packing(self, code: Node) -> tuple[list[str], str]:
        if self._sums and self._sums[0].operands[-1].operands[0] is code:
            self._counts_in_the_branch = True
            return [], "packed"
        if not _is_a_sign(code) or self._cpu.is_bytewise:
            return super().packing(code)
        note = "/* each code less 1 */"
        lines = [f"    packed = packed * 2 + (uint32_t){self._sign_mask(code)};  {note}"]
        return [f"    (void){code.name};", *lines], "packed - 1"


class StageStatements(Statements):
    """A chain's stage has many inputs and factors, so each is read from its array as it is used."""

    def __init__(self, graph: Graph, cpu: Cpu | None, factors: str) -> None:
        super().__init__(graph)
        self._names |= {node: f"input[{k}]" for k, node in enumerate(graph.inputs.values())}
        self._table = factors if cpu and cpu.lacks_long_products and not cpu.is_bytewise else ""

    def expression(self, node: Node) -> list[str]:
        if node.op is not Op.MULTIPLY:
            return super().expression(node)
        text = literal(factor := node.params[0])
        if self._table and word_bits(node) == 32 and len(node.terms) > 2:
            text = self.factors.setdefault(factor, f"{self._table}[{len(self.factors)}]")
        return [f"{self.read(node.operands[0], word_bits(node))} * {text}"]
