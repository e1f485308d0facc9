"""The words that go above a quantiser's generated code, and above its controller's."""

from ...codegen.rendering import Core
from ..summary import header_lines
from .controller.files import control_declarations
from .figures import conditions, summary
from .records import FixedController, QuantiserDesign


def _for_each_channel(meanings: list[str]) -> str:
    numbered = (f"{number}: {text}" for number, text in enumerate(meanings, start=1))
    return ";\n".join(numbered) if len(meanings) > 1 else meanings[0]


def _code_meaning(design: QuantiserDesign) -> str:
    quantiser = design.built.quantiser
    return _for_each_channel(
        [
            f"a code from 0 to {levels - 1}, which stands for "
            f"(code - {(levels - 1) / 2:g}) * {step!r}"
            for levels, step in zip(quantiser.levels, quantiser.steps, strict=True)
        ]
    )


def _advice(design: QuantiserDesign, rounded: str) -> str:
    arrival = "" if design.spec.link.max_burst else ", and every code arrives"
    return (
        f"Round {rounded} to the nearest input word. The bound holds from rest, while "
        f"{conditions(design)}{arrival}. Past that the code may saturate: the sample is then "
        "flagged as an overload, and nothing winds up."
    )


def quantiser_core(design: QuantiserDesign) -> Core:
    spec, fixed = design.spec, design.built
    advice = _advice(design, f"the {spec.link.carries}")
    words = [
        f"a signed word of {design.input_bits} bits, which stands for "
        f"word * {step!r} / 2^{fraction}"
        for step, fraction in zip(fixed.quantiser.steps, fixed.input_fractions, strict=True)
    ]
    return Core(
        spec.name,
        fixed.graph,
        header_lines("An error-feedback quantiser", spec, summary(design), advice),
        input_meaning=_for_each_channel(words),
        output_meaning=_code_meaning(design),
        units="Values are in quantiser steps.",
        includes=(f"{spec.controller_name}.h",) if fixed.controller else (),
        declarations=control_declarations(design) if fixed.controller else "",
    )


def controller_core(design: QuantiserDesign, controller: FixedController) -> Core:
    spec, advice = design.spec, _advice(design, "each measurement and reference")
    words = [
        f"{port}, a signed word of {node.width} bits, stands for word * {lsb!r}"
        for (port, node), lsb in zip(
            controller.graph.inputs.items(), design.controller_lsbs, strict=True
        )
    ]
    return Core(
        spec.controller_name,
        controller.graph,
        header_lines("A controller and its quantiser", spec, summary(design), advice),
        input_meaning=";\n".join(words),
        output_meaning=_code_meaning(design),
        units="Measurements are in their LSBs; references and commands in quantiser steps.",
    )
