"""From a spec to the floating design, with the words of its input."""

import math
from dataclasses import replace

import numpy as np

from ...model.control import ControlLoop
from ...model.error_bounds import ErrorBounds
from ...model.gains import UnboundedGainError
from ...model.quantiser import Quantiser
from ...model.sampling import sampled_plant
from ...model.shaper import Shaper
from ...spec.errors import InfeasibleError
from .bounds import (
    allowed_loss,
    error_of_sensors,
    error_with_rounded_input,
    exact_bounds,
    guarantee_of,
    judged_error,
)
from .controller.loops import exact_controller
from .controller.precision import cramped_references
from .keys import QuantiserSpec
from .records import QuantiserDesign, Version, judged_loop, lone_or_list, stored_fields

# Without hardware.input_bits, the input's rounding may cost this share of the other losses.
_INPUT_SHARE = 0.25


def _input_fractions(
    spec: QuantiserSpec, quantiser: Quantiser, bounds: ErrorBounds, bits: int
) -> list[int]:
    """The most fraction bits with which an input word spans every level and the loop's signal."""
    needed = np.maximum(
        np.divide(spec.signal_ranges, quantiser.steps) + bounds.sensed, quantiser.middles
    )
    # Rounding the coefficients and the arithmetic widens what is sent.
    needed += bounds.sensed * max(allowed_loss(spec), 0.05)
    return [math.floor(math.log2((2 ** (bits - 1) - 2) / each)) for each in needed]


def design_of(
    spec: QuantiserSpec, loop: ControlLoop, quantiser: Quantiser, lmi_bound: float | None
) -> QuantiserDesign:
    bounds = exact_bounds(loop, quantiser)
    fields = stored_fields(quantiser, [0] * spec.channels)
    version = Version(**fields, guarantee=guarantee_of(bounds))
    error = judged_error(QuantiserDesign(spec, version), version)
    loss = min(allowed_loss(spec), (spec.max_error or math.inf) / error - 1)
    designs = []
    for bits in [spec.hardware.input_bits] if spec.hardware.input_bits else (16, 24, 32):
        hardware = spec.hardware.model_copy(update={"input_bits": bits})
        fractions = lone_or_list(_input_fractions(spec, quantiser, bounds, bits))
        filled = spec.model_copy(update={"hardware": hardware})
        wider = QuantiserDesign(filled, replace(version, input_fraction=fractions), lmi_bound)
        if designs and cramped_references(spec, wider.floating):
            break
        designs.append(wider)
        if error_with_rounded_input(designs[-1], False) <= error * (1 + _INPUT_SHARE * loss):
            break
    return designs[-1]


def _check_that_it_can_be_generated(spec: QuantiserSpec) -> None:
    law = exact_controller(spec)
    if not (is_driven := np.hstack([law.c, law.d]).any(axis=1)).all():
        raise InfeasibleError(
            f"controller.generate is true, but the gains of command {is_driven.argmin() + 1} are "
            "all 0, so there is nothing to generate. Give it a gain, or remove generate."
        )
    direct = sampled_plant(spec.plant, spec.controller).d[spec.plant.outputs :]
    if direct.any() and not spec.link.whole_delay:
        raise InfeasibleError(
            "the plant passes its input straight to a measurement, so a generated controller "
            "could not read it before it acts. Set link.delay = 1, or remove the direct term."
        )


def _check_the_sensors_allow_max_error(design: QuantiserDesign) -> None:
    if (limit := design.spec.max_error) and (least := error_of_sensors(design)) >= 0.99 * limit:
        raise InfeasibleError(
            f"max_error is {limit:g}, but the sensors' rounding alone can cause {least:.3g}. "
            "Raise sensors.bits or max_error, or lower sensors.range."
        )


def floating_design(spec: QuantiserSpec) -> QuantiserDesign:
    loop = ControlLoop.of(spec)
    if spec.sensors:
        _check_that_it_can_be_generated(spec)
    from .questions import Question  # cvxpy takes a second to import

    try:
        ErrorBounds.of_shaper(loop, Shaper.plain(spec.channels))
        question = Question(spec, judged_loop(spec, loop))
        quantiser = question.answer()
        design = design_of(spec, loop, quantiser, question.lmi_bound(quantiser))
        _check_the_sensors_allow_max_error(design)
        return design
    except UnboundedGainError:
        raise InfeasibleError(
            "the loop is too badly conditioned for its error to be bounded in double precision. "
            "Give the plant and the controller in state space or in continuous time, not as "
            "polynomials in z."
        ) from None
