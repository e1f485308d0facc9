"""Levels 1 and 2 of "verified" for a MASH, and its figures."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....datapath.fixed_loop import flagging_loops
from ....datapath.graph import Graph
from ....datapath.vectors import varied_samples
from ....model.loop import LoopFactory
from ....model.transfer import Transfer
from ...checks import BOTH_MODELS, FIXED_MODEL, GRAPH, Check, failures
from ...graph_checks import has_ports, no_wrap_check
from ...progress import Progress
from ...stored_checks import analysed, stored_figures_check
from ..checks import false_simulated
from ..simulation import Simulated, measure, with_edge_skew
from .floating import floating_loops
from .proof import ExactMash
from .records import FixedMash, MashDesign

_MEAN_SAMPLES, _RANDOM_WORDS = 2**18, 8


def design_checks(design: MashDesign, graph: Graph, stated_bound: int) -> Iterator[Check]:
    spec, exact = design.spec, ExactMash(graph, design.spec.levels)
    *cancelled, last = exact.error_responses()
    ntf = [-((-1) ** k) * math.comb(spec.order, k) for k in range(spec.order + 1)]
    is_right = last == ntf and not any(cancelled) and len(cancelled) == len(spec.stages)
    claim = f"Proved: the STF is 1, the NTF is (1 - 1/z)^{spec.order}, and all other errors cancel"
    yield Check(
        "graph_response",
        1,
        claim,
        GRAPH,
        is_right,
        "in exact fractions" if is_right else "they are not",
    )
    bound = exact.running_error_bound()
    detail = "the error can grow without end"
    if bound is not None:
        detail = (
            f"the sums of any run differ by at most {math.ceil(bound)} steps, stated {stated_bound}"
        )
    is_exact = bound is not None and bound <= stated_bound
    yield Check(
        "exact_mean", 1, "Proved: the output's mean is exactly the input's", GRAPH, is_exact, detail
    )
    is_whole = has_ports(graph, design.input_bits, spec.levels) and not graph.overload.high
    yield no_wrap_check([graph], is_whole)


def _model_checks(design: MashDesign) -> Iterator[Check]:
    spec, graph, bits = design.spec, design.built.graph, design.input_bits
    new_loop, samples = flagging_loops(graph), varied_samples(1, 2**14, seed=2)
    codes, expected = (each().process(samples)[0] for each in (new_loop, floating_loops(spec)))
    wrong = np.flatnonzero(codes != expected)
    detail = f"first differs at sample {wrong[0]}" if wrong.size else f"{codes.size:,} samples"
    yield Check(
        "lockstep",
        2,
        "The two give the same code on every sample",
        BOTH_MODELS,
        not wrong.size,
        detail,
    )

    low, high = graph.input.range
    words = [low, low + 1, 0, 1, high, *np.random.default_rng(1).integers(low, high, _RANDOM_WORDS)]
    counts, worst = np.arange(1, _MEAN_SAMPLES + 1), 0.0
    for word in words:
        codes, _ = new_loop().process(np.full(_MEAN_SAMPLES, word / 2 ** (bits - 1)))
        errors = np.cumsum(codes) - counts * (word / 2**bits + spec.top_level / 2)
        worst = max(worst, float(np.abs(errors).max()))
    bound = design.built.running_error_bound
    detail = f"{worst:.2f} of {bound} steps, for {len(words)} words of {_MEAN_SAMPLES:,} samples"
    yield Check(
        "mean",
        2,
        "For constant inputs, the sum of the codes keeps that bound",
        FIXED_MODEL,
        worst <= bound,
        detail,
    )


def _simulated(design: MashDesign, loops: LoopFactory) -> Simulated:
    bench = design.bench(loops)
    found = measure(bench, Transfer(), None, 0.0, cannot_overload=True)
    return with_edge_skew(found, bench, design.spec.sample_rate)


def checked(design: MashDesign, graph: Graph, bound: int, progress: Progress) -> MashDesign:
    """The design with that graph and fresh figures. Stored figures are compared with them."""
    if failures(checks := analysed(lambda: design_checks(design, graph, bound))):
        return replace(design, checks=checks)
    progress("Simulating the models")
    floating, simulated = (
        _simulated(design, x) for x in (floating_loops(design.spec), flagging_loops(graph))
    )
    stored, design = (
        design.fixed,
        replace(design, fixed=FixedMash(graph, bound, floating, simulated)),
    )
    checks += tuple(_model_checks(design))
    if stored:
        wrong = false_simulated("simulated", stored.floating, floating, design.band)
        wrong += false_simulated("fixed.simulated", stored.simulated, simulated, design.band)
        checks += (stored_figures_check(wrong),)
    return replace(design, checks=checks)
