"""From the floating class-D design to a core and a driver that pass their checks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...datapath.fixed_loop import flagging_loops
from ...datapath.node import MAX_WORD_BITS, WordTooWideError
from ...model.arrays import Floats
from ...model.gains import worst_case_gains
from ...model.horizon import FloatHorizon, Modulator
from ...model.pulses import Pulses
from ...model.stability import stable_input
from ...model.stimuli import RECORD, stability_stimuli
from ...spec.errors import InfeasibleError
from ...synth.class_d.safe_level import safe_level
from ..checks import Check, failures
from ..progress import Progress
from ..realiser import Realiser
from .checks import SWITCHING, design_checks, model_checks, required_input
from .driver.bridge import bridge_checks, emitted_driver, measure_bridge
from .driver.loop import Driver, driver_graph, fade_samples, silent_samples
from .driver.real_bridge import RealBench
from .feedback.loop import BridgeLoop
from .feedback.precision import observer_for, rounded_filter
from .given import pulses_of, sensor_of
from .horizon.netlist import horizon_graph
from .horizon.precision import EFFORTS, Effort, layout_for, rounded_modulator
from .horizon.proof import graph_decisions
from .records import ClassDDesign, FixedClassD, Simulated
from .simulation import floating_loops, simulate

_HEADROOM = 1.5
# What each further attempt adds to the penalty if it must, and takes from the driver's limit.
_PENALTY_STEP, _CLIP_STEP = 0.05, 0.02


def _swings(design: ClassDDesign, top: float, corrected: Pulses | None) -> Floats:
    """Each state's peak with headroom, and at least its worst case at the proved input."""
    swings = np.zeros(design.spec.order)
    for blocks in stability_stimuli(top, design.band, 2 * RECORD):
        loop = FloatHorizon(design.modulator, corrected)
        for block in blocks:
            loop.process(block)
        swings = np.maximum(swings, _HEADROOM * loop.swings)
    if not design.proved:
        return swings
    weight = design.modulator.weight
    gains = worst_case_gains(weight.closed_loop(np.array(weight.feed)[:, None])).peak[:, 0]
    return np.maximum(swings, 1.1 * design.proved.error_limit * gains)


def _driver(design: ClassDDesign, clip: float) -> Driver:
    spec, hardware = design.spec, design.spec.hardware
    return Driver(
        pulses_of(spec),
        design.input_bits,
        hardware.dead_time_correction,
        spec.sense_clocks,
        hardware.soft_stop,
        round(max(0 if spec.feedback else clip, required_input(design)), 6),
        fade_samples(spec.osr),
        silent_samples(spec.osr),
        spec.has_fault_input,
        sensor_of(spec),
    )


def _attempt(
    design: ClassDDesign,
    exact: Modulator,
    floating: Simulated,
    effort: Effort,
    swings: Floats,
    clip: float,
) -> FixedClassD:
    spec, loss = design.spec, design.spec.hardware.max_loss_db
    rounded = rounded_modulator(exact, design.band, loss, effort)
    sizes = (swings, design.input_bits, spec.clocks_per_sample)
    layout = layout_for(rounded, design.band, loss, effort, *sizes)
    graph, z = horizon_graph(layout, spec.name)
    simulated = simulate(design, flagging_loops(graph), spec.stability.max_input, floating)
    driver = _driver(design, min(clip, simulated.stable_input))
    observer = None
    if design.correction:
        sensed = BridgeLoop(spec)
        correction = rounded_filter(sensed, design.correction, effort)
        observer = observer_for(sensed, correction, rounded.weight, effort)
    loop = driver_graph(layout, driver, observer)
    fixed = FixedClassD(
        graph, rounded, z, effort.search_fraction, None, floating, simulated, driver, loop
    )
    return replace(fixed, correction=observer and observer.filter)


def _with_checks(design: ClassDDesign, fixed: FixedClassD, progress: Progress) -> ClassDDesign:
    checks: list[Check] = [*design_checks(design, fixed), *model_checks(design, fixed)]
    design = replace(design, fixed=fixed, checks=tuple(checks))
    if failures(checks):
        return design
    progress("Simulating the driver with the bridge")
    model = emitted_driver(design)
    bench, ideal = RealBench(design, model), measure_bridge(design, model)
    design = replace(
        design, fixed=replace(fixed, bridge=ideal, real_bridge=(real := bench.measured()))
    )
    # If these pass, they are made again on the files that are written.
    unmet = [
        x for x in (*bridge_checks(design, ideal, model.label), *bench.checks(real)) if not x.passed
    ]
    return replace(design, checks=(*checks, *unmet))


def _stable_floating(design: ClassDDesign) -> Simulated:
    floating = simulate(design, floating_loops(design), design.spec.stability.max_input)
    if floating.stable_input < required_input(design):
        stated = "stability.max_input is" if design.spec.stability.max_input else "a driver needs"
        raise InfeasibleError(
            f"{stated} {required_input(design):g}, but the loop is stable only up to "
            f"{floating.stable_input:g}. Lower it, or leave [weight] out to have W synthesised."
        )
    return floating


class _Realiser(Realiser[ClassDDesign]):
    def __init__(self, design: ClassDDesign, progress: Progress) -> None:
        self.design, self.progress, self.too_wide = design, progress, ""

    def candidates(self) -> Iterator[ClassDDesign]:
        """Each candidate has longer words than the last."""
        self.progress("Simulating the floating model")
        design, spec = self.design, self.design.spec
        exact, floating = design.modulator, _stable_floating(design)
        clip, swings = floating.stable_input, _swings(design, floating.stable_input, None)
        if spec.hardware.dead_time_correction:
            pulses = pulses_of(spec)
            clip = stable_input(
                FloatHorizon(exact, pulses).copy, design.band, spec.stability.max_input
            )
            swings = np.maximum(swings, _swings(design, clip, pulses))
        for number, effort in enumerate(EFFORTS):
            self.progress("Choosing coefficients and word lengths")
            if self.has_failed(SWITCHING) and spec.switching_penalty is None:
                raised = exact.search.penalty + _PENALTY_STEP * max(exact.search.penalty, 0.4)
                exact = replace(exact, search=replace(exact.search, penalty=raised))
            room, lower = swings * 1.5**number, clip - _CLIP_STEP * number
            try:
                yield replace(design, fixed=_attempt(design, exact, floating, effort, room, lower))
            except WordTooWideError as error:
                self.too_wide = f"  {error}, past the limit of {MAX_WORD_BITS}"
                return

    def checked(self, candidate: ClassDDesign) -> ClassDDesign:
        return _with_checks(candidate, candidate.built, self.progress)

    def refusal(self) -> InfeasibleError:
        return InfeasibleError(
            "no fixed-point driver was found that passes its checks. Lower stability.max_input or "
            "order, raise max_switching, or shorten hardware.dead_time."
            + (" Or lower feedback.tolerance.\n" if self.design.correction else "\n")
            + (failures(self.failed) or self.too_wide)
        )


def fixed_design(design: ClassDDesign, progress: Progress) -> ClassDDesign:
    """The fixed-point design, with its checks of levels 1 and 2 and its proved safe input."""
    found = _Realiser(design, progress).best()
    if not design.proved:  # rounding only adds errors
        return found
    progress("Proving a safe input level")
    fixed = found.built
    decisions = graph_decisions(fixed.graph, fixed.modulator.search, fixed.z, fixed.search_fraction)
    return replace(found, fixed=replace(fixed, proved=safe_level(decisions)))
