"""The integer graph of a filter. Values are in full scale, and only the output saturates."""

from ...datapath.builder import Builder, Value
from ...datapath.digits import describe_sum
from ...datapath.graph import Graph
from ...datapath.node import signed_range
from ...model.sections import Cascade, Section
from .keys import Hardware
from .word_lengths import Word, choose_words


def _fitted(build: Builder, name: str, total: Value, word: Word) -> Value:
    total = build.floor(f"{name}_cut", total, word.fraction)
    total = build.extended(f"{name}_aligned", total, word.fraction)
    return build.narrow(name, total, word.limit, "the worst-case gains keep it in this range")


def _product(
    build: Builder, coefficient: str, signal: str, source: Value, factor: float
) -> list[Value]:
    name, note = f"{coefficient}_times_{signal}", f"|{coefficient}| {signal}"
    return [build.multiply(name, source, factor, note)] if factor else []


def _section(
    build: Builder, section: Section, words: list[Word], number: int, source: Value, given: str
) -> Value:
    """`given` is what the equations call `source`."""
    forward, zero, y, b = section.forward, build.constant(0), f"y{number}", f"b{number}_0"
    equation = describe_sum((forward[0], f"+ {b} {given}"), (section.order, f"+ x{number}_1"))
    build.begin(
        f"Section {number}" if section.order else "Gain", f"{y} = {equation}", **{b: forward[0]}
    )
    states = [
        build.register(
            f"stage_{number}_{k}", (-word.limit, word.limit), word.fraction, note=f"x{number}_{k}"
        )
        for k, word in enumerate(words[1:], start=1)
    ]
    direct = _product(build, b, given, source, forward[0]) + states[:1]
    total = build.add(f"sum_{number}", direct or [zero], y)
    output = _fitted(build, f"section_{number}", total, words[0])
    for k, (state, word) in enumerate(zip(states, words[1:], strict=True), start=1):
        place, backward = f"{number}_{k}", section.feedback[k - 1]
        x, later, b, a = f"x{place}", f"x{number}_{k + 1}", f"b{place}", f"a{place}"
        equation = describe_sum(
            (section.hold, f"{'+' if section.hold > 0 else '-'} {x}"),
            (k < len(states), f"+ {later}"),
            (forward[k], f"+ {b} {given}"),
            (backward, f"- {a} {y}"),
        )
        build.begin(
            f"Section {number}, stage {k}", f"{x}' = {equation}", **{b: forward[k], a: backward}
        )
        parts = {
            later: states[k : k + 1],
            f"{b}_times_{given}": _product(build, b, given, source, forward[k]),
            f"{a}_times_{y}": _product(build, a, y, output, -backward),
        }
        terms = {0: [], 1: [state], -1: [-state]}[section.hold]
        terms += [
            build.floor(f"{name}_cut", value, word.fraction, "truncated")
            for name, values in parts.items()
            for value in values
        ]
        # A chain of subtractions that starts with a positive term needs no negation.
        terms.sort(key=lambda term: -term.sign)
        total = build.add(f"sum_{place}", terms or [zero], f"{x}'")
        build.update(state, _fitted(build, f"next_{place}", total, word))
    return output


def filter_graph(cascade: Cascade, hardware: Hardware, name: str) -> Graph:
    build, fraction = Builder(name), hardware.output_fraction
    signal = build.input("in_data", hardware.input_bits, hardware.input_bits - 1, "u")
    words = choose_words(cascade, hardware.input_bits, fraction)
    # The gain in front of the sections is not counted as one.
    first, given = int(bool(cascade.sections[0].order)), "u"
    for number, (section, own) in enumerate(zip(cascade.sections, words, strict=True), first):
        signal, given = _section(build, section, own, number, signal, given), f"y{number}"

    build.begin("Output", f"out_data = {given}, rounded to the nearest word and saturated")
    half = [build.constant(2.0 ** -(fraction + 1))] if signal.fraction > fraction else []
    nearest = build.floor("nearest", build.add("lifted", [signal, *half]), fraction)
    nearest = build.extended("nearest_aligned", nearest, fraction)
    limits = signed_range(hardware.output_width)
    overload = build.beyond("saturated", nearest, limits)
    held = build.clamp("held", nearest, limits) if overload.node.high else nearest
    return build.finish(build.widen("result", held, limits), overload, signal)
