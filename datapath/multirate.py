"""A chain of graphs that changes the sample rate, and its fixed-point model."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.arrays import Words
from ..spec.cpus import Cpu
from .compiled import CompiledGraph
from .graph import Graph
from .machine_words import estimated_cycles

BYTE = 8


@dataclass(frozen=True)
class Stage:
    """Its inputs are words in a row, oldest first, and so are its outputs."""

    title: str
    graph: Graph
    period: int = 1  # only the last of each so many steps passes its outputs on
    overlap: int = 0  # the inputs that the step before had too. At rest they are 0

    @property
    def stride(self) -> int:
        """The new words of a step."""
        return len(self.graph.inputs) - self.overlap

    @property
    def ratio(self) -> int:
        """The words that it takes for each time that it gives its outputs."""
        return self.stride * self.period

    @property
    def input_range(self) -> tuple[int, int]:
        return self.graph.given[0].range

    def to_json(self) -> dict[str, Any]:
        sizes = {"period": self.period, "overlap": self.overlap}
        return {"title": self.title, **sizes, "graph": self.graph.to_json()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        sizes = int(data["period"]), int(data["overlap"])
        return cls(str(data["title"]), Graph.from_json(data["graph"]), *sizes)


@dataclass(frozen=True)
class Chain:
    """From codes to words at a lower rate. Software runs these very graphs."""

    stages: tuple[Stage, ...]
    levels: int
    group: int  # the one-bit codes in each word of the first stage, with the oldest on top
    # Hardware takes the stages through one graph, which works between the samples.
    clocks: int  # from one sample to the next, at least
    latency: int  # the most clocks from a sample to the output that it completes

    def __post_init__(self) -> None:
        for stage in self.stages:
            graph = stage.graph
            is_even = all(node.range == stage.input_range for node in graph.given)
            is_regular = stage.overlap >= 0 and min(stage.stride, stage.period) > 0
            is_regular &= stage.period == 1 or len(graph.inputs) == 1
            if not (is_even and is_regular) or len(graph.outputs) > 1 or graph.enables:
                raise ValueError(f"{stage.title!r} is no stage of a chain")
            if "*/" in stage.title or not stage.title.isprintable():
                raise ValueError("a comment would not stay one")
        if self.stages[0].input_range != (0, 2**self.word_bits - 1):
            raise ValueError("the first stage does not take every code")
        if self.group > (BYTE if self.levels == 2 else 1):
            raise ValueError("its codes cannot be grouped like that")

    @property
    def word_bits(self) -> int:
        return self.group * (self.levels - 1).bit_length()

    @property
    def ratio(self) -> int:
        return self.group * prod(stage.ratio for stage in self.stages)

    @property
    def codes_an_item(self) -> int:
        """C takes one-bit codes by the byte, and others one by one."""
        return BYTE if self.levels == 2 else 1

    @property
    def item_bytes(self) -> int:
        return 1 if self.levels <= 256 else 2

    def items(self, codes: Words) -> Words:
        """As C takes them. The codes must fill whole items."""
        return np.packbits(codes.astype(np.uint8)).astype(np.int64) if self.levels == 2 else codes

    def codes(self, items: Words) -> Words:
        if self.levels > 2:
            return np.minimum(items, self.levels - 1)
        return np.unpackbits(items.astype(np.uint8)).astype(np.int64)

    def estimated_cycles(self, cpu: Cpu) -> float:
        """For each of its output words."""
        words, cycles = self.ratio / self.group, 0.0
        for stage in self.stages:
            cycles += words / stage.stride * estimated_cycles(stage.graph, cpu)
            words /= stage.ratio
        return cycles

    @cached_property
    def _compiled(self) -> list[CompiledGraph]:
        return [CompiledGraph(x.graph, [x.graph.output, x.graph.overload]) for x in self.stages]

    def at_rest(self) -> "RunningChain":
        return RunningChain(self, self._compiled)

    def to_json(self) -> dict[str, Any]:
        sizes = {key: getattr(self, key) for key in ("levels", "group", "clocks", "latency")}
        return sizes | {"stages": [stage.to_json() for stage in self.stages]}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        sizes = (int(data[key]) for key in ("levels", "group", "clocks", "latency"))
        return cls(tuple(map(Stage.from_json, data["stages"])), *sizes)


class Rows:
    """Cuts a stream into rows, and keeps what is left over for the next call."""

    def __init__(self, stride: int, overlap: int = 0) -> None:
        self._stride, self._width = stride, stride + overlap
        self._waiting = np.zeros(overlap, np.int64)

    def __call__(self, words: Words) -> Words:
        words = np.concatenate([self._waiting, words])
        rows = np.zeros((0, self._width), np.int64)
        if len(words) >= self._width:
            rows = sliding_window_view(words, self._width)[:: self._stride]
        self._waiting = words[len(rows) * self._stride :]
        return rows


class RunningChain:
    """One channel of the fixed-point model."""

    def __init__(self, chain: Chain, compiled: list[CompiledGraph]) -> None:
        self._groups, self._weights = Rows(chain.group), 1 << np.arange(chain.group)[::-1]
        self._stages = [
            (Rows(stage.stride, stage.overlap), each, each.new_state(), Rows(stage.period))
            for stage, each in zip(chain.stages, compiled, strict=True)
        ]

    def __call__(self, codes: Words) -> tuple[Words, int]:
        """The words that these codes complete, and how many of them saturated."""
        words, overloads = self._groups(codes.ravel()) @ self._weights, 0
        for steps, compiled, state, periods in self._stages:
            words, flags = compiled.run(state, steps(words))
            words, overloads = periods(words)[:, -1], overloads + int(flags.sum())
        return words, overloads
