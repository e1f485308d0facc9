"""A sum of products in the integer graph, with no more digits than its tolerance needs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ....datapath.builder import Builder, Value
from ....datapath.digits import cheapest_between, describe_sum, round_to_bits, split_binary
from ....datapath.node import MAX_WORD_BITS

_PRODUCT_BITS = 31
# With fewer bits than this to a piece, one product of 64 bits is the cheaper.
_LEAST_PIECE_BITS = 6


@dataclass(frozen=True)
class Term:
    coefficient: str  # its name
    factor: float
    signal: str  # its name
    value: Value
    is_exact: bool = False  # whether the factor is rounded already

    def rounded(self, tolerance: float) -> "Term":
        if self.is_exact:
            return self
        node = self.value.node
        slack = tolerance / math.ldexp(max(-node.low, node.high, 1), -self.value.fraction)
        return replace(self, factor=cheapest_between(self.factor - slack, self.factor + slack))

    @property
    def text(self) -> str:
        if abs(self.factor) == 1:
            return f"{'+' if self.factor > 0 else '-'} {self.signal}"
        return f"+ {self.coefficient} {self.signal}"


def fraction_for(tolerance: float, terms: int) -> int:
    """Half of a sum's tolerance is for its truncations, and half for its coefficients."""
    return math.ceil(math.log2(2 * max(terms, 1) / tolerance))


def _pieces(factor: float, width: int) -> Iterator[float]:
    """Parts that add up to the factor, each short enough for a product of 32 bits, or else 64."""
    room = _PRODUCT_BITS - width
    room = room if room >= _LEAST_PIECE_BITS else MAX_WORD_BITS - 1 - width
    while room >= _LEAST_PIECE_BITS and abs(split_binary(factor)[0]).bit_length() > room:
        yield (piece := round_to_bits(factor, room))
        factor -= piece
    yield factor


def _products(build: Builder, term: Term, fraction: int) -> Iterator[Value]:
    name = f"{term.coefficient}_times_{term.signal}"
    needed = fraction + math.ceil(math.log2(abs(term.factor)))
    source = build.floor(f"{term.signal}_for_{term.coefficient}", term.value, needed, "truncated")
    pieces = list(_pieces(term.factor, source.node.width))
    for number, piece in enumerate(pieces, start=1):
        own, note = name, f"|{term.coefficient}| {term.signal}"
        if len(pieces) > 1:
            own, note = f"{name}_part_{number}", f"{abs(piece)!r} {term.signal}"
        product = build.multiply(own, source, piece, note)
        yield build.floor(f"{own}_cut", product, fraction, "truncated")


def weighted_sum(
    build: Builder,
    title: str,
    name: str,
    result: str,
    terms: Sequence[Term],
    tolerance: float,
    fraction: int,
) -> Value:
    """Starts a group for the equation of `result`. The sum has at most `fraction` fraction bits."""
    rounded = (term.rounded(tolerance / (2 * len(terms))) for term in terms)
    kept = [term for term in rounded if term.factor]
    named = {term.coefficient: term.factor for term in kept if abs(term.factor) != 1}
    build.begin(title, f"{result} = {describe_sum(*((True, x.text) for x in kept))}", **named)
    products = [product for term in kept for product in _products(build, term, fraction)]
    return build.add(name, products or [build.constant(0, fraction)], result)
