"""Compiles the graphs of a chain into a program for one multiplier, which changes no value.

Each word that a stage rounds is a sum of products of stored words. They lie in one circular
buffer, whose base moves once a frame: so a word of `age` frames ago is read `age` places on, and a
delay line costs no instruction.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from itertools import chain

from .multirate import Stage
from .node import Node, Op, bits_for

# The clocks from reading an operand to each later part of its instruction.
CHOOSES, ADDS, ENDS = 1, 3, 4
_PASSED = (Op.ALIAS, Op.WIDEN)


@dataclass(eq=False)
class _Sum:
    """The terms over 2^shift, rounded. With none, it is a sample that is taken in."""

    bits: int
    terms: list[tuple[int, "_Word"]] = field(default_factory=list)
    shift: int = 0
    limit: int | None = None
    is_output: bool = False


@dataclass(eq=False)
class _Carried:
    """What a register holds at the start of a frame: the `last` of the frame before."""

    last: "_Word | None" = None


_Word = _Sum | _Carried


def _aged(word: _Word) -> tuple[_Sum, int]:
    age = 0
    while isinstance(word, _Carried):
        assert word.last, "the frame is whole by now"
        word, age = word.last, age + 1
    return word, age


def _combination(node: Node, weight: int) -> Iterator[tuple[Node, int]]:
    if node.op in (Op.SUM, Op.MULTIPLY, *_PASSED):
        factors = node.params if node.terms else (1,)
        for factor, operand in zip(factors, node.operands, strict=True):
            yield from _combination(operand, weight * factor)
    else:
        yield node, weight


def _sum_of(node: Node, word_of: Callable[[Node], _Word]) -> _Sum:
    made, weights = _Sum(bits_for(*node.range, True)), Counter[Node]()
    while node.op in (Op.NARROW, Op.CLAMP, *_PASSED):
        made.limit = node.params[1] if node.op is Op.CLAMP else made.limit
        node = node.operands[0]
    if node.op is Op.FLOOR:
        made.shift, node = node.params[0], node.operands[0]
    for source, weight in _combination(node, 1):
        weights[source] += weight
    constant = sum(weights.pop(x) * x.low for x in list(weights) if x.op is Op.CONSTANT)
    if constant != (1 << made.shift) // 2 or (node in weights and node.operands):
        raise ValueError(f"{node.name} is no sum of products that is rounded to the nearest")
    made.terms = [(weight, word_of(source)) for source, weight in weights.items() if weight]
    return made


class _Frame:
    """The sums of one frame, in an order in which each sample is used as soon as it comes."""

    def __init__(self, stages: Sequence[Stage], channels: int) -> None:
        self.sums: list[_Sum] = []
        self._stages = stages
        self._waiting = [list[list[_Word]]() for _ in stages]
        # A stage keeps its registers, and the inputs that overlap.
        kept = [(*stage.graph.registers, *stage.graph.given[: stage.overlap]) for stage in stages]
        starts = [[{x: _Carried() for x in nodes} for _ in range(channels)] for nodes in kept]
        self._states = [[dict[Node, _Word](each) for each in row] for row in starts]
        self.takes = 0
        while not self.takes or any(self._waiting):
            taken = [_Sum(bits_for(*stages[0].input_range, True)) for _ in range(channels)]
            self.sums, self.takes = self.sums + taken, self.takes + channels
            self._give(0, list(taken))
        for start, end in zip(chain(*starts), chain(*self._states), strict=True):
            for register, carried in start.items():
                carried.last = end[register]

    def _step(self, stage: Stage, state: dict[Node, _Word], given: Sequence[_Word]) -> list[_Word]:
        graph = stage.graph
        known = state | dict(zip(graph.given[stage.overlap :], given, strict=True))

        @cache
        def word_of(node: Node) -> _Word:
            if node not in known:
                self.sums.append(made := _sum_of(node, word_of))
                return made
            return known[node]

        outputs = [word_of(each.node) for each in graph.outputs]
        state |= {register: word_of(graph.updates[register]) for register in graph.registers}
        state |= {
            x: known[later]
            for x, later in zip(graph.given, graph.given[stage.stride :], strict=False)
        }
        return outputs

    def _give(self, level: int, words: list[_Word]) -> None:
        """A sample of each channel."""
        if level == len(self._stages):
            for word in words:
                assert isinstance(word, _Sum), "a stage's output is computed"
                word.is_output = True
            return
        stage, waiting = self._stages[level], self._waiting[level]
        waiting.append(words)
        if len(waiting) == stage.stride:
            by_channel = zip(self._states[level], zip(*waiting, strict=True), strict=True)
            outputs = [self._step(stage, *each) for each in by_channel]
            waiting.clear()
            for row in zip(*outputs, strict=True):
                self._give(level + 1, list(row))


@dataclass
class Row:
    """What the parts of the pipeline do on one clock. They work on different instructions."""

    read: int = 0  # the operand's place, from the base
    coefficient: int = 0
    takes: bool = False  # the operand is a new sample instead
    starts: bool = False  # this product is the first of its sum
    write: int | None = None
    gives: bool = False


@dataclass(frozen=True)
class Program:
    rows: tuple[Row, ...]
    word_bits: int
    fraction: int  # of the coefficients
    words: int  # in the buffer
    takes: int  # samples in a frame
    limit: int | None  # at which every result saturates
    input_padding: int  # LSBs of 0 that fill a sample's word
    output_padding: int

    @property
    def sample_bits(self) -> int:
        return self.word_bits - self.input_padding


class _Scheduler:
    def __init__(self, sums: list[_Sum]) -> None:
        self.bits = max(x.bits for x in sums)
        [self.limit] = {x.limit for x in sums if x.terms}
        # An exact word is moved to the top, or the coefficients that read it would be wider.
        self.padding = {x: (self.bits - x.bits) * (not (x.shift or self.limit)) for x in sums}
        self._terms = {x: [(weight, *_aged(word)) for weight, word in x.terms] for x in sums}
        self.fraction = max(
            1,
            *(x.shift for x in sums),
            *(
                1 - (w & -w).bit_length() - self._scale(x, y)
                for x in sums
                for w, y, _ in self._terms[x]
            ),
        )
        oldest: dict[_Sum, int] = {}
        for _, source, age in (term for terms in self._terms.values() for term in terms):
            oldest[source] = max(oldest.get(source, 0), age)
        self.words, self._places = 0, {}
        for source, age in oldest.items():
            self._places[source], self.words = self.words, self.words + age + 1
        self._ends = ENDS + bool(self.limit)
        self._ready: dict[_Sum, int] = {}
        self.rows: list[Row] = []
        self._clock, pending = 0, list(sums)
        while pending:
            self._issue(chosen := self._next(pending))
            pending.remove(chosen)

    def _scale(self, made: _Sum, source: _Sum) -> int:
        return self.padding[made] - made.shift - self.padding[source]

    def _readable_from(self, source: _Sum, age: int) -> int:
        return 0 if age else self._ready[source]

    def _end(self, made: _Sum) -> int:
        """The clock after its last product, if it started now."""
        clock = self._clock
        for ready in sorted(self._readable_from(*term[1:]) for term in self._terms[made]):
            clock = max(clock, ready) + 1
        return clock

    def _next(self, pending: list[_Sum]) -> _Sum:
        """The first that would not wait for an operand, and none past a sample still to come."""
        waits: dict[_Sum, int] = {}
        for made in pending:
            if not made.terms and not waits:
                return made
            is_in_turn = not (made.is_output and any(x.is_output for x in waits))
            if not made.terms or len(waits) > ENDS:
                break
            has_operands = all(age or x in self._ready for _, x, age in self._terms[made])
            if has_operands and is_in_turn:
                waits[made] = self._end(made) - self._clock - len(made.terms)
            elif made.is_output:
                break
        return min(waits, key=waits.__getitem__)

    def _row(self, clock: int) -> Row:
        self.rows += [Row() for _ in range(clock + 1 - len(self.rows))]
        return self.rows[clock]

    def _issue(self, made: _Sum) -> None:
        terms = sorted(self._terms[made], key=lambda term: self._readable_from(*term[1:]))
        self._row(self._clock + ADDS).starts = True
        if not terms:
            row = self._row(self._clock + CHOOSES)
            row.takes, row.coefficient = True, 1 << self.fraction
            self._clock += 1
        for weight, source, age in terms:
            # While it waits, products of 0 are added.
            clock = max(self._clock, self._readable_from(source, age))
            self._row(clock).read = self._places[source] + age
            scale = Fraction(2) ** (self.fraction + self._scale(made, source))
            self._row(clock + CHOOSES).coefficient, self._clock = int(weight * scale), clock + 1
        row = self._row(self._clock - 1 + self._ends)
        row.write, row.gives = self._places.get(made), made.is_output
        self._ready[made] = self._clock + self._ends


def program_of(stages: Sequence[Stage], channels: int = 1) -> Program:
    """A frame lasts until the last stage has taken a step. Its `period` is left to the caller.

    The channels take turns, at the input and at the output.
    """
    if any(stage.period > 1 for stage in stages[:-1]):
        raise ValueError("only the last stage of a program may skip outputs")
    frame = _Frame(stages, channels)
    made = _Scheduler(frame.sums)
    output = next(x for x in frame.sums if x.is_output)
    paddings = made.padding[frame.sums[0]], made.padding[output]
    sizes = made.bits, made.fraction, made.words, frame.takes
    return Program(tuple(made.rows), *sizes, made.limit, *paddings)
