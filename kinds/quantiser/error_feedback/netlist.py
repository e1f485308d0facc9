"""The integer graph of an error-feedback quantiser. Values are in steps.

The filter works as if the quantiser had no end, and only the code that goes out is saturated. So
its input is always a fraction of a step, and nothing can wind up.
"""

from dataclasses import dataclass

from ....datapath.builder import Builder, Value
from ....datapath.graph import Graph
from ....model.shaper import Shaper


@dataclass(frozen=True)
class Stage:
    fraction: int
    limit: int  # the largest size of its word


@dataclass(frozen=True)
class Layout:
    """Each fraction is a count of bits below the binary point."""

    shaper: Shaper
    levels: int
    input_bits: int
    input_fraction: int
    kept_fraction: int  # of the input, as far as it is used
    correction_fraction: int
    error_fraction: int  # of w
    shaped_fraction: int  # of e = R w
    stages: tuple[Stage, ...]


def _flag(build: Builder, layout: Layout, sample: Value, level: Value) -> Value:
    """An input at the end of its word may have been cut off, so it counts as saturated."""
    flags = [build.beyond("saturated", level, (0, layout.levels - 1))]
    low, high = sample.node.range
    flags.append(build.beyond("input_at_limit", sample, (low + 1, high - 1)))
    return build.any("overloaded", flags)


def _update_stage(
    build: Builder, layout: Layout, index: int, states: list[Value], error: Value, shaped: Value
) -> None:
    shaper, stage, number = layout.shaper, layout.stages[index], index + 1
    build.group = f"Stage {number}, which {'accumulates' if shaper.holds[index] else 'delays'}"
    parts = {"passed_on": states[number]} if number < len(states) else {}
    for name, source, factor in (
        ("forward", error, shaper.forward[index]),
        ("backward", shaped, -shaper.backward[index]),
    ):
        if factor:
            note = f"{source.node.name} * {abs(factor):.9g}"
            parts[name] = build.multiply(f"{name}_{number}", source, factor, note)
    terms = [states[index]] if shaper.holds[index] else []
    terms += [build.floor(f"{name}_{number}_cut", v, stage.fraction) for name, v in parts.items()]
    total = build.add(f"sum_{number}", terms)
    note = "the worst-case gains keep it in this range"
    build.update(states[index], build.narrow(f"next_{number}", total, stage.limit, note))


def error_feedback_graph(layout: Layout, name: str) -> Graph:
    build = Builder(name)
    sample = build.input("in_data", layout.input_bits, layout.input_fraction)
    states = [
        build.register(f"stage_{number}", (-stage.limit, stage.limit), stage.fraction)
        for number, stage in enumerate(layout.stages, start=1)
    ]
    build.group = "Quantiser"
    kept = build.floor("input_cut", sample, layout.kept_fraction)
    correction = [build.floor("correction", s, layout.correction_fraction) for s in states[:1]]
    offset = build.constant(layout.levels / 2)
    note = "counted from half a step below the lowest level"
    wanted = build.add("wanted", [kept, *correction, offset], note)
    level = build.floor("level", wanted, 0, "the nearest, if there were no end to them")
    code = build.clamp("code", level, (0, layout.levels - 1))
    overload = _flag(build, layout, sample, level)

    build.group = "Rounding error"
    remainder = build.low_bits("remainder", wanted, wanted.fraction)
    error = build.add("error", [build.constant(0.5), -remainder], "w")
    shaped = build.add("shaped", [*correction, error], "R w: the level less the input")
    error = build.floor("error_cut", error, layout.error_fraction)
    shaped = build.floor("shaped_cut", shaped, layout.shaped_fraction)
    for index in range(len(states)):
        _update_stage(build, layout, index, states, error, shaped)
    return build.finish(code, overload, wanted)
