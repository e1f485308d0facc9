"""The integer graph of a filter. Values are in full scale, and only the output saturates."""

from ....datapath.builder import Builder, Value
from ....datapath.graph import Graph, signed_range
from ..keys import Hardware
from .cascade import Cascade, Section
from .word_lengths import Word, choose_words


def _fitted(build: Builder, name: str, total: Value, word: Word) -> Value:
    total = build.floor(f"{name}_cut", total, word.fraction)
    total = build.extended(f"{name}_aligned", total, word.fraction)
    return build.narrow(name, total, word.limit, "the worst-case gains keep it in this range")


def _product(build: Builder, name: str, source: Value, factor: float) -> list[Value]:
    note = f"{source.node.name} * {abs(factor):.9g}"
    return [build.multiply(name, source, factor, note)] if factor else []


def _section(
    build: Builder, section: Section, words: list[Word], number: int, source: Value
) -> Value:
    action = {0: "delay", 1: "accumulate", -1: "accumulate and change sign"}[section.hold]
    build.group = f"Section {number}, whose stages {action}" if section.order else "Gain"
    states = [
        build.register(f"stage_{number}_{k}", (-word.limit, word.limit), word.fraction)
        for k, word in enumerate(words[1:], start=1)
    ]
    forward, zero = section.forward, build.constant(0)
    direct = _product(build, f"forward_{number}_0", source, forward[0]) + states[:1]
    total = build.add(f"sum_{number}", direct or [zero])
    output = _fitted(build, f"section_{number}", total, words[0])
    for k, (state, word) in enumerate(zip(states, words[1:], strict=True), start=1):
        place = f"{number}_{k}"
        parts = {
            "passed_on": states[k : k + 1],
            "forward": _product(build, f"forward_{place}", source, forward[k]),
            "backward": _product(build, f"backward_{place}", output, -section.feedback[k - 1]),
        }
        terms = {0: [], 1: [state], -1: [-state]}[section.hold]
        terms += [
            build.floor(f"{name}_{place}_cut", value, word.fraction)
            for name, values in parts.items()
            for value in values
        ]
        # A chain of subtractions that starts with a positive term needs no negation.
        total = build.add(f"sum_{place}", sorted(terms, key=lambda term: -term.sign) or [zero])
        build.update(state, _fitted(build, f"next_{place}", total, word))
    return output


def filter_graph(cascade: Cascade, hardware: Hardware, name: str) -> Graph:
    build, fraction = Builder(name), hardware.output_fraction
    signal = build.input("in_data", hardware.input_bits, hardware.input_bits - 1)
    words = choose_words(cascade, hardware.input_bits, fraction)
    # The gain in front of the sections is not counted as one.
    first = int(bool(cascade.sections[0].order))
    for number, (section, own) in enumerate(zip(cascade.sections, words, strict=True), first):
        signal = _section(build, section, own, number, signal)

    build.group = "Output"
    half = [build.constant(2.0 ** -(fraction + 1))] * (signal.fraction > fraction)
    nearest = build.floor("nearest", build.add("lifted", [signal, *half]), fraction)
    nearest = build.extended("nearest", nearest, fraction)
    limits = signed_range(hardware.output_width)
    overload = build.beyond("saturated", nearest, limits)
    held = build.clamp("held", nearest, limits) if overload.node.high else nearest
    return build.finish(build.widen("result", held, limits), overload, signal)
