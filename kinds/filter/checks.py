"""Levels 1 and 2 of "verified" for a filter: the proofs, and fixed against floating point."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile

import numpy as np

from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import to_words
from ...datapath.node import signed_range
from ...datapath.vectors import varied_samples
from ...model.arrays import Words
from ...model.exact.rational import Rational
from ...model.impulse import pole_radius
from ...model.linear import FloatFilter
from ...model.transfer import Transfer
from ..checks import BOTH_MODELS, CERTIFIED, FIXED_MODEL, GRAPH, Check, failures
from ..graph_checks import no_wrap_check
from ..stored_checks import analysed
from .exact.margins import Proof, proof_of, response_of
from .exact.responses import rational_of_sections
from .graph_response import LinearFilter, nearest_of
from .masks import family_of
from .records import FilterDesign, Stage

# The share of the floating filter's margin that must be left after rounding.
MARGIN_KEPT = 0.5
_ROOTS = "zeros and poles"
_LONGEST = 2**23
# The floating model's own error, as a share of its largest output.
_FLOATING_ERROR = 1e-10


def _is_minimum_phase(stage: Stage) -> bool:
    if stage.mask.axis.is_discrete:
        return all(abs(zero) <= 1 for zero in stage.transfer.zeros)
    return all(zero.real <= 0 for zero in stage.transfer.zeros)


def _margin_detail(proof: Proof, stage: Stage) -> str:
    if proof.margin is None:
        return f"it {'breaks' if proof.is_exact else 'may break'} {', '.join(proof.broken)}"
    mask, tightest = stage.mask, stage.tightest
    return (
        f"{proof.wording}: a margin of {proof.margin:g} {mask.margin_unit}, from {tightest.bound} "
        f"at {tightest.frequency:g} {mask.unit}"
    )


def _mask_check(design: FilterDesign, stage: Stage, response: Rational) -> Check:
    is_rounded = stage.title == "rounded"
    proof = proof_of(design.spec, response, stage.tightest.margin)
    has_free_zeros = is_rounded or design.spec.linear_phase
    is_sound = response.is_stable and (has_free_zeros or _is_minimum_phase(stage))
    aim = "keeps its tolerance" if design.spec.transfer else "meets the mask"
    return Check(
        "mask",
        1,
        f"The {stage.title} filter is stable{'' if has_free_zeros else ', minimum-phase'} and "
        f"proper, and {aim} at every frequency",
        GRAPH if is_rounded else _ROOTS,
        is_sound and proof.margin is not None,
        _margin_detail(proof, stage) if is_sound else "a root is on the wrong side",
    )


def _structure_check(design: FilterDesign) -> Check:
    spec, poles = design.spec, list(design.transfer.poles)
    given = [complex(*pole) for pole in spec.poles or ()] + [0j] * len(poles) * (
        spec.filter == "fir"
    )
    has_them = all(np.isclose(pole, poles, rtol=1e-8, atol=1e-12).any() for pole in given)
    has_them &= spec.filter == "iir" or not any(poles)
    if spec.numerator_order is not None:
        zeros = design.transfer.zeros
        counted = zeros if spec.is_continuous else [zero for zero in zeros if abs(zero) > 1e-12]
        has_them &= len(counted) <= spec.numerator_order
    claim, detail = "It has the spec's order and poles", f"order {design.order}"
    is_right = has_them and spec.order in ("minimum", design.order)
    if certificate := design.certificate:
        claim = "No filter of a lower order meets the mask"
        family = family_of(spec, design.floating.mask, design.order - 1)
        is_right = is_right and certificate.rules_out(family)
        detail = (
            f"{CERTIFIED} for order {family.order}, by {len(certificate.w)} weighted conditions"
        )
        detail = detail if certificate.w else f"{CERTIFIED}: the bounds' slopes force more zeros"
    return Check("order", 1, claim, "the certificate" if certificate else _ROOTS, is_right, detail)


def _word_gain(design: FilterDesign) -> float:
    return design.io["input_lsb"] / design.io["output_lsb"]


def _symmetry_check(response: Rational) -> Check:
    taps = list(dropwhile(lambda tap: not tap, response.numerator.coeffs()))
    is_an_fir = not any(response.denominator.coeffs()[:-1])
    is_mirrored = is_an_fir and taps[::-1] in (taps, [-tap for tap in taps])
    detail = "proved: the taps are mirrored exactly" if is_mirrored else "the taps are not mirrored"
    return Check("linear_phase", 1, "The hardware's phase is linear", GRAPH, is_mirrored, detail)


def _graph_checks(design: FilterDesign, response: Rational) -> Iterator[Check]:
    graph, hardware = design.built.graph, design.spec.hardware
    is_same = response.has_response_of(rational_of_sections(design.built.sections))
    has_the_ports = graph.input.width == design.input_bits
    has_the_ports &= graph.output.range == signed_range(hardware.output_width)
    yield Check(
        "graph_response",
        1,
        "The hardware's own filter is the rounded one, with the spec's words",
        GRAPH,
        has_the_ports and is_same,
        ("proved: the transfer functions are equal" if is_same else "the transfer functions differ")
        + ("; the ports differ" if not has_the_ports else ""),
    )
    if design.spec.linear_phase:
        yield _symmetry_check(response)
    yield no_wrap_check([graph])
    bound = LinearFilter.of(graph).error_bound()
    yield Check(
        "output_error",
        1,
        "Unless it saturates, the output is within 1 LSB of the exact one, so it falls silent",
        GRAPH,
        bound < 1,
        f"{CERTIFIED}: {math.ceil(bound * 1e4) / 1e4:g} LSB, for any input",
    )


def design_checks(design: FilterDesign) -> list[Check]:
    """A given filter is what its spec says, so only its rounding needs a proof."""
    stages = [x for x in design.stages if x.title == "rounded" or not design.spec.transfer]
    responses = [response_of(design, stage) for stage in stages]
    checks = [_mask_check(design, *pair) for pair in zip(stages, responses, strict=True)]
    checks += [] if design.spec.transfer else [_structure_check(design)]
    return [*checks, *_graph_checks(design, responses[-1])] if design.graph else checks


def _settling_samples(transfer: Transfer) -> int:
    """The samples after which any response has decayed far below 1 LSB."""
    return min(math.ceil(45 / (1 - pole_radius(transfer))) + 2 * len(transfer.poles), _LONGEST)


def trial_words(design: FilterDesign) -> Words:
    """The input that drives the output furthest, between varied signals."""
    transfer = design.rounded.transfer
    impulse = np.eye(1, min(_settling_samples(transfer), 4096))[0]
    worst = np.sign(FloatFilter(transfer).filtered(impulse)[::-1])
    samples = np.concatenate([varied_samples(0.9, 4096, seed=2), worst, -worst])
    return to_words(samples, design.input_bits)


def with_model_checks(design: FilterDesign) -> FilterDesign:
    graph, transfer = design.built.graph, design.rounded.transfer
    driven = trial_words(design)
    words = np.pad(driven, (0, _settling_samples(transfer) + 1024))
    compiled = CompiledGraph(graph, [nearest_of(graph), graph.output, graph.overload])
    nearest, outputs, flags = compiled.run(compiled.new_state(), words)
    exact = FloatFilter(transfer).filtered(words * _word_gain(design))
    distance = float(np.abs(nearest - exact).max())
    held = nearest.clip(*graph.output.range)
    last_sound = int(np.flatnonzero(outputs).max(initial=0))
    silent_after = max(last_sound + 1 - driven.size, 0)
    checks = (
        Check(
            "lockstep",
            2,
            "With the rounded coefficients, the two agree to 1 LSB on every sample",
            BOTH_MODELS,
            distance < 1 + _FLOATING_ERROR * float(np.abs(exact).max()),
            f"{distance:.3f} LSB at most, over {words.size:,} samples",
        ),
        Check(
            "saturation_flag",
            2,
            "The output saturates, and exactly those samples are flagged",
            FIXED_MODEL,
            bool((outputs == held).all() and (flags == (held != nearest)).all()),
            f"{flags.sum():,} were flagged",
        ),
        Check(
            "silence",
            2,
            "The output falls to exactly 0 after the input does",
            FIXED_MODEL,
            last_sound < words.size - 1024,
            f"{silent_after:,} samples after the input that drives it furthest",
        ),
    )
    return replace(design, checks=(*design.checks, *checks))


def rechecked(design: FilterDesign) -> FilterDesign:
    checked = replace(design, checks=analysed(lambda: design_checks(design)))
    return with_model_checks(checked) if design.fixed and not failures(checked.checks) else checked
