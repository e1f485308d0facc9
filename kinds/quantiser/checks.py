"""Levels 1 and 2 of "verified" for a quantiser: the proofs, and fixed against floating point."""

import math
from dataclasses import replace

import numpy as np

from ...cosim.models import codes_and_overload
from ...datapath.compiled import CompiledGraph
from ...datapath.node import signed_range
from ...datapath.vectors import varied_words
from ...model.error_bounds import ErrorBounds, l1_gain
from ..checks import BOTH_MODELS, FIXED_MODEL, GRAPH, Check, failures
from ..graph_checks import no_wrap_check
from ..stored_checks import analysed
from .bounds import (
    allowed_loss,
    bounds_in,
    controller_errors,
    error_with_rounded_input,
    exact_bounds,
    guarantee_of,
    judged_error,
    link_error,
)
from .controller.checks import closed_loop_check, range_check
from .error_feedback.proof import levels_of, wanted_of
from .records import QuantiserDesign, Version
from .simulation import settling_samples, worst_case

# A stated figure is rounded up, and another machine may compute it a little differently.
_STATED_ABOVE = 1 + 1e-4
# The floating model's own error, in steps.
_FLOATING_ERROR = 1e-9


def _version_checks(
    design: QuantiserDesign, version: Version, bounds: ErrorBounds, which: str
) -> list[Check]:
    spec, quantiser, stated = design.spec, version.quantiser, version.guarantee
    engine = GRAPH if version is design.fixed else "the filter and the loop"
    needed = 2 * (np.divide(spec.signal_ranges, quantiser.steps) + bounds.delivered) - 1
    as_asked = quantiser.steps == (spec.given_steps or quantiser.steps) and min(quantiser.steps) > 0
    as_asked &= quantiser.levels == (spec.given_levels or quantiser.levels)
    gain, max_gain = l1_gain(quantiser.shaper), spec.max_gain or math.inf
    found = np.array([*bounds.errors, bounds.errors.max(), bounds.error("rms")])
    claimed = np.array([*stated.error_bounds, stated.error_bound, stated.rms_error])
    uses = (f"{x:.5f} of {count:,}" for x, count in zip(needed, quantiser.levels, strict=True))
    return [
        Check(
            "no_saturation",
            1,
            f"The {which} quantiser cannot saturate within signal_range",
            engine,
            as_asked and bool((needed < quantiser.levels).all()),
            f"proved: it needs {', '.join(uses)} levels"
            + ("; these are not the spec's" if not as_asked else ""),
        ),
        Check(
            "error_bound",
            1,
            f"The {which} quantiser keeps its error bound and the spec's limits",
            engine,
            bool(((found <= claimed) & (claimed <= _STATED_ABOVE * found)).all())
            and stated.error(spec.objective) <= (spec.max_error or math.inf)
            and gain <= max_gain
            and math.isclose(gain, version.gain, rel_tol=1e-6),
            f"proved: error at most {guarantee_of(bounds).error_bound:g}, "
            f"stated {stated.error_bound:g}; l1 norm of R {gain:.5f}"
            + (f", limit {max_gain:g}" if spec.max_gain else ""),
        ),
    ]


def _response_check(design: QuantiserDesign) -> Check:
    spec, fixed, length = design.spec, design.built, settling_samples(design, 10)
    links = [
        link_error(fixed),
        *([controller_errors(spec, fixed).link] if fixed.controller else []),
    ]
    impulses = np.eye(length, 1)[:, :, None] * np.eye(spec.channels)
    stated = np.stack([fixed.shaper.filtered(each) for each in impulses.swapaxes(0, 1)], axis=2)
    mismatch = max(np.abs(x.impulse_responses(length) - stated).sum() for x in links) / fixed.gain
    loss = judged_error(design, fixed) / error_with_rounded_input(design)
    return Check(
        "graph_response",
        1,
        "The hardware's own filter is the rounded one, and loses little",
        GRAPH,
        bool(mismatch <= 1e-7) and loss <= 1 + allowed_loss(spec),
        f"they differ by {mismatch:.0e}; loss {20 * math.log10(loss):.2f} dB beside the "
        f"input's rounding, limit {spec.hardware.max_loss_db:g} dB",
    )


def _input_check(design: QuantiserDesign) -> Check:
    fixed, highest = design.built, signed_range(design.input_bits)[1]
    steps = fixed.quantiser.steps
    sensed = ErrorBounds.of(design.loop.in_steps(steps), link_error(fixed).system).sensed
    needed = ((np.divide(design.spec.signal_ranges, steps) + sensed) / fixed.lsbs_in_steps).max()
    widths = {node.width for node in fixed.graph.inputs.values()}
    return Check(
        "input_range",
        1,
        "The input word holds all that the loop can send",
        GRAPH,
        widths == {design.input_bits} and bool(needed < highest - 0.5),
        f"proved: at most {needed:,.0f} of {highest:,}",
    )


def design_checks(design: QuantiserDesign) -> list[Check]:
    fixed, controller = design.built, design.built.controller
    bounds = bounds_in(design.disturbed, design.spec, fixed)
    floating = exact_bounds(design.loop, design.floating.quantiser)
    return [
        *_version_checks(design, design.floating, floating, "floating"),
        *_version_checks(design, fixed, bounds, "fixed-point"),
        _response_check(design),
        _input_check(design),
        *([range_check(design, controller, bounds)] if controller else []),
        no_wrap_check([fixed.graph, *([controller.graph] if controller else [])]),
    ]


def _lockstep_checks(design: QuantiserDesign) -> list[Check]:
    """The floating filter is given the fixed-point run's own w, into saturation and out again."""
    fixed, graph, channels = design.built, design.built.graph, design.spec.channels
    words, inner = varied_words(graph, design.amplitude, 4096, seed=2), wanted_of(graph)
    compiled = CompiledGraph(graph, [*levels_of(graph), *inner, *codes_and_overload(graph)])
    rows = compiled.run(compiled.new_state(), words).T
    levels, wanted, codes, flags = np.hsplit(rows, channels * np.arange(1, 4))
    errors = levels + 0.5 - np.ldexp(wanted, [-node.fraction for node in inner])
    added = levels - fixed.quantiser.middles - words * fixed.lsbs_in_steps
    distances = np.abs(added - fixed.shaper.filtered(errors)).max(axis=0)
    bounds = link_error(fixed).arithmetic_bounds() + _FLOATING_ERROR
    worst = np.argmax(distances / bounds)
    cut_off = ((codes != levels) | np.isin(words, signed_range(design.input_bits))).any(axis=1)
    return [
        Check(
            "lockstep",
            2,
            "Given the same rounding error, the two agree on every sample, in saturation too",
            BOTH_MODELS,
            bool((distances <= bounds).all()),
            f"{distances[worst]:.2g} steps apart at most, bound {bounds[worst]:.2g}, "
            f"over {len(words):,} samples",
        ),
        Check(
            "saturation_flag",
            2,
            "Exactly the samples that saturate are flagged",
            FIXED_MODEL,
            bool(cut_off.any() and (cut_off == flags[:, 0]).all()),
            f"{np.count_nonzero(cut_off):,} saturated, and {flags.sum():,} were flagged",
        ),
    ]


def with_model_checks(design: QuantiserDesign) -> QuantiserDesign:
    """Adds level 2, and the worst error that it saw."""
    run, guarantee = worst_case(design), design.built.guarantee
    seen = np.abs(run.errors).max(axis=0)
    closed = Check(
        "closed_loop",
        2,
        "In the closed loop, on references chosen to be bad, the error keeps its bound",
        FIXED_MODEL,
        bool((seen <= guarantee.error_bounds).all()) and not run.overloads,
        f"worst error {seen.max():.4g}, {seen.max() / guarantee.error_bound:.0%} of the bound; "
        f"{run.overloads:,} of {len(run.words):,} samples saturated",
    )
    controlled = [closed_loop_check(design)] if design.built.controller else []
    return replace(
        design,
        fixed=replace(design.built, worst_error_seen=float(seen.max())),
        checks=(*design.checks, *_lockstep_checks(design), closed, *controlled),
    )


def rechecked(design: QuantiserDesign) -> QuantiserDesign:
    checked = replace(design, checks=analysed(lambda: design_checks(design)))
    return checked if failures(checked.checks) else with_model_checks(checked)
