"""The hardware that takes a graph's lanes in turn: its memories, and the list that ranks them.

A memory has two banks. A sample reads one and writes the other, and then they change places. RAM
has no reset, so until a first sample has been written, a flag stands in for its words.

A ranking is a sorted list of registers, into which each lane's two words are inserted at once. At
the start of a sample the list moves to a queue, from which the lanes are read.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..datapath.graph import Graph, StateWord
from ..datapath.node import Node, Op, tag_bits
from ..datapath.sharing import Shared
from .expressions import Expressions, Wire, signal_type


@dataclass(frozen=True)
class LaneNames:
    """The names of signals that the graph does not have."""

    graph: Graph
    module: str

    def spare(self, name: str) -> str:
        is_taken = name == self.module or any(x.name == name for x in self.graph.nodes)
        return self.spare(f"{name}_word") if is_taken else name

    @property
    def bank(self) -> str:
        return self.spare("bank")

    @property
    def at_rest(self) -> str:
        return self.spare("is_at_rest")

    @property
    def lane_bits(self) -> int:
        return tag_bits(self.graph.lanes) - 1

    @property
    def memory_size(self) -> int:
        """The words of both banks."""
        return 2 << self.lane_bits

    def places(self, word: StateWord) -> list[str]:
        """Where it lies between samples. A memory's word is in one of two banks."""
        name = word.register.name
        if word.register in self.graph.memories:
            return [f"{name}[{(bank << self.lane_bits) + word.lane}]" for bank in (0, 1)]
        return [self.spare(f"{name}_{word.lane}") if word.register.lanes > 1 else name]


class LaneHardware:
    """Writes it as MyHDL. `counter` counts the clocks of a sample."""

    def __init__(self, shared: Shared, names: LaneNames, counter: str, write: Expressions) -> None:
        self._graph, self._ready, self._write = shared.graph, shared.ready, write
        self.names, self._counter = names, counter
        self._numbers: dict[int, str] = {}
        self._rankings = {
            following: register
            for register, following in self._graph.updates.items()
            if following.op is Op.RANK
        }

    def _number(self, clock: int) -> str:
        """The number of the lane that is in a stage. Lane 0 reaches stage c in clock c."""
        return self._numbers.setdefault(clock, self.names.spare(f"lane_at_{clock}"))

    def _is_passing(self, clock: int) -> str:
        """Whether any lane is in that stage."""
        tests = [f"{self._counter} >= {clock}"]
        if (end := clock + self._graph.lanes) < self._graph.clocks:
            tests.append(f"{self._counter} < {end}")
        return " and ".join(tests)

    def _part(self, register: Node, part: str) -> str:
        return self.names.spare(f"{register.name}_{part}")

    def expression(self, node: Node) -> str:
        write, x, size = self._write, node.operands, (node.width, node.signed)
        match node.op:
            case Op.LANE:
                return self._number(self._ready[node])
            case Op.FIRST:
                is_there = f"{self._counter} == {self._ready[x[0]]}"
                return f"{write.fitted(x[0], *size)} if {is_there} else {node.name}"
            case Op.PICK:
                lane = write.fitted(x[0], self.names.lane_bits, False)
                word = f"{x[1].name}[concat({self.names.bank}, {lane})]"
                return f"{write.literal(x[1].params[2], *size)} if {self.names.at_rest} else {word}"
            case _:
                return write.of(node)

    def sorted_pair(self, node: Node) -> Iterator[Wire]:
        """A lane's two words for a ranking, with their tags, and then in order."""
        register, lane = self._rankings[node], self._number(self._ready[node] - 1)
        left, right, lesser, greater = (
            self._part(register, part) for part in ("left", "right", "lesser", "greater")
        )
        for side, (name, word) in enumerate(zip((left, right), node.operands, strict=True)):
            value = self._write.fitted(word, node.width - tag_bits(node.lanes), False)
            yield Wire(
                name, signal_type(node), f'concat({value}, {lane}, "{side}")', "with its tag"
            )
        for name, one, other in ((lesser, left, right), (greater, right, left)):
            choice = f"{one} if {left} < {right} else {other}"
            yield Wire(name, signal_type(node), choice, "goes into the ranking", is_registered=True)

    def _inserted(self, register: Node, entries: list[str], k: int) -> str:
        """Entry k of the list, once the two words are in it."""
        lesser, greater = self._part(register, "lesser"), self._part(register, "greater")
        # Each is taken if the entry that many places before lies below the word.
        choices = [(entries[k], 0, lesser), (lesser, 1, lesser)]
        choices += [(entries[k - 1], 1, greater), (greater, 2, greater)]
        text = entries[k - 2]
        for taken, back, word in reversed(choices):
            text = taken if back > k else f"{taken} if {entries[k - back]} < {word} else ({text})"
        return text

    def rankings(self) -> Iterator[dict[str, Any]]:
        for node, register in self._rankings.items():
            words = (word for word in self._graph.state_words if word.register is register)
            entries, width = [self.names.places(word)[0] for word in words], register.width
            queue, bits = self._part(register, "queue"), width * len(entries)
            yield {
                "register": register,
                "entries": {x: self._inserted(register, entries, k) for k, x in enumerate(entries)},
                "reset": self._write.literal(register.params[2], width, False),
                "empty": self._write.literal(-1, width, False),
                "queue": queue,
                "bits": bits,
                "queued": f"concat({', '.join(reversed(entries))})",
                "moved_up": f'concat("{"0" * width}", {queue}[{bits}:{width}])',
                "is_passing": self._is_passing(self._ready[node]),
            }

    def writes(self) -> Iterator[dict[str, Any]]:
        """The memories' writes, together where they are in the same stage."""
        updates = {x: self._graph.updates[x] for x in self._graph.memories}
        for clock in sorted({self._ready[value] for value in updates.values()}):
            yield {
                "is_passing": self._is_passing(clock),
                "address": f"concat(not {self.names.bank}, {self._number(clock)})",
                "words": {
                    x.name: self._write.fitted(value, x.width, x.signed)
                    for x, value in updates.items()
                    if self._ready[value] == clock
                },
            }

    def heads(self) -> Iterator[Wire]:
        """The lanes' numbers, and the word of each ranking that is next. Ask for these last."""
        bits = self.names.lane_bits
        for clock, name in sorted(self._numbers.items()):
            since = f"{self._counter}[{bits}:0] - {self._write.literal(clock, bits, False)}"
            comment = f"the lane in stage {clock}"
            yield Wire(name, f"modbv(0)[{bits}:]", since, comment)
        for x in self._rankings.values():
            head = f"{self._part(x, 'queue')}[{x.width}:0]"
            yield Wire(x.name, signal_type(x), head, "of the lane that is next")
