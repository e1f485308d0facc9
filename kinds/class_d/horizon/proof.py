"""What the search of a core's graph sees, read from that graph, for the proof of a safe input."""

from collections.abc import Sequence

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear_loop import linearise
from ....datapath.node import Op
from ....model.gains import StateSpace
from ....model.horizon import Search
from ....synth.class_d.safe_level import Decisions
from .search import rounded_costs


def graph_decisions(graph: Graph, search: Search, z: Sequence[str], fraction: int) -> Decisions:
    """Each truncation error is an input of its own, and each cause of an overload has a guard."""
    named = {node.name: node for node in graph.nodes}
    flags = [flag.origin for flag in graph.overload.operands]
    if graph.overload.op is not Op.ANY or {flag.op for flag in flags} - {Op.OUTSIDE, Op.BEYOND}:
        raise ValueError("the overload is not a set of limits")
    seen = [*(named[name] for name in z), *(flag.operands[0] for flag in flags)]
    system = linearise(graph, search.middle, seen).closed_system()
    # e is d[1] less the level, the opposite of a quantiser's error, which no l1 gain can tell.
    scales = np.ones(system.b.shape[1])
    scales[1] = -graph.input.low
    guards = [min(-f.limits[0], f.limits[1]) * 2.0 ** -f.operands[0].fraction for f in flags]
    return Decisions(
        StateSpace(system.a, system.b * scales, system.c, system.d * scales),
        search,
        rounded_costs(search, fraction),
        np.array(guards),
    )
