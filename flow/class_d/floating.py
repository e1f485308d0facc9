"""From a class-D spec to the floating design."""

from ...model.load import butterworth_load
from ...model.weight import Weight
from ...spec.class_d import DEFAULT_MAX_INPUT, ClassDSpec, Stability
from ...synth.class_d.safe_level import floating_decisions, safe_level
from ...synth.class_d.tuning import synthesised, with_given_weight
from .records import Design


def _with_defaults(spec: ClassDSpec) -> ClassDSpec:
    filled = {
        "hardware": spec.hardware.model_copy(update={"clock": spec.clock}),
        "load": spec.load or butterworth_load(spec.bandwidth),
    }
    if not spec.stability.max_input and (spec.max_switching or not spec.weight):
        filled["stability"] = Stability(max_input=DEFAULT_MAX_INPUT)
    return spec.model_copy(update=filled)


def floating_design(spec: ClassDSpec) -> Design:
    spec = _with_defaults(spec)
    if spec.weight:
        modulator = with_given_weight(spec, Weight.given(spec.weight))
    else:
        modulator = synthesised(spec)
    return Design(spec, modulator, safe_level(floating_decisions(modulator)))
