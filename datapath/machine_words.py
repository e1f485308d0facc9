"""The words in which a processor holds a graph's signals, and the cycles that it takes."""

from ..spec.cpus import Cpu
from .graph import Graph
from .node import Node, Op


def word_bits(node: Node, may_be_short: bool = False) -> int:
    """The size of the node's C type, which also holds every partial sum on the way to it."""
    node, low, high = node.origin, 0, 0
    reach = max(node.high, ~node.low)
    if node.op in (Op.SUM, Op.MULTIPLY):
        for weight, operand in zip(node.params, node.operands, strict=True):
            ends = sorted((weight * operand.low, weight * operand.high))
            low, high = low + ends[0], high + ends[1]
            reach = max(reach, high, ~low, abs(weight), *map(abs, ends))
    if reach >= 2**63:
        raise OverflowError(f"{node.name} does not fit 64 bits")
    return 16 if may_be_short and reach < 2**15 else 32 if reach < 2**31 else 64


def _shift(cpu: Cpu, places: int) -> float:
    if not (places and cpu.is_bytewise):
        return cpu.shift * bool(places)
    return cpu.shift * (places if places % 8 else 0.7)


def _cycles_of(node: Node, cpu: Cpu) -> float:
    x, test = node.operands, cpu.add + cpu.constant
    is_wide = any(word_bits(each) > 32 for each in (node, *x))
    match node.op:
        case Op.SUM:
            shifts = (_shift(cpu, abs(w).bit_length() - 1) for w, y in node.terms if y.low < y.high)
            constants = sum(each.op is Op.CONSTANT for each in x)
            narrow = (len(x) - 1) * cpu.add + sum(shifts) + constants * cpu.constant
        case Op.MULTIPLY | Op.PRODUCT:
            return cpu.wide_multiply if is_wide else cpu.multiply + cpu.constant
        case Op.FLOOR:
            narrow = _shift(cpu, node.params[0])
        case Op.FIELD | Op.TABLE:
            narrow = test + cpu.shift
        case Op.XOR | Op.ANY:
            narrow = (len(x) - 1) * cpu.add
        case Op.AT_LEAST:
            narrow = cpu.add + cpu.jump * cpu.branches
        case Op.OUTSIDE | Op.BEYOND:
            narrow = 2 * test
        case Op.CLAMP:
            narrow = 2 * (test + cpu.jump)
        case Op.SELECT:
            narrow = cpu.constant
        case _:
            narrow = 0
    return narrow * (3 if is_wide else 1)


def estimated_cycles(graph: Graph, cpu: Cpu, is_in_a_loop: bool = False) -> float:
    """Of one sample: as a function of its own, or in a loop that keeps the state in registers."""
    computed = {node.identity: node for node in graph.logic if node.op is not Op.ALIAS}
    words = sum(word_bits(register) // 32 for register in graph.registers)
    spilled = max(words - cpu.registers, 0)
    stored = spilled if is_in_a_loop else words
    crowding = 1 + cpu.crowding * spilled / max(words, 1)
    frame = 2 * cpu.add if is_in_a_loop else 4 * (cpu.jump + cpu.memory)
    arithmetic = sum(_cycles_of(node, cpu) for node in computed.values())
    return arithmetic * crowding + stored * cpu.memory + frame
