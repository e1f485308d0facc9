"""From a class-D spec to the floating design."""

from ...synth.class_d.safe_level import floating_decisions, safe_level
from .driver.load import butterworth_load
from .feedback.loop import BridgeLoop
from .given import given_weight
from .keys import DEFAULT_MAX_INPUT, ClassDSpec, Stability
from .records import ClassDDesign
from .stage_keys import PowerStage
from .tuning import synthesised, with_given_weight

_LOAD_TO_SWITCH = 80
_RIPPLE_HERTZ = 100.0


def with_defaults(spec: ClassDSpec) -> ClassDSpec:
    load, stage = spec.load or butterworth_load(spec.bandwidth), spec.power_stage or PowerStage()
    usual = {
        "switch_resistance": load.resistance / _LOAD_TO_SWITCH,
        "ripple_frequency": min(max(_RIPPLE_HERTZ, spec.bandwidth / 1000), spec.bandwidth / 4),
    }
    filled = {
        "hardware": spec.hardware.model_copy(update={"clock": spec.clock}),
        "load": load,
        "power_stage": PowerStage.model_validate(usual | stage.model_dump(exclude_none=True)),
    }
    if not spec.stability.max_input and (spec.max_switching or spec.feedback or not spec.weight):
        filled["stability"] = Stability(max_input=DEFAULT_MAX_INPUT)
    return spec.model_copy(update=filled)


def floating_design(spec: ClassDSpec) -> ClassDDesign:
    spec = with_defaults(spec)
    correction = BridgeLoop(spec).synthesised() if spec.feedback else None
    if spec.weight:
        modulator = with_given_weight(spec, given_weight(spec.weight), correction)
    else:
        modulator = synthesised(spec, correction)
    return ClassDDesign(spec, modulator, safe_level(floating_decisions(modulator)), correction)
