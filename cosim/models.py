"""The fixed-point model as an engine: compiled for speed, and in plain Python as the reference."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ..datapath.compiled import CompiledGraph
from ..datapath.graph import Graph
from ..datapath.reference import evaluate
from ..model.arrays import Words
from .engine import CONTROL, FIRST_LOADED, INPUT, LOAD, RESET, VALID, Engine, Stream


class ReferenceEngine(Engine):
    label = "the integer graph in Python integers"

    def trace(self, program: Words) -> Words:
        graph, rows = self.graph, []
        state, outputs = graph.reset_state, [0, 0]
        for control, word, *loaded in program.tolist():
            if control & LOAD:
                state = loaded
            if control & RESET:
                state, outputs = graph.reset_state, [0, 0]
            elif control & VALID:
                values = evaluate(graph, state, word)
                state = [values[graph.updates[register]] for register in graph.registers]
                outputs = [values[graph.output], values[graph.overload]]
            rows.append([control & (RESET | VALID) == VALID, *outputs, *state])
        return np.array(rows, np.int64)


class FixedEngine(Engine):
    label = "the fixed-point model"

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        updates = [graph.updates[register] for register in graph.registers]
        self._everything = CompiledGraph(graph, [graph.output, graph.overload, *updates])

    def trace(self, program: Words) -> Words:
        control = program[:, CONTROL]
        stepped = control & (RESET | VALID) == VALID
        trace = np.zeros((len(program), self.trace_columns), np.int64)
        trace[:, 0] = stepped
        starts = [*np.flatnonzero(control & (RESET | LOAD)), len(program)]
        for start, end in pairwise(starts):
            if control[start] & RESET:
                before = np.array([0, 0, *self.graph.reset_state])
            else:
                before = np.concatenate([trace[start - 1, 1:3], program[start, FIRST_LOADED:]])
            taken = stepped[start:end]
            after = self._everything.run(before[2:].copy(), program[start:end, INPUT][taken])
            # A clock without a sample repeats the row before it.
            trace[start:end, 1:] = np.vstack([before, after.T])[taken.cumsum()]
        return trace

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        compiled = CompiledGraph(self.graph, [self.graph.output, self.graph.overload])
        state = compiled.new_state()

        def process(words: Words) -> tuple[Words, int]:
            codes, overloads = compiled.run(state, words)
            return codes, int(overloads.sum())

        yield process
