"""Each node as LLVM's instructions. A lone word has 64 bits, and lanes are a vector."""

from functools import reduce
from typing import Any

from llvmlite import ir

from ..model.vector_sort import least_words, shuffled
from .machine_words import word_bits
from .node import Node, Op, tag_bits

WORD: Any = ir.IntType(64)
_ONE_SHUFFLE_BITS = 256  # from a longer vector, words are picked faster through memory


def _type_for(*nodes: Node) -> Any:
    """One that holds each of them. Narrow lanes put twice as many in an instruction."""
    lanes = max(node.lanes for node in nodes)
    if lanes == 1:
        return WORD
    is_wide = any(word_bits(x) > 32 for x in nodes) or any(abs(p) >> 31 for p in nodes[0].params)
    return ir.VectorType(ir.IntType(64 if is_wide else 32), lanes)


def _bits(kind: Any) -> int:
    return getattr(kind, "element", kind).width


def _resized(build: Any, value: Any, kind: Any) -> Any:
    if _bits(value.type) == _bits(kind):
        return value
    return (build.trunc if _bits(value.type) > _bits(kind) else build.sext)(value, kind)


def _elements(build: Any, value: Any) -> list[Any]:
    if not isinstance(value.type, ir.VectorType):
        return [value]
    return [build.extract_element(value, WORD(k)) for k in range(value.type.count)]


def _joined(build: Any, words: list[Any], kind: Any) -> Any:
    if not isinstance(kind, ir.VectorType):
        return _resized(build, words[0], kind)
    vector = ir.Constant(kind, None)
    for k, word in enumerate(words):
        vector = build.insert_element(vector, _resized(build, word, kind.element), WORD(k))
    return vector


def _converted(build: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, ir.VectorType) and not isinstance(value.type, ir.VectorType):
        return _joined(build, [value] * kind.count, kind)
    return _resized(build, value, kind)


def words_of(build: Any, value: Any) -> list[Any]:
    """A word of 64 bits for each lane."""
    return [_resized(build, each, WORD) for each in _elements(build, value)]


def from_words(build: Any, node: Node, words: list[Any]) -> Any:
    return _joined(build, words, _type_for(node))


def converted_for(build: Any, value: Any, node: Node) -> Any:
    return _converted(build, value, _type_for(node))


def _looked_up(build: Any, node: Node, indices: list[Any]) -> list[Any]:
    kind = ir.ArrayType(WORD, size := len(node.params))
    table: Any = ir.GlobalVariable(build.module, kind, f"table.{node.name}")
    table.initializer, table.global_constant = ir.Constant(kind, list(node.params)), True
    # An input word past its range must not read past the table.
    held = (build.select(build.icmp_unsigned("<", x, WORD(size)), x, WORD(0)) for x in indices)
    return [build.load(build.gep(table, [WORD(0), index])) for index in held]


def _picked(build: Any, lanes: Any, words: Any) -> Any:
    indices, kind = _elements(build, lanes), words.type
    if kind.count * _bits(kind) <= _ONE_SHUFFLE_BITS:
        return _joined(build, [build.extract_element(words, k) for k in indices], kind)
    with build.goto_entry_block():
        row = build.alloca(kind)
    build.store(words, row)
    start = build.bitcast(row, kind.element.as_pointer())
    return _joined(build, [build.load(build.gep(start, [k])) for k in indices], kind)


def _ranked(build: Any, x: list[Any], lanes: int) -> Any:
    kind, size = x[0].type, 1 << tag_bits(lanes)
    tagged = [
        build.or_(
            build.mul(side, ir.Constant(kind, size)),
            ir.Constant(kind, [2 * k + i for k in range(lanes)]),
        )
        for i, side in enumerate(x)
    ]
    return least_words(build, shuffled(build, tagged[0], tagged[1], list(range(2 * lanes))), lanes)


def _emit(build: Any, node: Node, x: list[Any], kind: Any) -> Any:
    """The operands and the result are all of the type `kind`."""
    p = node.params

    def word(value: int) -> Any:
        return ir.Constant(kind, value)

    def test(left: Any, relation: str, right: int) -> Any:
        return build.icmp_signed(relation, left, word(right))

    match node.op:
        case Op.CONSTANT:
            return word(p[0])
        case Op.SUM | Op.MULTIPLY:
            products = (build.mul(value, word(w)) for w, value in zip(p, x, strict=True))
            return reduce(build.add, products)
        case Op.PRODUCT:
            return build.mul(*x)
        case Op.FLOOR:
            return build.ashr(x[0], word(min(p[0], _bits(kind) - 1)))
        case Op.FIELD:
            return build.and_(build.ashr(x[0], word(p[0])), word((1 << p[1]) - 1))
        case Op.WRAP:
            spare = word(_bits(kind) - p[0])
            return build.ashr(build.shl(x[0], spare), spare)
        case Op.XOR:
            return build.xor(*x)
        case Op.AT_LEAST:
            return build.zext(test(x[0], ">=", p[0]), kind)
        case Op.OUTSIDE | Op.BEYOND:
            low, high = node.limits
            above_low = build.sub(x[0], word(low))
            return build.zext(build.icmp_unsigned(">", above_low, word(high - low)), kind)
        case Op.ANY:
            return reduce(build.or_, x)
        case Op.SELECT:
            return build.select(test(x[0], "!=", 0), x[1], x[2])
        case Op.CLAMP:
            raised = build.select(test(x[0], "<", p[0]), word(p[0]), x[0])
            return build.select(test(raised, ">", p[1]), word(p[1]), raised)
        case Op.NARROW | Op.WIDEN | Op.ALIAS | Op.WRITE:
            return x[0]
        case Op.TABLE:
            return _joined(build, _looked_up(build, node, words_of(build, x[0])), kind)
        case Op.LANE:
            return ir.Constant(kind, list(range(p[0])))
        case Op.FIRST:
            return build.extract_element(x[0], WORD(0))
        case Op.PICK:
            return _picked(build, *x)
        case Op.RANK:
            return _ranked(build, x, node.lanes)
        case Op.INPUT | Op.STROBE | Op.REGISTER | Op.RAM | Op.READ:
            raise ValueError(f"{node.op} is given, not computed")


def computed(build: Any, node: Node, operands: list[Any]) -> Any:
    kind = _type_for(node, *node.operands)
    result = _emit(build, node, [_converted(build, x, kind) for x in operands], kind)
    return _resized(build, result, _type_for(node))
