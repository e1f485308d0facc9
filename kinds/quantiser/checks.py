"""Levels 1 and 2 of "verified" for a quantiser: the proofs, and fixed against floating point."""

import math
from dataclasses import replace

import numpy as np

from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import to_words
from ...datapath.vectors import varied_samples
from ...model.error_bounds import ErrorBounds, l1_gain
from ..checks import BOTH_MODELS, FIXED_MODEL, GRAPH, Check, failures
from ..graph_checks import no_wrap_check
from ..stored_checks import analysed
from .error_feedback.proof import LinkError, level_of
from .floating import allowed_loss, error_with_rounded_input, guarantee_of
from .records import QuantiserDesign, Version
from .simulation import settling_samples, worst_case

# A stated figure is rounded up, and another machine may compute it a little differently.
_STATED_ABOVE = 1 + 1e-4
# The floating model's own error, in steps.
_FLOATING_ERROR = 1e-9


def _link_error(design: QuantiserDesign) -> LinkError:
    fixed = design.built
    return LinkError.of(fixed.graph, design.levels, 2.0**-fixed.input_fraction)


def _version_checks(
    design: QuantiserDesign, version: Version, per_step: ErrorBounds, which: str
) -> list[Check]:
    spec, quantiser, stated = design.spec, version.quantiser, version.guarantee
    engine = GRAPH if version is design.fixed else "the filter and the loop"
    reached = spec.signal_range / quantiser.step + per_step.delivered - 0.5
    as_asked = quantiser.step == (spec.step or quantiser.step) > 0
    as_asked &= quantiser.levels == (spec.given_levels or quantiser.levels)
    gain, max_gain = l1_gain(quantiser.shaper), spec.max_gain or math.inf
    found = quantiser.step * np.array(
        [*per_step.errors, per_step.errors.max(), per_step.error("rms")]
    )
    claimed = np.array([*stated.error_bounds, stated.error_bound, stated.rms_error])
    return [
        Check(
            "no_saturation",
            1,
            f"The {which} quantiser cannot saturate within signal_range",
            engine,
            as_asked and reached < quantiser.levels / 2,
            f"proved: it needs {2 * reached:.5f} of {quantiser.levels:,} levels"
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
            f"proved: error at most {guarantee_of(per_step, quantiser.step).error_bound:g}, "
            f"stated {stated.error_bound:g}; l1 norm of R {gain:.5f}"
            + (f", limit {max_gain:g}" if spec.max_gain else ""),
        ),
    ]


def design_checks(design: QuantiserDesign) -> list[Check]:
    spec, fixed, graph = design.spec, design.built, design.built.graph
    link_error = _link_error(design)
    per_step = ErrorBounds.of(design.loop, link_error.system)
    impulse = np.eye(1, settling_samples(design, 10))[0]
    stated = fixed.quantiser.shaper.filtered(impulse)
    mismatch = np.abs(link_error.impulse_response(impulse.size) - stated).sum() / fixed.gain
    words_needed = (
        spec.signal_range / fixed.quantiser.step + per_step.sensed
    ) * 2**fixed.input_fraction
    loss = design.judged_error(fixed) / error_with_rounded_input(design)
    floating = ErrorBounds.of_shaper(design.loop, design.floating.quantiser.shaper)
    return [
        *_version_checks(design, design.floating, floating, "floating"),
        *_version_checks(design, fixed, per_step, "fixed-point"),
        Check(
            "graph_response",
            1,
            "The hardware's own filter is the rounded one, and loses little",
            GRAPH,
            bool(mismatch <= 1e-7) and loss <= 1 + allowed_loss(spec),
            f"they differ by {mismatch:.0e}; loss {20 * math.log10(loss):.2f} dB beside the "
            f"input's rounding, limit {spec.hardware.max_loss_db:g} dB",
        ),
        Check(
            "input_range",
            1,
            "The input word holds all that the loop can send",
            GRAPH,
            graph.input.width == design.input_bits and words_needed < graph.input.high - 0.5,
            f"proved: at most {words_needed:,.0f} of {graph.input.high:,}",
        ),
        no_wrap_check([graph]),
    ]


def _lockstep_checks(design: QuantiserDesign) -> list[Check]:
    """The floating filter is given the fixed-point run's own w, into saturation and out again."""
    fixed, graph, top = design.built, design.built.graph, design.levels - 1
    amplitude = design.spec.signal_range / design.full_scale
    words = to_words(varied_samples(amplitude, 4096, seed=2), design.input_bits)
    watched = [level_of(graph), graph.quantiser_input, graph.output, graph.overload]
    compiled = CompiledGraph(graph, watched)
    levels, wanted, codes, flags = compiled.run(compiled.new_state(), words)
    errors = levels + 0.5 - wanted * 2.0**-graph.quantiser_input.fraction
    added = levels - top / 2 - words * 2.0**-fixed.input_fraction
    distance = float(np.abs(added - fixed.quantiser.shaper.filtered(errors)).max())
    bound = _link_error(design).arithmetic_bound() + _FLOATING_ERROR
    cut_off = (codes != levels) | np.isin(words, graph.input.range)
    return [
        Check(
            "lockstep",
            2,
            "Given the same rounding error, the two agree on every sample, in saturation too",
            BOTH_MODELS,
            distance <= bound,
            f"{distance:.2g} steps apart at most, bound {bound:.2g}, over {words.size:,} samples",
        ),
        Check(
            "saturation_flag",
            2,
            "Exactly the samples that saturate are flagged",
            FIXED_MODEL,
            bool(cut_off.any() and (cut_off == flags).all()),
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
        f"{run.overloads:,} of {run.words.size:,} samples saturated",
    )
    return replace(
        design,
        fixed=replace(design.built, worst_error_seen=float(seen.max())),
        checks=(*design.checks, *_lockstep_checks(design), closed),
    )


def rechecked(design: QuantiserDesign) -> QuantiserDesign:
    checked = replace(design, checks=analysed(lambda: design_checks(design)))
    return checked if failures(checked.checks) else with_model_checks(checked)
