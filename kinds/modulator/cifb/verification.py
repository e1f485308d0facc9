"""Checks a stored modulator from the beginning, trusting none of its stored figures."""

from dataclasses import replace

from ....datapath.node import Op
from ....model.band import Band
from ...checks import Check, failures
from ...progress import Progress
from ...stored_checks import analysed, stored_figures_check
from ..checks import false_simulated
from ..forms.checks import form_checks
from ..look_ahead.one_path import one_path
from .checks import design_checks, model_checks
from .pin import false_pin_figures, pin_checks, simulate_floating, with_pin_figures
from .records import CifbDesign, FixedCifb
from .simulation import simulate_graph
from .stage import stage_checks
from .stream import (
    false_stream_figures,
    stream_design_checks,
    stream_model_checks,
    with_stream_figures,
)


def _stated_figures_check(stated: FixedCifb, found: FixedCifb, band: Band) -> Check:
    wrong = false_simulated("simulated", stated.floating, found.floating, band)
    wrong += false_simulated("fixed.simulated", stated.simulated, found.simulated, band)
    wrong += false_pin_figures(stated.pin, found.pin)
    wrong += false_stream_figures(stated.stream, found.stream)
    if found.simulated.stable_input < stated.simulated.stable_input:
        wrong.append("the loop overloads at fixed.simulated.stable_input")
    # A register may have more bits than its integrator's range, to show that it has left it.
    loop = one_path(stated.loop)
    ranges = {x.operands[0]: x.params[0] for x in loop.nodes if x.op is Op.OUTSIDE}
    words = [(ranges.get(x, x.width), x.fraction) for x in loop.registers]
    if [(stage.bits, stage.fraction) for stage in stated.integrators] != words[
        : len(stated.ntf.poles)
    ]:
        wrong.append("fixed.integrators are not the graph's")
    return stored_figures_check(wrong)


def rechecked(design: CifbDesign, stored: FixedCifb, progress: Progress) -> CifbDesign:
    """The design with fresh figures, and the checks of levels 1 and 2."""
    checks = list(analysed(lambda: design_checks(design, stored)))
    checks += analysed(lambda: stream_design_checks(design, stored))
    if failures(checks):
        return replace(design, checks=tuple(checks))

    progress("Simulating the models")
    floating = simulate_floating(design, stored.dither_span)
    claimed = stored.simulated.stable_input
    simulated = simulate_graph(design, stored.graph, (stored.ntf, stored.stf), claimed, floating)
    fixed = with_pin_figures(design, replace(stored, floating=floating, simulated=simulated))
    # Its level is the stored one, whatever this machine finds the stable input to be.
    fixed = replace(fixed, stream=with_stream_figures(design, stored).stream)
    checks += [*model_checks(design, fixed), *pin_checks(design, fixed)]
    checks += [*stream_model_checks(design, fixed), *stage_checks(design, fixed)]
    checks += form_checks(replace(design, fixed=fixed))
    checks.append(_stated_figures_check(stored, fixed, design.band))
    return replace(design, fixed=fixed, checks=tuple(checks))
