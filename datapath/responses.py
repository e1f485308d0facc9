"""The exact transfer function of a chain's stage, from word to word, read from its graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Self

from flint import fmpq, fmpq_poly

from ..model.arrays import Floats
from ..model.exact.rational import Rational
from ..model.exact.signs import X
from ..model.gains import worst_case_gains
from .graph import Graph
from .linear import LinearGraph
from .multirate import Stage
from .node import Node, Op

UNSATURATED = "unsaturated"  # the probe at which a stage that saturates is still linear
_PASSED = (Op.ALIAS, Op.WIDEN, Op.NARROW)


def rational_to(linear: LinearGraph, output: Node) -> Rational:
    """From the input word. `linear` is exact."""
    system = linear.system([output])
    a, b = system.a.tolist(), system.b[:, 0].tolist()
    return Rational.from_state_space(a, b, system.c[0].tolist(), system.d[0, 0])


class _Modular(LinearGraph):
    """Takes no notice of wrapping, so it is right modulo the narrowest wrap."""

    def _form_of(self, node: Node) -> Floats:
        is_a_wrap = node.op is Op.WRAP or (node.op is Op.FIELD and not node.params[0])
        if node.op is Op.FLOOR:
            raise ValueError(f"{node.name} truncates a word that wraps")
        return self.form(node.operands[0]) if is_a_wrap else super()._form_of(node)


def cic_order(integrators: Graph, combs: Graph) -> int:
    """Raises ValueError unless they are a CIC, which is right modulo its signed output's range."""
    order, bits = len(integrators.registers), combs.output.width
    wraps = [x for y in (integrators, combs) for x in y.nodes if x.op in (Op.WRAP, Op.FIELD)]
    found = (rational_to(_Modular(x, is_exact=True), x.output) for x in (integrators, combs))
    sums, changes = X**order, (X - 1) ** order
    wanted = Rational(sums, changes), Rational(changes, sums)
    read = (x for node in (*integrators.logic, *combs.logic) for x in node.operands)
    has_no_offset = all(x.op is not Op.CONSTANT for x in read)
    wraps_late = combs.output.signed and all(x.params[-1] >= bits for x in wraps)
    if not (has_no_offset and wraps_late and all(map(Rational.has_response_of, found, wanted))):
        raise ValueError("two stages wrap around, and are no CIC")
    return order


@dataclass(frozen=True)
class _Affine:
    """The sum of taps[k] x[k], with x[0] the newest sample, of a constant, and of remainders."""

    taps: fmpq_poly = field(default_factory=fmpq_poly)
    constant: fmpq = field(default_factory=fmpq)
    # By a word and a number of its LSBs, the weight on those bits.
    remainders: Mapping[tuple[Hashable, int], fmpq] = field(default_factory=dict)

    @classmethod
    def sum_of(cls, terms: Iterable[tuple[int | fmpq, "_Affine"]]) -> "_Affine":
        taps, constant, remainders = fmpq_poly(), fmpq(), defaultdict(fmpq)
        for weight, term in terms:
            taps, constant = taps + weight * term.taps, constant + weight * term.constant
            for cut, own in term.remainders.items():
                remainders[cut] += weight * own
        return cls(taps, constant, {cut: weight for cut, weight in remainders.items() if weight})

    @property
    def error(self) -> float:
        """The most that it can differ from the sum of its taps."""
        spans = [weight * (2**bits - 1) for (_, bits), weight in self.remainders.items()]
        ends = (self.constant + sum(x for x in spans if x * side > 0) for side in (1, -1))
        return float(max(map(abs, ends)))


def _table_taps(node: Node) -> fmpq_poly:
    """For bits that stand for -1 and 1."""
    entries, bits = node.params, node.operands[0].width
    taps = [fmpq(entries[1 << bit] - entries[0], 2) for bit in range(bits)]
    for word, entry in enumerate(entries):
        if entry != sum(tap * (2 * (word >> bit & 1) - 1) for bit, tap in enumerate(taps)):
            raise ValueError(f"{node.name} is no sum over its bits")
    return fmpq_poly(taps)


def _fir(stage: Stage, output: Node, group: int) -> _Affine:
    """With a `group`, each input holds that many one-bit codes, which only tables may read."""
    graph, size = stage.graph, group or 1
    ages = {node: X ** (k * size) for k, node in enumerate(graph.given[::-1])}

    @cache
    def form(node: Node) -> _Affine:
        x, p = node.operands, node.params
        match node.op:
            case Op.INPUT if not group:
                return _Affine(ages[node])
            case Op.TABLE if group and x[0] in ages and not stage.overlap:
                return _Affine(_table_taps(node) * ages[x[0]])
            case Op.CONSTANT:
                return _Affine(constant=fmpq(node.low))
            case Op.REGISTER if not (p[2] or form(graph.updates[node]).error):
                return _Affine(form(graph.updates[node]).taps * X ** (stage.stride * size))
            case Op.SUM | Op.MULTIPLY:
                return _Affine.sum_of(zip(p, map(form, x), strict=True))
            case Op.FIELD if not p[0]:
                return _Affine(remainders={(x[0].identity, p[1]): fmpq(1)})
            case Op.FLOOR:
                cut, scale = (
                    _Affine(remainders={(x[0].identity, p[0]): fmpq(1)}),
                    fmpq(1, 2 ** p[0]),
                )
                return _Affine.sum_of([(scale, form(x[0])), (-scale, cut)])
            case _ if node.op in _PASSED:
                return form(x[0])
            case _:
                raise ValueError(f"{node.name} is not linear")

    return form(output)


def _has_feedback(graph: Graph) -> bool:
    """An FIR's registers are declared after all that they take."""
    order = {node: k for k, node in enumerate(graph.nodes)}
    return any(order[graph.updates[x]] >= order[x] for x in graph.registers)


@dataclass(frozen=True)
class Response:
    rational: Rational  # in z, at the rate of the stage's input
    gain: float  # at least its l1 norm
    error: float  # the most that its output can be from the exact one, in LSBs

    @classmethod
    def of(cls, stage: Stage, group: int = 0, output: Node | None = None) -> Self:
        """A `group` is that of a first stage with tables."""
        graph = stage.graph
        output = output or graph.probes.get(UNSATURATED) or graph.output
        if _has_feedback(graph):
            if len(graph.inputs) > 1:
                raise ValueError(f"{stage.title!r} has feedback, and several inputs")
            gains = worst_case_gains(LinearGraph(graph).system([output]).balanced()).peak[0]
            rational = rational_to(LinearGraph(graph, is_exact=True), output)
            return cls(rational, float(gains[0]), float(gains[1:].sum()))
        found = _fir(stage, output, group)
        taps = found.taps.coeffs()
        rational = Rational(fmpq_poly(taps[::-1]), X ** (len(taps) - 1))
        return cls(rational, float(sum(map(abs, taps))), found.error)

    @property
    def taps(self) -> list[Fraction]:
        """Of an FIR."""
        return [Fraction(int(x.p), int(x.q)) for x in self.rational.numerator.coeffs()[::-1]]
