"""The graphs of a decimator's stages that the datapath does not have: its two ends, and an IIR."""

import math

from ...datapath.builder import Builder, Value
from ...datapath.digits import describe_sum
from ...datapath.fir import Signal
from ...datapath.graph import Graph
from ...datapath.node import signed_range
from ...datapath.responses import UNSATURATED
from ...model.gains import worst_case_gains
from ...model.sections import Cascade, Section

_BLOCKER_GUARD_BITS = 3


def centring_graph(levels: int) -> Graph:
    build = Builder()
    build.begin("The input", f"x = 2 code - {levels - 1}")
    code = build.ranged_input("in_data", (0, 2 ** (levels - 1).bit_length() - 1), 0, "the code")
    if levels == 2:
        centred = build.select("centred", code, build.constant(1, 0), build.constant(-1, 0))
    else:
        held = build.clamp("held_code", code, (0, levels - 1)) if code.node.high >= levels else code
        centred = build.add("centred", [held.shifted(1), build.constant(1 - levels, 0)])
    return build.finish(centred, build.constant(0))


def cutting_graph(signal: Signal, fraction: int) -> Graph:
    build = Builder()
    build.begin("The sinc's word is cut to that of the later stages")
    word = build.ranged_input("in_data", signal.limits, signal.fraction)
    return build.finish(build.floor("cut", word, fraction), build.constant(0))


def fraction_for(peak: float, bits: int) -> int:
    """That of a word of `bits` which holds the peak, and a little more."""
    return bits - 1 - math.frexp(peak * (1 + 1e-3))[1]


class IirWords:
    """Every word of an IIR has one width, as the shared multiplier's has."""

    def __init__(self, cascade: Cascade, signal: Signal) -> None:
        self._cascade, self._signal = cascade, signal
        self._gains = worst_case_gains(cascade.with_errors()).peak

    def _words(self, bits: int) -> list[Signal]:
        """Each section's output, and then its stages."""
        peaks = self._gains[:, 0] * self._signal.peak
        halves = [2.0 ** -fraction_for(peak, bits) for peak in peaks]  # twice over, for a reserve
        peaks = (peaks + self._gains[:, 1:] @ halves) * (1 + 1e-6)
        fractions = [fraction_for(peak, bits) for peak in peaks]
        limits = (math.ceil(math.ldexp(*each)) for each in zip(peaks, fractions, strict=True))
        return [Signal((-x, x), fraction) for x, fraction in zip(limits, fractions, strict=True)]

    def graph(self, bits: int) -> tuple[Graph, Signal]:
        build, words = Builder(), self._words(bits)
        value = build.ranged_input("in_data", self._signal.limits, self._signal.fraction, "u")
        for number, section in enumerate(self._cascade.sections):
            own, words = words[: section.order + 1], words[section.order + 1 :]
            value = _section(build, section, own, number, value)
        graph = build.finish(value, build.constant(0))
        return graph, Signal(graph.output.range, value.fraction)


def _section(build: Builder, section: Section, words: list[Signal], n: int, given: Value) -> Value:
    """In the transposed direct form, with each sum rounded once."""

    def fitted(name: str, terms: list[tuple[float, Value]], word: Signal) -> Value:
        products = [
            build.multiply(f"{name}_term_{k}", value, factor)
            for k, (factor, value) in enumerate(terms, start=1)
            if factor
        ]
        total = build.nearest(f"{name}_rounded", products, word.fraction)
        total = build.extended(f"{name}_aligned", total, word.fraction)
        return build.stored(name, total, word.limits[1], "the worst-case gains keep it so")

    u, forward, count = f"y{n - 1}" if n else "u", section.forward, section.order
    equations = [f"y{n} = {describe_sum((forward[0], f'+ b{n}_0 {u}'), (count, f'+ x{n}_1'))}"]
    coefficients = {f"b{n}_{k}": value for k, value in enumerate(forward)}
    for k, backward in enumerate(section.backward, start=1):
        coefficients[f"a{n}_{k}"] = backward
        held = f"{'+' if section.hold > 0 else '-'} x{n}_{k}"
        terms = [(section.hold, held), (k < count, f"+ x{n}_{k + 1}")]
        terms += [(forward[k], f"+ b{n}_{k} {u}"), (backward, f"- a{n}_{k} y{n}")]
        equations.append(f"x{n}_{k}' = {describe_sum(*terms)}")
    build.begin(f"Section {n}" if count else "Gain", *equations, **coefficients)
    states = [
        build.register(f"x{n}_{k}", word.limits, word.fraction)
        for k, word in enumerate(words[1:], start=1)
    ]
    output = fitted(f"y{n}", [(forward[0], given), *((1, x) for x in states[:1])], words[0])
    for k, state in enumerate(states, start=1):
        parts = [(section.hold, state), *((1, x) for x in states[k : k + 1])]
        parts += [(forward[k], given), (-section.backward[k - 1], output)]
        build.update(state, fitted(f"next_{n}_{k}", parts, words[k]))
    return output


def _without_dc(build: Builder, value: Value, blocker: int, fraction: int) -> Value:
    build.begin("The DC blocker", "y = x - mean", f"mean' = mean + 2^-{blocker} y")
    value = build.extended("finer", value, max(value.fraction, fraction + _BLOCKER_GUARD_BITS))
    limit = math.ceil((max(-value.node.low, value.node.high) + 2) * (1 + 1e-6)) << blocker
    mean = build.register("mean", (-limit, limit), value.fraction + blocker)
    blocked = build.add("blocked", [value, -build.floor("mean_cut", mean, value.fraction)])
    following = build.add("mean_sum", [mean, blocked.shifted(-blocker)])
    build.update(mean, build.narrow("next_mean", following, limit, "it is a mean of the input"))
    return blocked


def output_graph(signal: Signal, blocker: int, bits: int, truncates: bool) -> Graph:
    """`truncates` saves an adder, where that is the only error."""
    build, fraction = Builder(), bits - 1
    value = build.ranged_input("in_data", signal.limits, signal.fraction)
    value = _without_dc(build, value, blocker, fraction) if blocker else value
    build.begin("The output", f"It is {'truncated' if truncates else 'rounded'}, and saturates")
    word = (
        build.floor("nearest", value, fraction)
        if truncates
        else build.nearest("nearest", [value], fraction)
    )
    word = build.extended("nearest_aligned", word, fraction)
    low, high = limits = signed_range(bits)
    saturates = build.outside("saturates", word, bits)
    top, bottom = (build.constant(math.ldexp(x, -fraction), fraction) for x in (high, low))
    end = build.select("full_scale", build.at_least("is_positive", word, 0), top, bottom)
    held = build.widen("out_word", build.select("held", saturates, end, word), limits)
    return build.finish(held, saturates, probes={UNSATURATED: word})
