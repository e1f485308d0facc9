"""The fixed-point model as an engine: compiled for speed, and in plain Python as the reference."""

from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise

import numpy as np

from ..datapath.compiled import CompiledGraph
from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..datapath.node import Node
from ..datapath.reference import empty_rams, evaluate, following_state
from ..datapath.stepper import Stepper
from ..model.arrays import Words
from .engine import (
    CONTROL,
    LOAD,
    RESET,
    Engine,
    Stream,
    first_loaded,
    flat_if_lone,
    given_words,
    output_ports,
    stepped_rows,
)


def codes_and_overload(graph: Graph) -> list[Node]:
    return [*(each.node for each in graph.outputs), graph.overload]


class ReferenceEngine(Engine):
    label = "the integer graph in Python integers"

    def trace(self, program: Words) -> Words:
        graph, rows, loaded = self.graph, [], first_loaded(self.graph)
        state, codes, overload = graph.reset_state, dict.fromkeys(graph.outputs, 0), 0
        rams, given = empty_rams(graph), given_words(graph, program).tolist()
        for row, words, steps in zip(
            program.tolist(), given, stepped_rows(graph, program), strict=True
        ):
            valid = []
            if row[CONTROL] & LOAD:
                state = row[loaded:]
            if row[CONTROL] & RESET:
                state, codes, overload = graph.reset_state, dict.fromkeys(graph.outputs, 0), 0
            elif steps:
                values = evaluate(graph, state, words, rams)
                state, overload = following_state(graph, values), values[graph.overload][0]
                valid = [each for each in graph.outputs if not each.valid or values[each.valid][0]]
                codes |= {each: values[each.node][0] for each in valid}
            ports = (x for each, code in codes.items() for x in (each in valid, code))
            rows.append([*ports, overload, *state])
        return np.array(rows, np.int64)


class FixedEngine(Engine):
    label = "the fixed-point model"

    def __init__(self, graph: Graph, chain: Chain | None = None) -> None:
        super().__init__(graph, chain)
        self._stepper = Stepper(graph)

    def trace(self, program: Words) -> Words:
        control, loaded = program[:, CONTROL], first_loaded(self.graph)
        stepped, ports = stepped_rows(self.graph, program), len(output_ports(self.graph))
        given, rams = given_words(self.graph, program), self._stepper.new_rams()
        trace = np.zeros((len(program), self.trace_columns), np.int64)
        starts = [*np.flatnonzero(control & (RESET | LOAD)), len(program)]
        for start, end in pairwise(starts):
            if control[start] & RESET:
                before = self._stepper.at_reset
            else:
                before = np.concatenate([trace[start - 1, :ports], program[start, loaded:]])
            taken = stepped[start:end]
            after = self._stepper.rows(before, given[start:end][taken], rams)
            # A clock without a sample repeats the row before it, but for the valid flags.
            trace[start:end] = np.vstack([before, after])[taken.cumsum()]
        trace[~stepped, : ports - 1 : 2] = 0
        return trace

    def _faster_stream(self) -> AbstractContextManager[Stream] | None:
        if self.chain:
            return nullcontext(self.chain.at_rest())
        if any(each.valid for each in self.graph.outputs):
            return None
        compiled = CompiledGraph(self.graph, codes_and_overload(self.graph))
        state = compiled.new_state()

        def process(words: Words) -> tuple[Words, int]:
            rows = compiled.run(state, words)
            return flat_if_lone(rows[:-1].T), int(rows[-1].sum())

        return nullcontext(process)
