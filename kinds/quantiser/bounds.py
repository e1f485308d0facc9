"""A quantiser's error bounds: with exact arithmetic, with rounded inputs, and as built."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.arrays import Floats
from ...model.control import ControlLoop
from ...model.error_bounds import ErrorBounds, fitted, rounded_up
from ...model.quantiser import Quantiser
from ...model.shaper import Shaper
from .controller.loops import bounds_of, word_rounding
from .controller.proof import ControllerErrors
from .error_feedback.proof import LinkError
from .keys import QuantiserSpec
from .records import FixedQuantiser, Guarantee, QuantiserDesign, Version


def guarantee_of(bounds: ErrorBounds) -> Guarantee:
    errors = [*map(rounded_up, bounds.errors.tolist())]
    return Guarantee(max(errors), errors, rounded_up(bounds.error("rms")))


def allowed_loss(spec: QuantiserSpec) -> float:
    """`max_loss_db` as a share of the error."""
    return 10 ** (spec.hardware.max_loss_db / 20) - 1


def exact_bounds(loop: ControlLoop, quantiser: Quantiser) -> ErrorBounds:
    return ErrorBounds.of_shaper(loop.in_steps(quantiser.steps), quantiser.shaper)


def sensor_bounds(design: QuantiserDesign, steps: Sequence[float]) -> ErrorBounds:
    """What the sensors' rounding alone causes. No step or filter can lessen it."""
    spec = design.spec
    sources = word_rounding(spec, np.array(spec.sensor_lsbs), np.zeros(spec.channels))
    return bounds_of(design.disturbed.in_steps(steps), sources)


def error_of_sensors(design: QuantiserDesign) -> float:
    spec = design.spec
    return sensor_bounds(design, [1.0] * spec.channels).error(spec.objective) if spec.sensors else 0


def ranges_with_sensors(design: QuantiserDesign) -> Floats:
    """`signal_range`, and as much again as the sensors' rounding can move the link."""
    spec = design.spec
    moved = sensor_bounds(design, [1.0] * spec.channels).delivered if spec.sensors else 0.0
    return np.array(spec.signal_ranges) + moved


def with_rounded_input(
    design: QuantiserDesign, quantiser: Quantiser, with_sensors: bool = True
) -> ErrorBounds:
    """With exact arithmetic on inputs that are rounded to words: the quantiser's own, or those of
    a generated controller."""
    spec, lsbs = design.spec, design.floating.lsbs_in_steps
    loop = design.judged.in_steps(quantiser.steps)
    alone = ErrorBounds.of_shaper(loop, quantiser.shaper, lsbs)
    if not spec.sensors:
        return alone
    sources = word_rounding(spec, np.array(spec.sensor_lsbs) * with_sensors, lsbs * quantiser.steps)
    return alone | (ErrorBounds.of_shaper(loop, quantiser.shaper) + bounds_of(loop, sources))


def error_with_rounded_input(design: QuantiserDesign, with_sensors: bool = True) -> float:
    """What the fixed-point design is measured against. Infinite if it would saturate."""
    spec, quantiser = design.spec, design.floating.quantiser
    if not spec.step:
        ranges = ranges_with_sensors(design) if with_sensors else spec.signal_ranges
        quantiser = fitted(quantiser, with_rounded_input(design, quantiser, False), ranges, False)
    if not quantiser:
        return math.inf
    return with_rounded_input(design, quantiser, with_sensors).error(spec.objective)


def link_error(fixed: FixedQuantiser) -> LinkError:
    return LinkError.of(fixed.graph, fixed.quantiser.levels, fixed.lsbs_in_steps)


def controller_errors(spec: QuantiserSpec, fixed: FixedQuantiser) -> ControllerErrors:
    assert fixed.controller, "only a generated controller is asked for this"
    graph, basis = fixed.controller.graph, fixed.controller.basis
    basis = np.reshape(basis, (len(basis), len(basis)))
    return ControllerErrors.of(spec, graph, basis, fixed.quantiser, fixed.input_lsbs)


def bounds_in(loop: ControlLoop, spec: QuantiserSpec, version: Version) -> ErrorBounds:
    """A built design's hold for the quantiser alone, and for the controller with its quantiser."""
    if not isinstance(version, FixedQuantiser):
        return exact_bounds(loop, version.quantiser)
    alone = ErrorBounds.of(loop.in_steps(version.quantiser.steps), link_error(version).system)
    return alone | controller_errors(spec, version).bounds(loop) if version.controller else alone


def judged_error(design: QuantiserDesign, version: Version) -> float:
    """What the objective measures."""
    spec = design.spec
    if not spec.weight:
        return version.guarantee.error(spec.objective)
    return bounds_in(design.judged, spec, version).error(spec.objective)


def plain_rounding(design: QuantiserDesign) -> tuple[Quantiser, Guarantee | None]:
    """The same link with no noise shaping, and its guarantee unless it could saturate."""
    spec, shaped = design.spec, design.floating.quantiser
    plain = Quantiser(Shaper.plain(spec.channels), shaped.levels, shaped.steps)
    found = fitted(plain, exact_bounds(design.loop, plain), spec.signal_ranges, bool(spec.step))
    return found or plain, found and guarantee_of(exact_bounds(design.loop, found))
