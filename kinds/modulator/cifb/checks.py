"""Levels 1 and 2 of "verified": the design, and fixed point against floating point."""

import numpy as np

from ....datapath.linear_loop import linearise
from ....model.criteria import meets
from ....model.impulse import l1_norm, l1_safe_input
from ....model.norms import amplitude_db, in_band_db, resolving_grid, response_mismatch
from ....model.stimuli import LONG_TEST
from ....model.transfer import Transfer
from ...checks import BOTH_MODELS, FIXED_MODEL, GRAPH, Check
from ...graph_checks import has_ports, no_wrap_check
from ...loop_checks import (
    RANGE_SCATTER,
    SAME_RESPONSE,
    lockstep_check,
    lockstep_words,
    recovery_check,
)
from ..checks import bounds_check, follows_check, min_sqnr_checks, peak_loss_db, required_input
from ..look_ahead.checks import path_checks
from ..look_ahead.one_path import one_path
from ..simulation import lost_input, peak_scatter_db
from .proof import proved_input
from .records import CifbDesign, FixedCifb

FLATNESS_DB = 0.1


def promised_input(design: CifbDesign, ntf: Transfer, stf: Transfer, span: float) -> float | None:
    """The safe input that stability.l1 proves, less a little room for the hardware's rounding."""
    if not (l1 := design.spec.stability.l1):
        return None
    # Less an epsilon, so that an l1 of 2.36 aims at 0.64 and not at 0.639.
    levels, margin = design.levels, design.spec.margin
    stated = l1_safe_input(l1 - 1e-9, levels, span, stf, margin=margin) or 0
    own = l1_safe_input(l1_norm(ntf), levels, span, stf, 2.0**-design.input_bits, margin) or 0
    return max(min(stated, round(own - 0.001, 3)), 0) or None


def keeps_the_proved_level(design: CifbDesign, fixed: FixedCifb) -> bool:
    promised = promised_input(design, fixed.ntf, fixed.stf, fixed.dither_span)
    if design.correction:  # stability.l1 bounds the loop, and promises nothing of what is before it
        return (proved_input(fixed.loop, design.levels, fixed.dither_span) or 0) >= (promised or 0)
    return (fixed.proved_input or 0) >= (promised or 0)


def _proof_checks(design: CifbDesign, fixed: FixedCifb) -> list[Check]:
    promised = promised_input(design, fixed.ntf, fixed.stf, fixed.dither_span)
    if not (fixed.proved_input or promised):
        return []
    found = proved_input(fixed.graph, design.levels, fixed.dither_span) or 0
    stated = fixed.proved_input or 0
    claim = "Proved: no input up to the safe level can overload the loop or any word"
    return [
        Check(
            "safe_input",
            1,
            claim,
            GRAPH,
            found >= stated > 0,
            f"up to {found:g}, stated {stated:g}",
        )
    ]


def design_checks(design: CifbDesign, fixed: FixedCifb) -> list[Check]:
    spec, criteria = design.spec, design.criteria
    middle = (spec.levels - 1) / 2
    loop = linearise(one_path(fixed.loop), middle)
    ntf = loop.ntf()
    mismatch = response_mismatch(ntf, fixed.ntf, design.band)
    measure = "peak" if spec.objective == "peak" else "power"
    depth = in_band_db(ntf, design.band, spec.objective)
    loss = depth - in_band_db(design.ntf, design.band, spec.objective)

    grid = resolving_grid(ntf, design.band)
    gain = loop.signal_gain(grid) / (middle * design.io["input_lsb"])
    as_stated = np.abs(gain / fixed.stf.response(grid) - 1).max() <= SAME_RESPONSE
    flat = spec.hardware.signal_transfer == "flat"
    # Half each way, so that the gain is also within the limit from lowest to highest.
    stray = float(np.abs(amplitude_db(gain if flat else gain[0])).max())
    return [
        bounds_check("designed", design.ntf, criteria, design.ntf.gain == 1),
        bounds_check("rounded", fixed.ntf, criteria, fixed.ntf.gain == 1),
        Check(
            "graph_response",
            1,
            "The hardware's own NTF is the rounded one, and keeps the depth",
            GRAPH,
            mismatch <= SAME_RESPONSE
            and meets(criteria, ntf)
            and loss <= spec.hardware.max_loss_db,
            f"they differ by {mismatch:.0e}; in-band {measure} {depth:.2f} dB, "
            f"{loss:+.2f} dB from the design",
        ),
        Check(
            "stf",
            1,
            f"The signal's gain is 1 {'across the band' if flat else 'at DC'}",
            GRAPH,
            bool(as_stated) and stray <= FLATNESS_DB / 2,
            f"within {stray:.3f} dB" + ("; it is not the stated one" if not as_stated else ""),
        ),
        no_wrap_check(
            [fixed.graph], has_ports(fixed.graph, design.input_bits, spec.levels - spec.margin)
        ),
        *_proof_checks(design, fixed),
    ]


def _lockstep_checks(design: CifbDesign, fixed: FixedCifb) -> list[Check]:
    words = lockstep_words(design.band, fixed.simulated.stable_input, design.input_bits)
    given = (fixed.loop, fixed.ntf, fixed.stf, design.levels, words)
    return path_checks(*given, design.latency) if design.look_ahead else [lockstep_check(*given)]


def model_checks(design: CifbDesign, fixed: FixedCifb) -> list[Check]:
    spec, floating, found = design.spec, fixed.floating, fixed.simulated
    limit = spec.hardware.max_loss_db
    noise_loss = found.mean_noise_db - floating.mean_noise_db
    peak_loss = peak_loss_db(floating, found)
    scatter = peak_scatter_db(floating, design.band)
    needed = max(required_input(spec), round(floating.stable_input - RANGE_SCATTER, 6))
    lost, steady = lost_input(found), "the band's centre" if design.band.center else "DC"
    return [
        *_lockstep_checks(design, fixed),
        Check(
            "noise",
            2,
            "Fixed point keeps the in-band noise",
            BOTH_MODELS,
            noise_loss <= limit,
            f"mean loss {noise_loss:.2f} dB, limit {limit:g} dB",
        ),
        Check(
            "peak_sqnr",
            2,
            "Fixed point keeps the peak SQNR",
            BOTH_MODELS,
            peak_loss <= limit + scatter,
            f"loss {peak_loss:.2f} dB, limit {limit:g} dB plus {scatter:.1f} dB "
            "for the scatter of one record",
        ),
        Check(
            "stable_range",
            2,
            "Fixed point keeps the stable range",
            BOTH_MODELS,
            found.stable_input >= needed
            and lost is None
            and floating.stable_input >= required_input(spec),
            f"no overload at {found.stable_input:g} for {steady}, tones and a sweep, "
            f"each {LONG_TEST:,} samples or more; "
            f"floating {floating.stable_input:g}, needed {needed:g}"
            + (f"; a tone at {lost} is lost" if lost is not None else ""),
        ),
        follows_check(found, FIXED_MODEL),
        recovery_check(found.recovery_input),
        *min_sqnr_checks(spec, found, FIXED_MODEL),
    ]
