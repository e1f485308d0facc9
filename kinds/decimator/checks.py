"""Levels 1 and 2 of "verified" for a decimator: the proofs, and fixed against floating point."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...datapath.node import signed_range
from ...datapath.vectors import varied_codes
from ...model.decimation import FloatDecimator
from ...model.norms import power_db
from ...model.spectrum import code_values
from ..checks import BOTH_MODELS, CERTIFIED, FIXED_MODEL, GRAPH, PROVED, Check, failures
from ..stored_checks import analysed, false_figures, stored_figures_check
from ..summary import hertz
from .goals import exact_band, its_stream
from .proof import ChainProof
from .records import DecimatorDesign, Simulated

_CHAIN = "the graphs of the stages"
# The floating model's own error, as a share of full scale.
_FLOATING_ERROR = 1e-10
_LOCKSTEP_CODES, _LEAST_WORDS = 2**19, 512
# In dB, for the bins of one record: another machine's sine makes another stream.
_SCATTER_DB = 30.0


def _mask_checks(design: DecimatorDesign, proof: ChainProof) -> Iterator[Check]:
    spec, goal, found = design.spec, design.goal, design.figures[-1]
    gain, band = proof.gain(design.built.output_lsb), exact_band(spec)
    is_flat = proof.is_stable and gain.stays_within(band, goal.ripple_db)
    yield Check(
        "ripple",
        1,
        f"The whole cascade is stable, and its gain is within {goal.ripple_db:g} dB of 1 all over "
        "the band",
        _CHAIN,
        is_flat,
        f"{PROVED} in ball arithmetic; {found.ripple_db:.3g} dB on a grid"
        if is_flat
        else "it is not",
    )
    image = gain.first_image_above(range(1, goal.ratio), band[1], goal.alias_db)
    yield Check(
        "alias",
        1,
        f"At every frequency that folds into the band, its gain is below {goal.alias_db:g} dB",
        _CHAIN,
        image is None,
        f"{PROVED} in ball arithmetic; {found.alias_db:.1f} dB on a grid"
        if image is None
        else f"not near {hertz(min(image, goal.ratio - image) * spec.low_rate)}",
    )


def _proofs(design: DecimatorDesign) -> Iterator[Check]:
    fixed, goal = design.built, design.goal
    proof, ports = ChainProof(fixed.chain), (fixed.chain.stages[-1].graph, fixed.graph)
    yield from _mask_checks(design, proof)
    has_its_ports = all(x.output.range == signed_range(design.output_bits) for x in ports)
    has_its_ports &= fixed.graph.input.range == (0, 2**design.input_bits - 1)
    faults = proof.faults + ["the ports are not the stated ones"] * (not has_its_ports)
    how = f"{CERTIFIED} by worst-case gains and" if proof.has_feedback else f"{PROVED} by"
    detail = "; ".join(faults) or f"{how} intervals. Only a sinc's own sums wrap, on purpose"
    yield Check("no_wrap", 1, "No word overflows, for any input", GRAPH, not faults, detail)
    yield Check(
        "output_error",
        1,
        f"Unless it saturates, the output is within {stated_error(fixed.error_bound)} LSB of the "
        "exact one",
        _CHAIN,
        proof.error_bound <= fixed.error_bound * (1 + 1e-6),
        f"{CERTIFIED}: {proof.error_bound:.3f} LSB, for any input",
    )
    if goal.linear_phase:
        claim = "The phase is linear" + ", but for the DC blocker's" * bool(design.blocker)
        detail = "; ".join(proof.asymmetric) or f"{PROVED}: the taps are mirrored exactly"
        yield Check("linear_phase", 1, claim, _CHAIN, not proof.asymmetric, detail)
    if most := design.spec.max_delay:
        delay = design.figures[-1].delay / design.spec.low_rate
        claim, detail = f"The group delay is at most {most:g} s", f"{delay:.4g} s, on a grid"
        yield Check("delay", 1, claim, "the rounded coefficients", delay <= most, detail)


def stated_error(bound: float) -> int:
    return math.ceil(bound * (1 - 1e-6))


def _lockstep_checks(design: DecimatorDesign) -> Iterator[Check]:
    fixed, chain = design.built, design.built.chain
    codes = varied_codes(chain, max(_LOCKSTEP_CODES // chain.ratio, _LEAST_WORDS), seed=4)
    words, overloads = chain.at_rest()(codes)
    exact = FloatDecimator(design.rounded)(code_values(codes, chain.levels)) / fixed.output_lsb
    low, high = signed_range(design.output_bits)
    allowed = fixed.error_bound + _FLOATING_ERROR / fixed.output_lsb
    distance = float(np.abs(words - exact.clip(low, high)).max())
    yield Check(
        "lockstep",
        2,
        "With the rounded coefficients, the two agree within that bound on every word",
        BOTH_MODELS,
        distance <= allowed,
        f"{distance:.3f} LSB at most, over {words.size:,} words",
    )
    beyond = np.maximum(exact - high, low - exact)
    yield Check(
        "saturation_flag",
        2,
        "The words that saturate are counted",
        FIXED_MODEL,
        bool((beyond > allowed).sum() <= overloads <= (beyond > -allowed).sum()),
        f"{overloads:,} were",
    )


def simulated(design: DecimatorDesign) -> Simulated:
    stream, rounded = its_stream(design.spec), design.rounded
    codes = stream.codes(rounded.settling)
    own = stream.own_result(codes)
    floating = FloatDecimator(design.floating)(code_values(codes, stream.levels))
    values = design.built.chain.at_rest()(codes)[0] * design.built.output_lsb
    added = stream.result(values, weight=lambda f: 1 / np.abs(rounded.response(f)))
    loss_db = float(power_db(added.noise) - power_db(own.noise))
    return Simulated(
        own.sqnr_db, stream.result(floating).sqnr_db, stream.result(values).sqnr_db, loss_db
    )


def _noise_checks(design: DecimatorDesign, found: Simulated) -> Iterator[Check]:
    spec, stream = design.spec, its_stream(design.spec)
    scatter = _SCATTER_DB / math.sqrt(stream.outputs * stream.band[1])
    if most := spec.max_loss_db:
        # The two noises are added, so a short record scatters by their cross term.
        allowed = most + scatter / 2 * math.sqrt(1 - 10 ** (-most / 10))
        yield Check(
            "loss",
            2,
            f"It loses at most {most:g} dB of the modulator's SQNR",
            FIXED_MODEL,
            found.loss_db <= allowed,
            f"{found.loss_db:.2f} dB of {found.stream_sinad_db:.1f} dB",
        )
    if stored := design.built.simulated:
        tolerances = dict.fromkeys(vars(found), max(scatter, 2.0))
        yield stored_figures_check(false_figures("fixed.simulated", stored, found, tolerances))


def checked(design: DecimatorDesign) -> DecimatorDesign:
    """With fresh figures. Any stored ones are checked against them."""
    checks = analysed(lambda: [*_proofs(design), *_lockstep_checks(design)])
    if failures(checks):
        return replace(design, checks=checks)
    found = simulated(design)
    checks += tuple(_noise_checks(design, found))
    return replace(design, fixed=replace(design.built, simulated=found), checks=checks)
