"""Compares an engine with the fixed-point model, and names the first difference."""

import numpy as np

from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..model.arrays import Words
from .engine import (
    CONTROL,
    RESET,
    UNKNOWN,
    VALID,
    Engine,
    StoppedError,
    chain_program,
    output_ports,
    streamed_outputs,
)
from .models import FixedEngine


def trace_difference(engine: Engine, program: Words, expected: Words) -> str | None:
    """None if every signal is equal on every clock."""
    stopped = None
    try:
        trace = engine.trace(program)
    except StoppedError as error:
        trace, stopped = error.trace, str(error)
    wrong = np.argwhere(trace != expected[: len(trace)])
    if not wrong.size and not stopped:
        return None if len(trace) == len(expected) else "the trace is cut short"
    clock = int(wrong[0, 0]) if wrong.size else len(trace)
    sample = np.count_nonzero(program[:clock, CONTROL] & (RESET | VALID) == VALID)
    place = f"sample {sample} (clock {clock})"
    if not wrong.size:
        return f"stopped at {place}: {stopped}"
    column = int(wrong[0, 1])
    name = [*output_ports(engine.graph), *(x.name for x in engine.graph.state_words)][column]
    found = "unknown" if trace[clock, column] == UNKNOWN else trace[clock, column]
    return f"first differs at {place}: {name} is {found}, expected {expected[clock, column]}"


def stream_difference(engine: Engine, words: Words, model: Engine) -> str | None:
    """None if `words`, in blocks of uneven sizes, give the model's codes and overloads."""
    done, outputs = 0, streamed_outputs(engine.graph)
    whole = engine.chain.codes_an_item if engine.chain else 1
    with engine.stream() as process, model.stream() as expect:
        for block in np.split(words, np.array([1, 1, 4, 1000]) * whole):
            codes, overloads = process(block)
            right_codes, right_overloads = expect(block)
            if codes.size != right_codes.size:
                return f"gives {codes.size} codes from sample {done}, expected {right_codes.size}"
            if (wrong := np.flatnonzero(codes != right_codes)).size:
                sample, column = divmod(first := int(wrong[0]), len(outputs))
                sample += done // engine.chain.ratio if engine.chain else done
                return (
                    f"first differs at sample {sample}: {outputs[column].port} is "
                    f"{codes.flat[first]}, expected {right_codes.flat[first]}"
                )
            done += len(block)
            if overloads != right_overloads:
                return (
                    f"counts {overloads} overloads before sample {done}, expected {right_overloads}"
                )
    return None


def hardware_difference(graph: Graph, chain: Chain, codes: Words) -> str | None:
    """None if the graph gives the chain's words, each within its latency.

    It runs twice, so the second run starts with the first one's words in its RAMs.
    """
    words, overloads = chain.at_rest()(codes)
    pauses = np.random.default_rng(0).choice([0, 1, 70], len(codes), p=[0.9, 0.099, 0.001])
    runs = [chain_program(graph, chain, codes, each) for each in (0, pauses)]
    traces = np.split(FixedEngine(graph).trace(np.vstack(runs)), [len(runs[0])])
    for program, trace in zip(runs, traces, strict=True):
        clocks = np.flatnonzero(trace[:, 0])
        if len(clocks) != len(words):
            return f"gives {len(clocks):,} words, expected {len(words):,}"
        if (wrong := np.flatnonzero(trace[clocks, 1] != words)).size:
            first = int(wrong[0])
            return f"word {first:,} is {trace[clocks[first], 1]}, expected {words[first]}"
        if trace[:, 2].sum() != overloads:
            return f"flags {trace[:, 2].sum():,} overloads, expected {overloads:,}"
        last_codes = np.flatnonzero(program[:, CONTROL] & VALID)[chain.ratio - 1 :: chain.ratio]
        if (late := int((clocks + 1 - last_codes).max(initial=0))) > chain.latency:
            return f"a word comes {late} clocks after its last code, and not {chain.latency}"
    return None
