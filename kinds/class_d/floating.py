"""From a class-D spec to the floating design."""

from ...synth.class_d.safe_level import floating_decisions, safe_level
from .driver.load import butterworth_load
from .given import given_weight
from .keys import DEFAULT_MAX_INPUT, ClassDSpec, Stability
from .records import ClassDDesign
from .tuning import synthesised, with_given_weight


def _with_defaults(spec: ClassDSpec) -> ClassDSpec:
    filled = {
        "hardware": spec.hardware.model_copy(update={"clock": spec.clock}),
        "load": spec.load or butterworth_load(spec.bandwidth),
    }
    if not spec.stability.max_input and (spec.max_switching or not spec.weight):
        filled["stability"] = Stability(max_input=DEFAULT_MAX_INPUT)
    return spec.model_copy(update=filled)


def floating_design(spec: ClassDSpec) -> ClassDDesign:
    spec = _with_defaults(spec)
    if spec.weight:
        modulator = with_given_weight(spec, given_weight(spec.weight))
    else:
        modulator = synthesised(spec)
    return ClassDDesign(spec, modulator, safe_level(floating_decisions(modulator)))
