"""What level 2 of "verified" asks of a search, beside what it asks of any loop."""

import numpy as np

from ....datapath.graph import Graph
from ....model.arrays import Words
from ....model.transfer import Transfer
from ...checks import FIXED_MODEL, Check
from ...loop_checks import lockstep_check
from .one_path import one_path, winning_path


def path_checks(
    graph: Graph, ntf: Transfer, stf: Transfer, levels: int, words: Words, latency: int
) -> list[Check]:
    """The output is one unbroken path, and that path follows the linear model."""
    codes, sensed, given, overloads = winning_path(graph, words)
    wrong = np.flatnonzero(given[latency:] != codes[:-latency])
    detail = f"{latency} samples late, over {len(given):,} samples"
    if wrong.size:
        detail = f"first differs at sample {wrong[0] + latency}"
    claim = "The output is the path that wins in the end"
    return [
        lockstep_check(one_path(graph), ntf, stf, levels, words[:-1], (codes, sensed, overloads)),
        Check("winning_path", 2, claim, FIXED_MODEL, not wrong.size, detail),
    ]
