"""Compares an engine with the fixed-point model, and names the first difference."""

import numpy as np

from ..model.arrays import Words
from .engine import (
    CONTROL,
    RESET,
    UNKNOWN,
    VALID,
    Engine,
    StoppedError,
    output_ports,
    streamed_outputs,
)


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
    with engine.stream() as process, model.stream() as expect:
        for block in np.split(words, [1, 1, 4, 1000]):
            codes, overloads = process(block)
            right_codes, right_overloads = expect(block)
            if codes.size != right_codes.size:
                return f"gives {codes.size} codes from sample {done}, expected {right_codes.size}"
            if (wrong := np.flatnonzero(codes != right_codes)).size:
                sample, column = divmod(first := int(wrong[0]), len(outputs))
                return (
                    f"first differs at sample {done + sample}: {outputs[column].port} is "
                    f"{codes.flat[first]}, expected {right_codes.flat[first]}"
                )
            done += len(block)
            if overloads != right_overloads:
                return (
                    f"counts {overloads} overloads before sample {done}, expected {right_overloads}"
                )
    return None
