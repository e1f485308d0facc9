"""Checks of any loop that feeds a coarse quantiser's error back."""

from collections.abc import Sequence

from ..cosim.lockstep import run_lockstep
from ..datapath.fixed_loop import to_words
from ..datapath.graph import Graph
from ..model.arrays import Words
from ..model.band import Band
from ..model.stimuli import slow_bin, tone, tone_bin
from ..model.transfer import Transfer
from .checks import BOTH_MODELS, FIXED_MODEL, Check

# A loop that takes less than this is no modulator to build on, unless the spec says that it is.
LEAST_STABLE_INPUT = 0.2
# Two measurements of one loop's stable range can differ by nearly this much.
RANGE_SCATTER = 0.05
# How far two computations of one response may differ, relative to its size.
SAME_RESPONSE = 1e-4


def lockstep_words(band: Band, stable_input: float, bits: int) -> Words:
    samples = tone(0.4 * stable_input, tone_bin(band)) + tone(0.4 * stable_input, slow_bin(band))
    return to_words(samples, bits)


def lockstep_check(
    graph: Graph,
    ntf: Transfer,
    stf: Transfer,
    levels: int,
    words: Words,
    recorded: Sequence[Words] = (),
) -> Check:
    result = run_lockstep(graph, ntf, stf, levels, words, recorded)
    detail = f"{result.largest:.2g} steps apart at most, bound {result.bound:.2g}"
    if result.first_fault is None:
        detail += f", over {words.size:,} samples"
    else:
        detail += f"; first fails at sample {result.first_fault}"
    claim = "Given the same quantiser error, the two agree on every sample"
    return Check("lockstep", 2, claim, BOTH_MODELS, result.first_fault is None, detail)


def recovery_check(recovers: float | None) -> Check:
    return Check(
        "recovery",
        2,
        "The loop recovers from overload by itself",
        FIXED_MODEL,
        recovers is not None,
        "not even in silence" if recovers is None else f"at any input up to {recovers:g}",
    )
