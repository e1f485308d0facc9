"""Each kind's structure as it is usually written: 24-bit states, 16-bit coefficients and `*`."""

import math
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from noiseshaper.datapath.builder import Builder
from noiseshaper.datapath.digits import round_to_bits
from noiseshaper.datapath.graph import Graph
from noiseshaper.datapath.node import Node, Op, signed_range
from noiseshaper.hdl.verilog import port_type
from noiseshaper.kinds.class_d.horizon import netlist as horizon
from noiseshaper.kinds.filter import netlist as sections
from noiseshaper.kinds.filter.word_lengths import Word, choose_words
from noiseshaper.kinds.modulator.cifb.coefficients import Cifb, sections_for
from noiseshaper.kinds.quantiser.error_feedback import netlist as error_feedback
from noiseshaper.model.horizon import Modulator
from noiseshaper.model.sections import Cascade, cascade_of
from noiseshaper.model.shaper import Shaper
from noiseshaper.model.weight import Weight

BITS = 24
LIMIT = signed_range(BITS)[1]
rounded = np.vectorize(lambda value: round_to_bits(float(value), 16), otypes=[float])


def fraction_for(register: Node) -> int:
    """A word with the same MSB as ours."""
    return register.fraction + BITS - register.width


def modulator(design: Any) -> Graph:
    """For a low-pass band. Like most, it wraps around where ours restarts."""
    exact = Cifb.with_poles(sections_for(design.ntf.zeros), design.ntf.poles)
    build, middle = Builder(), (design.levels - 1) / 2
    sample = build.input("in_data", design.input_bits, design.input_bits - 1)
    wanted, is_flat = build.multiply("wanted", sample, middle), not design.fixed.stf.poles
    scale = math.log2(design.fixed.graph.sense)
    states = [
        build.signed_register(f"x{k}", BITS, stage.fraction + BITS - stage.bits - math.ceil(scale))
        for k, stage in enumerate(design.fixed.integrators)
    ]
    level = build.add("level", [states[-1], *[wanted] * is_flat])
    nearest = build.floor("near", build.add("up", [level, build.constant(middle + 0.5)]), 0)
    code = build.clamp("code", nearest, (0, design.levels - 1))
    output = build.add("output_steps", [code, build.constant(-middle)])
    error = build.add("error", [wanted, -output])
    for k, (state, a) in enumerate(zip(states, rounded(exact.feedback), strict=True)):
        products = [(error, a) if is_flat else (output, -a)]
        products += [(wanted, rounded(np.prod(1 - np.array(design.ntf.poles)).real))] * (
            not (is_flat or k)
        )
        products += zip(states, -rounded(exact.local_feedback[k]), strict=True)
        terms = [build.multiply(f"p{k}_{j}", *each) for j, each in enumerate(products) if each[1]]
        terms += states[max(k - 1, 0) : k + 1]
        kept = [build.floor(f"t{k}_{j}", term, state.fraction) for j, term in enumerate(terms)]
        build.update(state, build.narrow(f"next{k}", build.add(f"sum{k}", kept), LIMIT))
    return build.finish(code, build.constant(0), level)


def quantiser(design: Any) -> Graph:
    fixed = design.fixed
    exact = design.floating.quantiser.shaper.with_accumulators(fixed.quantiser.shaper.accumulators)
    shaper = Shaper.of(exact.accumulators, rounded(exact.forward), rounded(exact.backward))
    stages = tuple(error_feedback.Stage(fraction_for(x) - 1, LIMIT) for x in fixed.graph.registers)
    channel = error_feedback.Channel(fixed.levels, fixed.input_fraction, *[stages[0].fraction] * 3)
    layout = error_feedback.Layout(shaper, (channel,), stages)
    return error_feedback.error_feedback_graph(layout, design.input_bits, fixed.input_fractions, "")


def class_d(design: Any) -> Graph:
    exact, ours = design.modulator, design.fixed
    weight = Weight.of(rounded(exact.weight.feed), rounded(exact.weight.leak))
    taps = tuple(rounded(exact.search.taps).tolist())
    search = replace(exact.search, taps=taps, penalty=ours.modulator.search.penalty)
    states = (x for x in ours.graph.registers if x.name.startswith("state_"))
    stages = tuple(horizon.Stage(BITS, fraction_for(x), design.input_bits) for x in states)
    gamma = tuple(map(tuple, rounded(weight.free_response(search.horizon)).tolist()))
    layout = horizon.Layout(
        Modulator(weight, search), gamma, design.input_bits, 16, stages[0].fraction, stages, 1
    )
    return horizon.horizon_graph(layout, "")[0]


def biquads(design: Any) -> tuple[Graph, Cascade]:
    exact, hardware = cascade_of(design.discrete.transfer, False), design.spec.hardware
    cascade = exact.adjusted(rounded(exact.adjustable))
    words = [
        [Word(word.fraction + BITS - 1 - word.limit.bit_length(), LIMIT) for word in own]
        for own in choose_words(cascade, hardware.input_bits, hardware.output_fraction)
    ]
    with patch.object(sections, "choose_words", return_value=words):
        return sections.filter_graph(cascade, hardware, ""), cascade


def _expression(node: Node) -> str:
    x, p = [operand.name for operand in node.operands], node.params
    numbers = [f"{'-' * (value < 0)}{abs(value).bit_length() + 1}'sd{abs(value)}" for value in p]
    match node.op:
        case Op.CONSTANT:
            return numbers[0]
        case Op.SUM | Op.MULTIPLY:
            terms = zip(x, p, numbers, strict=True)
            return " ".join(
                f"{'-' if weight < 0 else '+'} {name}"
                + f" * {text.lstrip('-')}" * (abs(weight) > 1)
                for name, weight, text in terms
            )
        case Op.FLOOR:
            return f"{x[0]} >>> {p[0]}"
        case Op.FIELD:
            return f"({x[0]} >>> {p[0]}) & {p[1] + 1}'sd{2 ** p[1] - 1}"
        case Op.AT_LEAST:
            return f"{x[0]} >= {numbers[0]}"
        case Op.OUTSIDE:
            return f"({x[0]} >>> {p[0] - 1}) != ({x[0]} >>> 64)"
        case Op.BEYOND:
            return f"{x[0]} < {numbers[0]} || {x[0]} > {numbers[1]}"
        case Op.ANY:
            return " || ".join(x)
        case Op.SELECT:
            return f"{x[0]} ? {x[1]} : {x[2]}"
        case Op.CLAMP:
            low, high = numbers
            return f"{x[0]} < {low} ? {low} : {x[0]} > {high} ? {high} : {x[0]}"
        case _:
            return x[0]


def plain_verilog(graph: Graph, name: str) -> str:
    """A line for each signal, and all else left to the synthesis tool."""
    lines = [
        f"module {name}(input clk, rst, in_valid, input {port_type(graph.input)}in_data,",
        f"output reg out_valid, overload, output reg {port_type(graph.output)}out_data);",
    ]
    for node in (each for each in graph.nodes if each.op is not Op.INPUT):
        head = f"signed [{node.width - node.signed}:0] {node.name}"
        lines.append(
            f"reg {head};" if node in graph.updates else f"wire {head} = {_expression(node)};"
        )
    lines += ["always @(posedge clk) begin", "out_valid <= in_valid && !rst;"]
    stored = [(x.name, x.params[2], graph.updates[x]) for x in graph.registers]
    for target, reset, value in [
        *stored,
        ("out_data", 0, graph.output),
        ("overload", 0, graph.overload),
    ]:
        lines.append(f"if (rst) {target} <= {reset}; else if (in_valid) {target} <= {value.name};")
    return "\n".join([*lines, "end", "endmodule", ""])
