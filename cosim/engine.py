"""What every bit-exact engine offers.

A program has a row for each clock: its control bits, each input's word, and a value for each
register, which is loaded before the clock's edge if LOAD is set. A trace has a row for each
clock too: each output's valid flag and word, the overload and the registers, after the edge. For a
core that takes several clocks, a row with a sample stands for them all. RAMs start each program
at 0, and show only through what is read from them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np
from numpy.typing import NDArray

from ..datapath.graph import Graph, Output
from ..datapath.multirate import Chain
from ..model.arrays import Words
from ..spec.errors import VerificationError

RESET, VALID, LOAD = 1, 2, 4
CONTROL, INPUT = 0, 1  # columns of a program; INPUT is the first input's
UNKNOWN = np.iinfo(np.int64).min  # a simulator's X or Z

Stream = Callable[[Words], tuple[Words, int]]
"""Takes the next input words, and returns their codes and how many of them overloaded.

Several inputs have a column each, and so have several outputs. If any output skips samples, the
codes are only the valid ones of the first.
"""


def streamed_outputs(graph: Graph) -> tuple[Output, ...]:
    return graph.outputs[:1] if any(each.valid for each in graph.outputs) else graph.outputs


def flat_if_lone(columns: Words) -> Words:
    """As a stream takes and gives them: one column is a flat array."""
    return columns[:, 0] if columns.shape[1] == 1 else columns


def first_loaded(graph: Graph) -> int:
    """The column of a program at which the registers start."""
    return INPUT + len(graph.inputs)


def stepped_rows(graph: Graph, program: Words) -> NDArray[np.bool_]:
    """The clocks on which the graph takes a step."""
    control = program[:, CONTROL]
    return control & RESET == 0 if graph.strobe else control & (RESET | VALID) == VALID


def given_words(graph: Graph, program: Words) -> Words:
    """For each clock, the words that a step takes."""
    words = program[:, INPUT : first_loaded(graph)]
    return np.column_stack([words, program[:, CONTROL] & VALID != 0]) if graph.strobe else words


def chain_program(graph: Graph, chain: Chain, codes: Words, pauses: Words | int = 0) -> Words:
    """A reset, the codes as fast as they may come or after `pauses`, and time for the last word."""
    gaps = np.broadcast_to(chain.clocks + pauses, codes.shape)
    times = 1 + gaps.cumsum() - gaps
    last = int(times[-1]) if len(times) else 0
    program = np.zeros((last + chain.latency, first_loaded(graph) + len(graph.state_words)), int)
    program[0, CONTROL], program[times, CONTROL], program[times, INPUT] = RESET, VALID, codes
    return program


def output_ports(graph: Graph) -> list[str]:
    """The first columns of a trace."""
    return [*(port for each in graph.outputs for port in (each.valid_port, each.port)), "overload"]


class StoppedError(VerificationError):
    """An engine stopped part of the way. `trace` is what it gave before that."""

    def __init__(self, message: str, trace: Words) -> None:
        super().__init__(message)
        self.trace = trace


class Engine(ABC):
    label: str  # what runs, and in which tool

    def __init__(self, graph: Graph, chain: Chain | None = None) -> None:
        self.graph, self.chain = graph, chain

    @property
    def trace_columns(self) -> int:
        return len(output_ports(self.graph)) + len(self.graph.state_words)

    @abstractmethod
    def trace(self, program: Words) -> Words:
        """Runs a program whose first row is a reset."""

    def stream(self) -> AbstractContextManager[Stream]:
        """Opens one channel of the core, from reset."""
        if faster := self._faster_stream():
            return faster
        return nullcontext(self._replayed(self.chain)) if self.chain else self._stream_of_traces()

    def _faster_stream(self) -> AbstractContextManager[Stream] | None:
        """An engine may have one, for some graphs."""
        return None

    def _known_trace(self, program: Words) -> Words:
        if ((trace := self.trace(program)) == UNKNOWN).any():
            raise VerificationError(f"{self.label} gave unknown bits. Build again.")
        return trace

    def _replayed(self, chain: Chain) -> Stream:
        """A RAM cannot be loaded, so each call starts again from the reset."""
        blocks: list[Words] = []
        done = 0

        def process(codes: Words) -> tuple[Words, int]:
            nonlocal done
            blocks.append(codes.ravel())
            trace = self._known_trace(chain_program(self.graph, chain, np.concatenate(blocks)))
            rows = trace[trace[:, 0] != 0][done:]
            done += len(rows)
            return rows[:, 1], int(rows[:, 2].sum())

        return process

    @contextmanager
    def _stream_of_traces(self) -> Iterator[Stream]:
        state: Words | None = None
        loaded, ports = first_loaded(self.graph), len(output_ports(self.graph))
        codes = slice(1, 2 * len(streamed_outputs(self.graph)), 2)

        def process(words: Words) -> tuple[Words, int]:
            nonlocal state
            program = np.zeros((2 + len(words), loaded + len(self.graph.state_words)), np.int64)
            program[0, CONTROL] = RESET
            if state is not None:
                program[1, CONTROL], program[1, loaded:] = LOAD, state
            program[2:, CONTROL], program[2:, INPUT:loaded] = (
                VALID,
                words.reshape(-1, loaded - INPUT),
            )
            trace = self._known_trace(program)
            state, samples = trace[-1, ports:], trace[2:]
            overloads = int(samples[:, ports - 1].sum())
            return flat_if_lone(samples[samples[:, 0] != 0, codes]), overloads

        yield process
