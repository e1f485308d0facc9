"""Compares the fixed-point loop with the floating linear model, sample by sample.

A coarse loop is chaotic: two free runs part at their first differing decision. So the floating
model is given the fixed-point run's own quantisation error, and must then give its output.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..datapath.compiled import CompiledGraph
from ..datapath.graph import Graph
from ..datapath.linear_loop import linearise
from ..model.arrays import Words
from ..model.linear import filter_signal
from ..model.transfer import Transfer

# The floating model's own error, relative to its largest output.
_FLOATING_ERROR = 2.0**-30


@dataclass(frozen=True)
class Lockstep:
    """Distances are in quantiser steps."""

    largest: float
    bound: float
    first_fault: int | None  # the first sample that passes the bound or overloads


def run_lockstep(
    graph: Graph,
    ntf: Transfer,
    stf: Transfer,
    levels: int,
    words: Words,
    recorded: Sequence[Words] = (),
) -> Lockstep:
    """`recorded` is the codes, the quantiser's input and the overloads, if a search chose them."""
    middle = (levels - 1) / 2
    if not recorded:
        compiled = CompiledGraph(graph, [graph.output, graph.quantiser_input, graph.overload])
        recorded = list(compiled.run(compiled.new_state(), words))
    codes, sensed, overloads = recorded
    output = codes - middle
    error = output - sensed * graph.sensed_lsb
    wanted = words * (middle * 2.0 ** (1 - graph.input.width))
    distance = np.abs(filter_signal(stf, wanted) + filter_signal(ntf, error) - output)
    bound = linearise(graph, middle).rounding_bound(words.size) + _FLOATING_ERROR * middle
    faults = np.flatnonzero(~(distance <= bound) | (overloads != 0))
    return Lockstep(float(distance.max()), bound, int(faults[0]) if faults.size else None)
