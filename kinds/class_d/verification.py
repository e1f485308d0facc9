"""Checks a stored class-D design from the beginning, trusting none of its stored figures."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from ...datapath.fixed_loop import flagging_loops
from ...synth.class_d.safe_level import (
    Decisions,
    SafeLevel,
    floating_decisions,
    safe_level,
    safe_level_at,
)
from ..checks import failures
from ..loop_checks import RANGE_SCATTER
from ..progress import Progress
from ..stored_checks import analysed, false_figures, stored_figures_check
from .checks import design_checks, model_checks, scatter_db
from .horizon.proof import graph_decisions
from .records import ClassDDesign, Simulated
from .simulation import floating_loops, simulate


def _false_figures(
    design: ClassDDesign, key: str, stated: Simulated, found: Simulated
) -> list[str]:
    scatter = 2 * scatter_db(design)
    tolerances = {"stable_input": RANGE_SCATTER, "recovery_input": RANGE_SCATTER, "switching": 0.02}
    tolerances |= {"sinad_input": RANGE_SCATTER, "sinad_db": scatter, "mean_noise_db": scatter}
    return false_figures(key, stated, found, tolerances)


def _proved_again(stated: SafeLevel | None, decisions: Decisions) -> SafeLevel | None:
    if not stated:
        return None
    found = safe_level_at(decisions, stated.error_limit)
    if found and found.input >= stated.input:
        return found
    # Another version of the solver may find other weights, which suit another limit.
    return max(filter(None, [found, safe_level(decisions)]), key=lambda x: x.input, default=None)


def _false_proof(key: str, stated: SafeLevel | None, found: SafeLevel | None) -> Iterator[str]:
    level = found.input if found else 0
    if stated and not stated.input <= level:
        yield f"{key}.input is {stated.input:g}, but only {level:g} could be proved"


def rechecked(design: ClassDDesign, progress: Progress) -> ClassDDesign:
    """The design with fresh figures, and the checks of levels 1 and 2."""
    stored = design.built
    decisions = cache(
        lambda: graph_decisions(
            stored.graph, stored.modulator.search, stored.z, stored.search_fraction
        )
    )
    checks = list(analysed(lambda: design_checks(design, stored) if decisions() else ()))
    if failures(checks):
        return replace(design, checks=tuple(checks))

    progress("Proving the safe input level")
    proved = _proved_again(design.proved, floating_decisions(design.modulator))
    fixed = replace(stored, proved=_proved_again(stored.proved, decisions()))
    progress("Simulating the models")
    floating = simulate(design, floating_loops(design), design.spec.stability.max_input)
    claimed = stored.simulated.stable_input
    simulated = simulate(design, flagging_loops(stored.graph), claimed, floating)
    fixed = replace(fixed, floating=floating, simulated=simulated)
    wrong = [
        *_false_proof("proved", design.proved, proved),
        *_false_proof("fixed.proved", stored.proved, fixed.proved),
        *_false_figures(design, "simulated", stored.floating, floating),
        *_false_figures(design, "fixed.simulated", stored.simulated, simulated),
        *(
            ["the loop overloads at fixed.simulated.stable_input"]
            if simulated.stable_input < claimed
            else []
        ),
    ]
    checks += [
        *model_checks(design, fixed),
        stored_figures_check(wrong, which="figures and proofs"),
    ]
    return replace(design, proved=proved, fixed=fixed, checks=tuple(checks))
