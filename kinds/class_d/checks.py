"""Levels 1 and 2 of "verified" for a class-D modulator."""

import math

import numpy as np

from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import to_words
from ...datapath.linear_loop import linearise
from ...datapath.vectors import varied_samples
from ...model.norms import in_band_db, response_mismatch
from ...model.stimuli import LONG_TEST, band_bins
from ...model.switching import NOISE_RECORDS
from ..checks import BOTH_MODELS, FIXED_MODEL, GRAPH, Check
from ..graph_checks import has_ports, no_wrap_check
from ..loop_checks import (
    LEAST_STABLE_INPUT,
    RANGE_SCATTER,
    SAME_RESPONSE,
    lockstep_check,
    lockstep_words,
    recovery_check,
)
from .feedback.checks import feedback_checks
from .horizon.search import rounded_costs
from .records import ClassDDesign, FixedClassD

MAX_GAIN_ERROR_DB = 1.0
SWITCHING = "max_switching"  # the id of its checks


def required_input(design: ClassDDesign) -> float:
    return design.spec.stability.max_input or LEAST_STABLE_INPUT


def scatter_db(design: ClassDDesign, records: int = 1) -> float:
    """Two standard deviations of the difference between two measurements of the noise."""
    return 20 / math.log(10) * math.sqrt(2 * 3 / (records * len(band_bins(design.band))))


def switching_checks(
    design: ClassDDesign, level: int, subject: str, engine: str, found: float
) -> list[Check]:
    if (limit := design.spec.max_switching) is None:
        return []
    detail = f"{found:.3f} level changes a sample at most, limit {limit:g}"
    return [
        Check(SWITCHING, level, f"{subject} keeps to max_switching", engine, found <= limit, detail)
    ]


def _search_check(design: ClassDDesign, fixed: FixedClassD) -> Check:
    graph, search = fixed.graph, fixed.modulator.search
    named = {node.name: node for node in graph.nodes}
    z = [named[name] for name in fixed.z]
    compiled = CompiledGraph(graph, [graph.output, *z])
    words = to_words(varied_samples(required_input(design), 1024, seed=5), design.input_bits)
    codes, *seen = compiled.run(compiled.new_state(), words)
    values = np.column_stack(seen) * [2.0**-node.fraction for node in z]
    before, firsts = np.append(int(search.middle), codes[:-1]), search.candidates[:, 0]
    costs = (
        rounded_costs(search, fixed.search_fraction)
        - values @ (search.candidates - search.middle).T
    )
    costs += search.penalty / 2 * np.abs(firsts - before[:, None])
    wrong = np.flatnonzero(firsts[costs.argmin(axis=1)] != codes)
    detail = f"{len(firsts)} sequences on each of {codes.size:,} samples"
    return Check(
        "search",
        1,
        "The reduced search picks what trying every sequence does, ties included",
        GRAPH,
        not wrong.size,
        f"first differs at sample {wrong[0]}" if wrong.size else detail,
    )


def design_checks(design: ClassDDesign, fixed: FixedClassD) -> list[Check]:
    spec, graph, rounded = design.spec, fixed.graph, fixed.modulator.weight.ntf
    ntf = linearise(graph, fixed.modulator.search.middle).ntf()
    mismatch = response_mismatch(ntf, rounded, design.band)
    depth = in_band_db(ntf, design.band, "power")
    loss = depth - in_band_db(design.modulator.weight.ntf, design.band, "power")
    radius = max(
        abs(pole) for each in (design.modulator.weight.ntf, rounded) for pole in each.poles
    )
    clocks = max(graph.clocks, fixed.loop.clocks)
    return [
        Check(
            "weight_stable",
            1,
            "1/W is stable, as designed and as rounded",
            "poles and zeros",
            radius < 1,
            f"largest pole {radius:.5f}",
        ),
        Check(
            "graph_response",
            1,
            "The hardware's own W is the rounded one, and keeps the depth",
            GRAPH,
            mismatch <= SAME_RESPONSE and loss <= spec.hardware.max_loss_db,
            f"they differ by {mismatch:.0e}; 1/W is {depth:.2f} dB in the band, "
            f"{loss:+.2f} dB from the design",
        ),
        _search_check(design, fixed),
        no_wrap_check([graph, fixed.loop], has_ports(graph, design.input_bits, spec.levels)),
        Check(
            "latency",
            1,
            "A code is ready before the next sample",
            GRAPH,
            clocks <= spec.clocks_per_sample,
            f"it takes {clocks} of {spec.clocks_per_sample} clocks",
        ),
        *feedback_checks(design, fixed),
    ]


def model_checks(design: ClassDDesign, fixed: FixedClassD) -> list[Check]:
    spec, floating, found = design.spec, fixed.floating, fixed.simulated
    loss, scatter = found.mean_noise_db - floating.mean_noise_db, scatter_db(design, NOISE_RECORDS)
    needed = max(required_input(design), round(floating.stable_input - RANGE_SCATTER, 6))
    ntf, stf = fixed.modulator.weight.ntf, fixed.modulator.stf
    words = lockstep_words(design.band, found.stable_input, fixed.graph.input.width)
    return [
        lockstep_check(fixed.graph, ntf, stf, spec.levels, words),
        Check(
            "noise",
            2,
            "Fixed point keeps the in-band noise and distortion",
            BOTH_MODELS,
            loss <= spec.hardware.max_loss_db + scatter,
            f"mean loss {loss:.2f} dB, limit {spec.hardware.max_loss_db:g} dB plus "
            f"{scatter:.1f} dB for the scatter",
        ),
        Check(
            "stable_range",
            2,
            "Fixed point keeps the stable range",
            BOTH_MODELS,
            found.stable_input >= needed,
            f"no overload at {found.stable_input:g} for DC, tones and a sweep, each {LONG_TEST:,} "
            f"samples or more; floating {floating.stable_input:g}, needed {needed:g}",
        ),
        Check(
            "signal_gain",
            2,
            "The output follows the input",
            FIXED_MODEL,
            abs(found.gain_db - floating.gain_db) <= MAX_GAIN_ERROR_DB and found.sinad_db > 0,
            f"a tone's gain is {found.gain_db:z.2f} dB, and its SINAD {found.sinad_db:.1f} dB",
        ),
        *switching_checks(design, 2, "The modulator", FIXED_MODEL, found.switching),
        recovery_check(found.recovery_input),
    ]
