"""From a spec to the floating design, and what rounding its input to words costs."""

import math
from dataclasses import replace

from ...model.control import ControlLoop
from ...model.error_bounds import ErrorBounds, l1_gain, rounded_up
from ...model.gains import UnboundedGainError
from ...model.shaper import PLAIN_ROUNDING, Quantiser
from ...spec.errors import InfeasibleError
from .keys import QuantiserSpec
from .records import Guarantee, QuantiserDesign, Version, judged_loop

# Without hardware.input_bits, the input's rounding may cost this share of the other losses.
_INPUT_SHARE = 0.25


def guarantee_of(per_step: ErrorBounds, step: float) -> Guarantee:
    bounds = [rounded_up(step * error) for error in per_step.errors.tolist()]
    return Guarantee(max(bounds), bounds, rounded_up(step * per_step.error("rms")))


def allowed_loss(spec: QuantiserSpec) -> float:
    """`max_loss_db` as a share of the error."""
    return 10 ** (spec.hardware.max_loss_db / 20) - 1


def _input_fraction(
    spec: QuantiserSpec, quantiser: Quantiser, per_step: ErrorBounds, bits: int
) -> int:
    """The most fraction bits with which the input word spans every level and the loop's signal."""
    needed = max(spec.signal_range / quantiser.step + per_step.sensed, (quantiser.levels - 1) / 2)
    # Rounding the coefficients and the arithmetic widens what is sent.
    needed += per_step.sensed * max(allowed_loss(spec), 0.05)
    return math.floor(math.log2((2 ** (bits - 1) - 2) / needed))


def with_rounded_input(design: QuantiserDesign) -> ErrorBounds:
    """The floating design's error bounds, when its input is rounded to words."""
    loop, floating = design.judged, design.floating
    return ErrorBounds.of_shaper(loop, floating.quantiser.shaper, 2.0**-floating.input_fraction)


def error_with_rounded_input(design: QuantiserDesign) -> float:
    """What the fixed-point design is measured against. Infinite if it would saturate."""
    spec, per_step = design.spec, with_rounded_input(design)
    room = per_step.room(design.floating.quantiser.levels)
    step = spec.step or (spec.signal_range / room if room > 0 else math.inf)
    return step * per_step.error(spec.objective)


def design_of(spec: QuantiserSpec, loop: ControlLoop, quantiser: Quantiser) -> QuantiserDesign:
    per_step = ErrorBounds.of_shaper(loop, quantiser.shaper)
    guarantee, gain = guarantee_of(per_step, quantiser.step), l1_gain(quantiser.shaper)
    version = Version(quantiser.shaper, quantiser.levels, quantiser.step, 0, gain, guarantee)
    first = QuantiserDesign(spec, version)
    error = first.judged_error(first.floating)
    loss = min(allowed_loss(spec), (spec.max_error or math.inf) / error - 1)
    designs = []
    for bits in [spec.hardware.input_bits] if spec.hardware.input_bits else (16, 24, 32):
        hardware = spec.hardware.model_copy(update={"input_bits": bits})
        version = replace(version, input_fraction=_input_fraction(spec, quantiser, per_step, bits))
        designs.append(QuantiserDesign(spec.model_copy(update={"hardware": hardware}), version))
        if error_with_rounded_input(designs[-1]) <= error * (1 + _INPUT_SHARE * loss):
            break
    return designs[-1]


def plain_rounding(design: QuantiserDesign) -> tuple[Quantiser, Guarantee | None]:
    """The same link with no noise shaping, and its guarantee unless it could saturate."""
    spec, quantiser = design.spec, design.floating.quantiser
    per_step = ErrorBounds.of_shaper(design.loop, PLAIN_ROUNDING)
    step = per_step.step(quantiser.levels, spec.signal_range, spec.step)
    plain = Quantiser(PLAIN_ROUNDING, quantiser.levels, step or quantiser.step)
    return plain, guarantee_of(per_step, step) if step else None


def floating_design(spec: QuantiserSpec) -> QuantiserDesign:
    loop = ControlLoop.of(spec)
    from .questions import Question  # cvxpy takes a second to import

    try:
        ErrorBounds.of_shaper(loop, PLAIN_ROUNDING)
        return design_of(spec, loop, Question(spec, judged_loop(spec, loop)).answer())
    except UnboundedGainError:
        raise InfeasibleError(
            "the loop is too badly conditioned for its error to be bounded in double precision. "
            "Give the plant and the controller in state space or in continuous time, not as "
            "polynomials in z."
        ) from None
