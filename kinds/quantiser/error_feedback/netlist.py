"""The integer graph of an error-feedback quantiser. Values are in steps.

The filter works as if the levels were unlimited, and only the code that goes out is saturated. So
its input is always a fraction of a step, and nothing can wind up.
"""

from dataclasses import dataclass

from ....datapath.builder import Builder, Value
from ....datapath.digits import describe_sum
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
    kept_fraction: int  # of the input, after truncation
    correction_fraction: int
    error_fraction: int  # of w
    shaped_fraction: int  # of e = R w
    stages: tuple[Stage, ...]


def _flag(build: Builder, layout: Layout, sample: Value, level: Value) -> Value:
    """The overload flag. An input at its word's limit may have been clipped, so it counts too."""
    flags = [build.beyond("saturated", level, (0, layout.levels - 1))]
    low, high = sample.node.range
    flags.append(build.beyond("input_at_limit", sample, (low + 1, high - 1)))
    return build.any("overloaded", flags)


def _update_stage(
    build: Builder, layout: Layout, index: int, states: list[Value], error: Value, shaped: Value
) -> None:
    shaper, stage, number = layout.shaper, layout.stages[index], index + 1
    forward, backward, is_last = (
        shaper.forward[index],
        shaper.backward[index],
        number == len(states),
    )
    equation = describe_sum(
        (shaper.holds[index], f"+ x{number}"),
        (not is_last, f"+ x{number + 1}"),
        (forward, f"+ n{number} w"),
        (backward, f"- d{number} e"),
    )
    build.begin(
        f"Stage {number}",
        f"x{number}' = {equation}",
        **{f"n{number}": forward, f"d{number}": backward},
    )
    parts = {} if is_last else {f"x{number + 1}": states[number]}
    for coefficient, signal, source, factor in (
        (f"n{number}", "w", error, forward),
        (f"d{number}", "e", shaped, -backward),
    ):
        if factor:
            name, note = f"{coefficient}_times_{signal}", f"|{coefficient}| {signal}"
            parts[name] = build.multiply(name, source, factor, note)
    terms = [states[index]] if shaper.holds[index] else []
    terms += [
        build.floor(f"{name}_cut", v, stage.fraction, "truncated") for name, v in parts.items()
    ]
    total = build.add(f"sum_{number}", terms, f"x{number}'")
    note = "the worst-case gains keep it in this range"
    build.update(states[index], build.narrow(f"next_{number}", total, stage.limit, note))


def error_feedback_graph(layout: Layout, name: str) -> Graph:
    build = Builder(name)
    sample = build.input("in_data", layout.input_bits, layout.input_fraction)
    states = [
        build.register(
            f"stage_{number}", (-stage.limit, stage.limit), stage.fraction, note=f"x{number}"
        )
        for number, stage in enumerate(layout.stages, start=1)
    ]
    x1, middle = " + x1" if states else "", (layout.levels - 1) / 2
    build.begin(
        "Quantiser",
        "u = in_data: the input, in steps",
        f"level = the whole number nearest to u{x1} + {middle:g}",
        f"code = level, saturated to 0 .. {layout.levels - 1}",
    )
    kept = build.floor("input_cut", sample, layout.kept_fraction, "u")
    correction = [
        build.floor("correction", s, layout.correction_fraction, "x1") for s in states[:1]
    ]
    offset = build.constant(layout.levels / 2)
    note = "counted from half a step below the lowest level"
    wanted = build.add("wanted", [kept, *correction, offset], note)
    level = build.floor("level", wanted, 0, "the nearest, if there were no end to them")
    code = build.clamp("code", level, (0, layout.levels - 1))
    overload = _flag(build, layout, sample, level)

    build.begin("Rounding error", f"w = level - (u{x1} + {middle:g})", f"e = w{x1}")
    remainder = build.low_bits("remainder", wanted, wanted.fraction)
    error = build.add("error", [build.constant(0.5), -remainder], "w")
    shaped = build.add("shaped", [*correction, error], "e, which is R w")
    error = build.floor("error_cut", error, layout.error_fraction, "w")
    shaped = build.floor("shaped_cut", shaped, layout.shaped_fraction, "e")
    for index in range(len(states)):
        _update_stage(build, layout, index, states, error, shaped)
    return build.finish(code, overload, wanted)
