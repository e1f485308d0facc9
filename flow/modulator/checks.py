"""Levels 1 and 2 of "verified": the design, and fixed point against floating point."""

import math
from collections.abc import Sequence

import numpy as np

from ...cosim.lockstep import run_lockstep
from ...datapath.cifb.proof import proved_input
from ...datapath.fixed_loop import to_words
from ...datapath.graph import Graph
from ...datapath.linearised import linearise
from ...model.band import Band
from ...model.criteria import Criterion, meets
from ...model.impulse import l1_norm, l1_safe_input
from ...model.norms import (
    amplitude_db,
    in_band_db,
    resolving_grid,
    response_mismatch,
)
from ...model.spectrum import AMPLITUDES, peak_of
from ...model.stimuli import LONG_TEST, band_bins, slow_bin, tone, tone_bin
from ...model.transfer import Transfer
from ...spec.modulator import ModulatorSpec
from ..checks import Check
from ..graph_checks import GRAPH, has_ports, no_wrap_check
from .records import Design, FixedDesign, Simulated

# A loop that takes less than this is no modulator to build on, unless the spec says that it is.
LEAST_STABLE_INPUT = 0.2
# Two measurements of one loop's stable range can differ by nearly this much.
RANGE_SCATTER = 0.05
FLATNESS_DB = 0.1
# With little loop gain, a coarse quantiser's own gain shows. Past this it is only a comparator.
MAX_GAIN_ERROR_DB = 3.0

MIN_SQNR_CLAIM = "The peak SQNR reaches min_sqnr"

_ROOTS = "poles and zeros"
_MODELS = "floating and fixed-point models"
# How far two computations of one response may differ, relative to its size.
_SAME_RESPONSE = 1e-4


def required_input(spec: ModulatorSpec) -> float:
    return spec.stability.max_input or LEAST_STABLE_INPUT


def peak_scatter_db(figures: Simulated, band: Band) -> float:
    """Two standard deviations of the difference between two records' SQNR.

    With white noise under a Hann window, about one in-band bin in three is independent. Tones
    and leakage scatter more, which shows between neighbouring amplitudes near the peak.
    """
    noise_db = amplitude_db(AMPLITUDES) - np.array(figures.sqnr_db, float)
    steps = np.diff(noise_db[: round(100 * figures.peak_input)][-20:])
    seen = math.sqrt(np.nansum(steps**2) / max(steps.size, 1))
    return 2 * max(10 / math.log(10) * math.sqrt(2 * 3 / len(band_bins(band))), seen)


def lost_input(figures: Simulated) -> float | None:
    """An amplitude in the upper half of the stable range that the output does not follow."""
    for amplitude, sqnr in zip(AMPLITUDES, figures.sqnr_db, strict=True):
        if figures.stable_input / 2 <= amplitude <= figures.stable_input and (sqnr or 0) <= 0:
            return amplitude
    return None


def bounds_check(which: str, ntf: Transfer, criteria: Sequence[Criterion], is_monic: bool) -> Check:
    found = [f"{each.measure} {each.found(ntf)}, limit {each.stated}" for each in criteria]
    detail = "; ".join(["stable", *found]) if ntf.is_stable else "unstable"
    claim = f"The {which} NTF is stable and within its bounds"
    return Check(1, claim, _ROOTS, is_monic and meets(criteria, ntf), detail)


def promised_input(design: Design, ntf: Transfer, stf: Transfer, span: float) -> float | None:
    """What stability.l1 proves, and the hardware aims to keep. Its rounding needs a little room."""
    if not (l1 := design.spec.stability.l1):
        return None
    # Less a trace, so that an l1 of 2.36 aims at 0.64 and not at 0.639.
    stated = l1_safe_input(l1 - 1e-9, design.levels, span, stf) or 0
    own = l1_safe_input(l1_norm(ntf), design.levels, span, stf, 2.0**-design.input_bits) or 0
    return max(min(stated, round(own - 0.001, 3)), 0) or None


def keeps_the_proved_level(design: Design, fixed: FixedDesign) -> bool:
    promised = promised_input(design, fixed.ntf, fixed.stf, fixed.dither_span)
    return (fixed.proved_input or 0) >= (promised or 0)


def _proof_checks(design: Design, fixed: FixedDesign) -> list[Check]:
    if not (fixed.proved_input or promised_input(design, fixed.ntf, fixed.stf, fixed.dither_span)):
        return []
    found = proved_input(fixed.graph, design.levels, fixed.dither_span) or 0
    stated = fixed.proved_input or 0
    claim = "Proved: no input up to the safe level can overload the loop or any word"
    return [Check(1, claim, GRAPH, found >= stated > 0, f"up to {found:g}, stated {stated:g}")]


def peak_loss_db(floating: Simulated, fixed: Simulated) -> float:
    """Over the levels at which fixed point is stable. Its range has a check of its own."""
    top = min(floating.stable_input, fixed.stable_input)
    return peak_of(floating.sqnr_db, top)[0] - fixed.peak_sqnr_db


def design_checks(design: Design, fixed: FixedDesign) -> list[Check]:
    spec, criteria = design.spec, design.criteria
    middle = (spec.levels - 1) / 2
    loop = linearise(fixed.graph, middle)
    ntf = loop.ntf()
    mismatch = response_mismatch(ntf, fixed.ntf, design.band)
    measure = "peak" if spec.objective == "peak" else "power"
    depth = in_band_db(ntf, design.band, spec.objective)
    loss = depth - in_band_db(design.ntf, design.band, spec.objective)

    grid = resolving_grid(ntf, design.band)
    gain = loop.signal_gain(grid) / (middle * design.io["input_lsb"])
    as_stated = np.abs(gain / fixed.stf.response(grid) - 1).max() <= _SAME_RESPONSE
    flat = spec.hardware.signal_transfer == "flat"
    # Half each way, so that the gain is also within the limit from lowest to highest.
    stray = float(np.abs(amplitude_db(gain if flat else gain[0])).max())
    return [
        bounds_check("designed", design.ntf, criteria, design.ntf.gain == 1),
        bounds_check("rounded", fixed.ntf, criteria, fixed.ntf.gain == 1),
        Check(
            1,
            "The hardware's own NTF is the rounded one, and keeps the depth",
            GRAPH,
            mismatch <= _SAME_RESPONSE
            and meets(criteria, ntf)
            and loss <= spec.hardware.max_loss_db,
            f"they differ by {mismatch:.0e}; in-band {measure} {depth:.2f} dB, "
            f"{loss:+.2f} dB from the design",
        ),
        Check(
            1,
            f"The signal's gain is 1 {'across the band' if flat else 'at DC'}",
            GRAPH,
            bool(as_stated) and stray <= FLATNESS_DB / 2,
            f"within {stray:.3f} dB" + "; it is not the stated one" * (not as_stated),
        ),
        no_wrap_check([fixed.graph], has_ports(fixed.graph, design.input_bits, spec.levels)),
        *_proof_checks(design, fixed),
    ]


def lockstep_check(
    graph: Graph, ntf: Transfer, stf: Transfer, levels: int, band: Band, stable_input: float
) -> Check:
    samples = tone(0.4 * stable_input, tone_bin(band)) + tone(0.4 * stable_input, slow_bin(band))
    words = to_words(samples, graph.input.width)
    result = run_lockstep(graph, ntf, stf, levels, words)
    detail = f"{result.largest:.2g} steps apart at most, bound {result.bound:.2g}"
    if result.first_fault is None:
        detail += f", over {words.size:,} samples"
    else:
        detail += f"; first fails at sample {result.first_fault}"
    claim = "Given the same quantiser error, the two agree on every sample"
    return Check(2, claim, _MODELS, result.first_fault is None, detail)


def recovery_check(recovers: float | None) -> Check:
    return Check(
        2,
        "The loop recovers from overload by itself",
        "fixed-point model",
        recovers is not None,
        "not even in silence" if recovers is None else f"at any input up to {recovers:g}",
    )


def _min_sqnr_checks(spec: ModulatorSpec, found: Simulated) -> list[Check]:
    if not spec.min_sqnr:
        return []
    detail = f"{found.peak_sqnr_db:.1f} dB, needed {spec.min_sqnr:g} dB"
    return [
        Check(2, MIN_SQNR_CLAIM, "fixed-point model", found.peak_sqnr_db >= spec.min_sqnr, detail)
    ]


def model_checks(design: Design, fixed: FixedDesign) -> list[Check]:
    spec, floating, found = design.spec, fixed.floating, fixed.simulated
    limit = spec.hardware.max_loss_db
    noise_loss = found.mean_noise_db - floating.mean_noise_db
    peak_loss = peak_loss_db(floating, found)
    scatter = peak_scatter_db(floating, design.band)
    needed = max(required_input(spec), round(floating.stable_input - RANGE_SCATTER, 6))
    lost, steady = lost_input(found), "the band's centre" if design.band.center else "DC"
    return [
        lockstep_check(
            fixed.graph, fixed.ntf, fixed.stf, spec.levels, design.band, found.stable_input
        ),
        Check(
            2,
            "Fixed point keeps the in-band noise",
            _MODELS,
            noise_loss <= limit,
            f"mean loss {noise_loss:.2f} dB, limit {limit:g} dB",
        ),
        Check(
            2,
            "Fixed point keeps the peak SQNR",
            _MODELS,
            peak_loss <= limit + scatter,
            f"loss {peak_loss:.2f} dB, limit {limit:g} dB plus {scatter:.1f} dB "
            "for the scatter of one record",
        ),
        Check(
            2,
            "Fixed point keeps the stable range",
            _MODELS,
            found.stable_input >= needed
            and lost is None
            and floating.stable_input >= required_input(spec),
            f"no overload at {found.stable_input:g} for {steady}, tones and a sweep, "
            f"each {LONG_TEST:,} samples or more; "
            f"floating {floating.stable_input:g}, needed {needed:g}"
            + f"; a tone at {lost} is lost"
            * (lost is not None),
        ),
        Check(
            2,
            "The output follows the input",
            "fixed-point model",
            found.gain_error_db <= MAX_GAIN_ERROR_DB,
            f"three tones' gains are within {found.gain_error_db:.2f} dB of the linear model's",
        ),
        recovery_check(found.recovery_input),
        *_min_sqnr_checks(spec, found),
    ]
