"""Level 1 of "verified" for the loop round the bridge, as it is read from the driver's graph."""

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear import LinearGraph
from ....model.weight import Weight
from ...checks import GRAPH, Check
from ..records import ClassDDesign, FixedClassD
from .loop import MOST_NOISE, MOST_PEAK, BridgeLoop
from .netlist import STATE, SUM, SURPRISE


def graph_filter(graph: Graph, order: int) -> Weight:
    """The correction's filter, while nothing overflows. Raises ValueError if it is none."""
    named = {node.name: node for node in graph.nodes}
    sources = [*(named[STATE.format(k + 1)] for k in range(order)), named[SURPRISE]]
    linear = LinearGraph(graph, sources[-1:])
    columns = np.array([linear.source(node) * 2.0**node.fraction for node in sources]).T
    sums = [named[SUM.format(k + 1)] for k in range(order)]
    rows = np.array([linear.form(node) * 2.0**-node.fraction for node in sums]) @ columns
    found = Weight.of(rows[:, -1], np.eye(order)[0] - rows[:, 0])
    is_fed_back = all(
        total.origin in (x.origin for x in graph.updates[state].operands)
        for state, total in zip(sources, sums, strict=False)
    )
    if not (is_fed_back and np.array_equal(rows[:, 1:-1], found.transition[:, 1:])):
        raise ValueError("the correction's filter is no chain of accumulators")
    return found


def feedback_checks(design: ClassDDesign, fixed: FixedClassD) -> list[Check]:
    if not (design.correction and fixed.correction):
        return []
    loop, found = BridgeLoop(design.spec), graph_filter(fixed.loop, design.correction.order)
    peak, depth, noise = loop.peak(found), loop.error_gain_db(found), loop.noise(found)
    loss = depth - loop.error_gain_db(design.correction)
    is_kept = loss <= design.spec.hardware.max_loss_db and noise <= MOST_NOISE
    return [
        Check(
            "correction_response",
            1,
            "The hardware's own correction is the rounded one, and keeps its figures",
            GRAPH,
            found == fixed.correction and is_kept,
            f"it leaves {depth:.2f} dB of the bridge's error, {loss:+.2f} dB from the design, and "
            f"adds noise of {noise:.3f}, limit {MOST_NOISE:g}",
        ),
        Check(
            "correction_stable",
            1,
            "The rounded loop round the bridge is stable over feedback.tolerance",
            f"poles, from {GRAPH}",
            peak <= MOST_PEAK,
            f"at {len(loop.grid)} points of gain, poles and delay, the sensitivity peaks at "
            f"{peak:.2f}, limit {MOST_PEAK:g}",
        ),
    ]
