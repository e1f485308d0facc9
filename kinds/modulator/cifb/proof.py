"""The input up to which a modulator's graph is proved never to overload.

The proof is an induction. While the quantiser's input is within its last level plus the largest
error, that error stays within half a step and the dither. Every signal is then a sum of bounded
inputs through stable filters, and l1 gains bound it: the quantiser's next input, and every word.
"""

import math
from bisect import bisect_left

import numpy as np

from ....datapath.chain import link_range, second_of
from ....datapath.graph import Graph
from ....datapath.linear_loop import linearise
from ....datapath.node import Op
from ....model.gains import UnboundedGainError, worst_case_gains


def _through_the_correction(graph: Graph, safe: float) -> float | None:
    """The largest input that, by intervals, the correction keeps within `safe`."""
    scale = -graph.input.low

    def passes_it(thousandths: int) -> bool:
        low, high = link_range(graph, math.ceil(thousandths / 1000 * scale))
        return max(-low, high) > safe * scale

    return bisect_left(range(1, 1001), True, key=passes_it) / 1000 or None


def proved_input(graph: Graph, levels: int, dither_span: float) -> float | None:
    """The safe input in full scale, rounded down to three places. None without a proof."""
    if graph.lanes > 1:  # a search may take a code that is not the nearest
        return None
    if (loop := second_of(graph)) is not graph:
        safe = proved_input(loop, levels, dither_span)
        return safe and _through_the_correction(graph, safe)
    middle, error = (levels - 1) / 2, (1 + dither_span) / 2
    guards = [
        (node.operands[0], node.limits if node.op is Op.OUTSIDE else node.params)
        for node in graph.nodes
        if node.op in (Op.OUTSIDE, Op.CLAMP) and node is not graph.output
    ]
    system = linearise(graph, middle, [signal for signal, _ in guards]).closed_system()
    try:
        gains = worst_case_gains(system).peak
    except UnboundedGainError:
        return None
    limits = [min(-low, high) * 2.0**-signal.fraction for signal, (low, high) in guards]
    # The columns are the quantiser's error, the input word, and then what rounding adds.
    last_level = min(graph.output.high - middle, middle - graph.output.low)
    room = np.array([last_level + error, *limits]) - error * gains[:, 0] - gains[:, 2:].sum(axis=1)
    # Half a word more, as an input within the level may be rounded past it.
    words = np.min(room / np.maximum(gains[:, 1], 1e-300)) - 0.5
    level = math.floor(1000 * np.clip(words / -graph.input.low, 0, 1)) / 1000
    return level or None
