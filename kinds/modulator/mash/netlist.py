"""The integer graph of a MASH. Values are in steps, and nothing is rounded."""

from itertools import pairwise

from ....datapath.builder import Builder, Value
from ....datapath.graph import Graph
from .keys import MashSpec

# By a stage's order: the factors on a signal's past in (1 - 1/z)^order.
_PAST = {1: (-1,), 2: (-2, 1)}


def _past_text(symbol: str, order: int, sign: int) -> str:
    """For example " + 2 e1[n-1] - e1[n-2]"."""
    return "".join(
        f" {'+' if sign * factor > 0 else '-'} {'2 ' if abs(factor) == 2 else ''}{symbol}[n-{k}]"
        for k, factor in enumerate(_PAST[order], start=1)
    )


def _delay_line(
    build: Builder,
    name: str,
    symbol: str,
    order: int,
    limits: tuple[int, int],
    fraction: int,
    reset: int,
) -> list[Value]:
    line = [
        build.register(
            f"{name}_ago_{k}", limits, fraction, reset if k == 1 else 0, f"{symbol}[n-{k}]"
        )
        for k in range(1, order + 1)
    ]
    for earlier, later in pairwise(line):
        build.update(later, earlier)
    return line


def _weighted(build: Builder, line: list[Value], sign: int) -> list[Value]:
    pairs = zip(line, _PAST[len(line)], strict=True)
    return [build.multiply("shifted", register, sign * factor) for register, factor in pairs]


def _stage(build: Builder, spec: MashSpec, k: int, source: Value) -> tuple[Value, Value]:
    """Its whole steps, and its residue."""
    order, bits = spec.stages[k - 1], spec.hardware.input_bits
    build.begin(
        f"Stage {k}, of order {order}",
        f"s{k} = {f'e{k - 1}' if k > 1 else 'u'}{_past_text(f'e{k}', order, -1)}",
        f"y{k} = floor(s{k})",
        f"e{k} = s{k} - y{k}",
    )
    line = _delay_line(build, f"residue_{k}", f"e{k}", order, (0, 2**bits - 1), bits, spec.seed)
    total = build.add(f"sum_{k}", [source, *_weighted(build, line, -1)], f"s{k}")
    carry = build.floor(f"carry_{k}", total, 0, f"y{k}")
    residue = build.low_bits(f"residue_{k}", total, bits, f"e{k}: the sum wraps on purpose")
    build.update(line[0], residue)
    return carry, residue


def _cancelled(
    build: Builder, k: int, order: int, carry: Value, later: Value, symbol: str
) -> Value:
    """`later` is the output of the stages after stage `k`, which the equations call `symbol`."""
    build.begin(
        f"Cancelling the error of stage {k}",
        f"w{k} = y{k} + {symbol}{_past_text(symbol, order, 1)}",
    )
    line = _delay_line(build, f"after_{k}", symbol, order, later.node.range, 0, 0)
    build.update(line[0], later)
    return build.add(f"cancelled_{k}", [carry, later, *_weighted(build, line, 1)], f"w{k}")


def mash_graph(spec: MashSpec) -> Graph:
    build, bits, carries = Builder(spec.name), spec.hardware.input_bits, []
    word = build.input("in_data", bits, bits - 1)
    build.begin("Input", "u = (in_data + 1) / 2: a fraction of a step, from 0 to just under 1")
    raised = build.add("raised", [word.shifted(-1), build.constant(0.5)], "the sign bit, inverted")
    signal = build.widen("fraction", raised, raised.node.range)
    for k in range(1, len(spec.stages) + 1):
        carry, signal = _stage(build, spec, k, signal)
        carries.append(carry)
    output, symbol = carries[-1], f"y{len(carries)}"
    for k in reversed(range(1, len(carries))):
        output = _cancelled(build, k, spec.stages[k - 1], carries[k - 1], output, symbol)
        symbol = f"w{k}"
    offset = spec.levels // 2 - 1
    build.begin("Output", f"code = {symbol} + {offset}")
    code = build.add("offset_binary", [output, build.constant(offset)])
    return build.finish(build.widen("code", code, (0, spec.levels - 1)), build.constant(0))
