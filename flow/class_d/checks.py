"""Levels 1 and 2 of "verified" for a class-D modulator."""

import math

import numpy as np

from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import to_words
from ...datapath.horizon.search import rounded_costs
from ...datapath.linearised import linearise
from ...datapath.vectors import varied_samples
from ...model.norms import in_band_db, response_mismatch
from ...model.stimuli import LONG_TEST, band_bins
from ...model.switching import NOISE_RECORDS
from ..checks import Check
from ..graph_checks import GRAPH, has_ports, no_wrap_check
from ..modulator.checks import LEAST_STABLE_INPUT, RANGE_SCATTER, lockstep_check, recovery_check
from .records import Design, FixedDesign

MAX_GAIN_ERROR_DB = 1.0
SWITCHING_CLAIM = "keeps to max_switching"
_MODELS = "floating and fixed-point models"
_SAME_RESPONSE = 1e-4


def required_input(design: Design) -> float:
    return design.spec.stability.max_input or LEAST_STABLE_INPUT


def scatter_db(design: Design, records: int = 1) -> float:
    """Two standard deviations of the difference between two measurements of the noise."""
    return 20 / math.log(10) * math.sqrt(2 * 3 / (records * len(band_bins(design.band))))


def switching_checks(
    design: Design, level: int, subject: str, engine: str, found: float
) -> list[Check]:
    if (limit := design.spec.max_switching) is None:
        return []
    detail = f"{found:.3f} level changes a sample at most, limit {limit:g}"
    return [Check(level, f"{subject} {SWITCHING_CLAIM}", engine, found <= limit, detail)]


def _search_check(design: Design, fixed: FixedDesign) -> Check:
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
        1,
        "The reduced search picks what trying every sequence does, ties included",
        GRAPH,
        not wrong.size,
        f"first differs at sample {wrong[0]}" if wrong.size else detail,
    )


def design_checks(design: Design, fixed: FixedDesign) -> list[Check]:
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
            1,
            "1/W is stable, as designed and as rounded",
            "poles and zeros",
            radius < 1,
            f"largest pole {radius:.5f}",
        ),
        Check(
            1,
            "The hardware's own W is the rounded one, and keeps the depth",
            GRAPH,
            mismatch <= _SAME_RESPONSE and loss <= spec.hardware.max_loss_db,
            f"they differ by {mismatch:.0e}; 1/W is {depth:.2f} dB in the band, "
            f"{loss:+.2f} dB from the design",
        ),
        _search_check(design, fixed),
        no_wrap_check([graph, fixed.loop], has_ports(graph, design.input_bits, spec.levels)),
        Check(
            1,
            "A code is ready before the next sample",
            GRAPH,
            clocks <= spec.clocks_per_sample,
            f"it takes {clocks} of {spec.clocks_per_sample} clocks",
        ),
    ]


def model_checks(design: Design, fixed: FixedDesign) -> list[Check]:
    spec, floating, found = design.spec, fixed.floating, fixed.simulated
    loss, scatter = found.mean_noise_db - floating.mean_noise_db, scatter_db(design, NOISE_RECORDS)
    needed = max(required_input(design), round(floating.stable_input - RANGE_SCATTER, 6))
    ntf, stf = fixed.modulator.weight.ntf, fixed.modulator.stf
    return [
        lockstep_check(fixed.graph, ntf, stf, spec.levels, design.band, found.stable_input),
        Check(
            2,
            "Fixed point keeps the in-band noise and distortion",
            _MODELS,
            loss <= spec.hardware.max_loss_db + scatter,
            f"mean loss {loss:.2f} dB, limit {spec.hardware.max_loss_db:g} dB plus "
            f"{scatter:.1f} dB for the scatter",
        ),
        Check(
            2,
            "Fixed point keeps the stable range",
            _MODELS,
            found.stable_input >= needed,
            f"no overload at {found.stable_input:g} for DC, tones and a sweep, each {LONG_TEST:,} "
            f"samples or more; floating {floating.stable_input:g}, needed {needed:g}",
        ),
        Check(
            2,
            "The output follows the input",
            "fixed-point model",
            abs(found.gain_db - floating.gain_db) <= MAX_GAIN_ERROR_DB and found.sinad_db > 0,
            f"a tone's gain is {found.gain_db:z.2f} dB, and its SINAD {found.sinad_db:.1f} dB",
        ),
        *switching_checks(design, 2, "The modulator", "fixed-point model", found.switching),
        recovery_check(found.recovery_input),
    ]
