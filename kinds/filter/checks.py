"""Levels 1 and 2 of "verified" for a filter: the proofs, and fixed against floating point."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import to_words
from ...datapath.node import signed_range
from ...datapath.vectors import varied_samples
from ...model.arrays import Words
from ...model.impulse import pole_radius
from ...model.linear import FloatFilter
from ...model.masks.mask import UPPER
from ...model.norms import resolving_grid
from ...model.transfer import Transfer
from ..checks import BOTH_MODELS, FIXED_MODEL, GRAPH, Check, failures
from ..graph_checks import no_wrap_check
from ..stored_checks import analysed
from .masks import family_of
from .records import FilterDesign, Stage
from .sections.proof import LinearFilter, nearest_of

# The share of the floating filter's margin that must be left after rounding.
MARGIN_KEPT = 0.5
_ROOTS = "zeros and poles"
_LONGEST = 2**23
# The floating model's own error, as a share of its largest output.
_FLOATING_ERROR = 1e-10


def _mask_check(stage: Stage) -> Check:
    transfer, mask, tightest = stage.transfer, stage.mask, stage.tightest
    if mask.axis.is_discrete:
        beyond = [[abs(root) - 1 for root in roots] for roots in (transfer.zeros, transfer.poles)]
    else:
        beyond = [[root.real for root in roots] for roots in (transfer.zeros, transfer.poles)]
    is_rounded = stage.title == "rounded"
    is_sound = len(transfer.zeros) <= len(transfer.poles) and max(beyond[1], default=-1) < 0
    is_sound &= is_rounded or max(beyond[0], default=0) <= 0
    return Check(
        "mask",
        1,
        f"The {stage.title} filter is stable{'' if is_rounded else ', minimum-phase'} and "
        "proper, and meets the mask at every frequency",
        _ROOTS,
        is_sound and tightest.margin > 0,
        f"proved: a margin of {tightest.margin:.4g} {mask.margin_unit}, from {tightest.bound} at "
        f"{tightest.frequency:g} {mask.unit}"
        + ("; a root is on the wrong side" if not is_sound else ""),
    )


def _structure_check(design: FilterDesign) -> Check:
    spec, poles = design.spec, list(design.transfer.poles)
    given = [complex(*pole) for pole in spec.poles or ()] + [0j] * len(poles) * (
        spec.filter == "fir"
    )
    has_them = all(np.isclose(pole, poles, rtol=1e-8, atol=1e-12).any() for pole in given)
    has_them &= spec.filter == "iir" or not any(poles)
    claim, detail = "It has the spec's order and poles", f"order {design.order}"
    is_right = has_them and spec.order in ("minimum", design.order)
    if certificate := design.certificate:
        claim = "No filter of a lower order meets the mask"
        family = family_of(spec, design.floating.mask, design.order - 1)
        is_right = is_right and certificate.rules_out(family)
        detail = f"proved of order {family.order}, by {len(certificate.w)} weighted conditions"
        detail = detail if certificate.w else "proved: the bounds' slopes force more zeros"
    return Check("order", 1, claim, "the certificate" if certificate else _ROOTS, is_right, detail)


def _word_gain(design: FilterDesign) -> float:
    return design.io["input_lsb"] / design.io["output_lsb"]


def _mismatch(design: FilterDesign, linear: LinearFilter) -> float:
    """The largest difference between the graph's response and that of the rounded roots.

    It is relative to the gain, or to the mask's upper bound where there is one.
    """
    transfer, mask = design.rounded.transfer, design.rounded.mask
    frequencies = resolving_grid(transfer, density=2)[1:-1]
    stated = transfer.response(frequencies)
    scale = np.abs(stated) + 1e-6 * np.abs(stated).max()
    if not mask.is_of_phase:
        upper = np.exp(mask.envelope(UPPER, np.tan(np.pi * frequencies)))
        scale = np.where(np.isfinite(upper), np.minimum(upper, np.abs(stated).max()), scale)
    return float((np.abs(linear.response(frequencies) / _word_gain(design) - stated) / scale).max())


def _graph_checks(design: FilterDesign) -> Iterator[Check]:
    graph, hardware = design.built.graph, design.spec.hardware
    linear, margin = LinearFilter.of(graph), design.rounded.tightest.margin
    mismatch, allowed = (
        _mismatch(design, linear),
        min(margin / design.rounded.mask.scale / 10, 1e-5),
    )
    has_the_ports = graph.input.width == design.input_bits
    has_the_ports &= graph.output.range == signed_range(hardware.output_width)
    yield Check(
        "graph_response",
        1,
        "The hardware's own filter is the rounded one, with the spec's words",
        GRAPH,
        has_the_ports and mismatch <= allowed,
        f"they differ by {mismatch:.0e}" + ("; the ports differ" if not has_the_ports else ""),
    )
    yield no_wrap_check([graph])
    bound = linear.error_bound()
    yield Check(
        "output_error",
        1,
        "Unless it saturates, the output is within 1 LSB of the exact one, so it falls silent",
        GRAPH,
        bound < 1,
        f"proved: {math.ceil(bound * 1e4) / 1e4:g} LSB, for any input",
    )


def design_checks(design: FilterDesign) -> list[Check]:
    checks = [*(_mask_check(stage) for stage in design.stages), _structure_check(design)]
    return [*checks, *_graph_checks(design)] if design.graph else checks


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
