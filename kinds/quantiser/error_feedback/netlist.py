"""The integer graph of an error-feedback quantiser. Values are in steps.

The filter works as if the levels were unlimited, and only the code that goes out is saturated. So
its input is always a fraction of a step, and nothing can wind up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....datapath.builder import Builder, Value
from ....datapath.digits import describe_sum
from ....datapath.graph import MAIN, Graph
from ....model.shaper import Shaper


@dataclass(frozen=True)
class Stage:
    fraction: int
    limit: int  # the largest size of its word


@dataclass(frozen=True)
class Channel:
    """Each fraction is a count of bits below the binary point."""

    levels: int
    kept_fraction: int  # of the input, after truncation
    correction_fraction: int
    error_fraction: int  # of w
    shaped_fraction: int  # of e = R w


@dataclass(frozen=True)
class Layout:
    shaper: Shaper
    channels: tuple[Channel, ...]
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class _Quantised:
    """One channel's signals."""

    wanted: Value
    code: Value
    saturated: Value
    error: Value  # w
    shaped: Value  # e


def suffixes(count: int) -> list[str]:
    """What tells the names of several signals apart. A lone one needs none."""
    return [f"_{number}" for number in range(1, count + 1)] if count > 1 else [""]


def _at_its_limit(build: Builder, name: str, word: Value) -> Value:
    """A word at the end of its range may have been clipped, so it counts as an overload."""
    return build.beyond(name, word, (word.node.low + 1, word.node.high - 1))


def _quantise_channel(
    build: Builder, layout: Layout, index: int, sample: Value, states: list[Value]
) -> _Quantised:
    channel, shaper, s = (
        layout.channels[index],
        layout.shaper,
        suffixes(len(layout.channels))[index],
    )
    picked = {k + 1: float(share) for k, share in enumerate(shaper.picks[index]) if share}
    mixed = {k: share for k, share in picked.items() if k - 1 not in shaper.stages_of[index]}
    texts = {k: f"m{k}{s} x{k}" if k in mixed else f"x{k}" for k in picked}
    added, middle = "".join(f" + {text}" for text in texts.values()), (channel.levels - 1) / 2
    build.begin(
        f"Quantiser{s.replace('_', ' ')}",
        f"u{s} = {sample.node.name}: the input, in steps",
        f"level{s} = the whole number nearest to u{s}{added} + {middle:g}",
        f"code{s} = level{s}, saturated to 0 .. {channel.levels - 1}",
        **{f"m{k}{s}": share for k, share in mixed.items()},
    )
    kept, correction = build.floor(f"input_cut{s}", sample, channel.kept_fraction, f"u{s}"), []
    for k, share in picked.items():
        name = f"m{k}{s}_times_x{k}"
        term = build.multiply(name, states[k - 1], share, f"|m{k}{s}| x{k}")
        name = f"{name}_cut" if k in mixed else f"correction{s}"
        correction.append(build.floor(name, term, channel.correction_fraction, texts[k]))
    offset = build.constant(channel.levels / 2)
    note = "counted from half a step below the lowest level"
    wanted = build.add(f"wanted{s}", [kept, *correction, offset], note)
    level = build.floor(f"level{s}", wanted, 0, "the nearest, if there were no end to them")
    code = build.clamp(f"code{s}", level, (0, channel.levels - 1))
    saturated = build.beyond(f"saturated{s}", level, (0, channel.levels - 1))

    build.begin(
        f"Rounding error{s.replace('_', ' ')}",
        f"w{s} = level{s} - (u{s}{added} + {middle:g})",
        f"e{s} = w{s}{added}",
    )
    remainder = build.low_bits(f"remainder{s}", wanted, wanted.fraction)
    error = build.add(f"error{s}", [build.constant(0.5), -remainder], f"w{s}")
    shaped = build.add(f"shaped{s}", [*correction, error], f"e{s}, which is R w")
    error = build.floor(f"error_cut{s}", error, channel.error_fraction, f"w{s}")
    shaped = build.floor(f"shaped_cut{s}", shaped, channel.shaped_fraction, f"e{s}")
    return _Quantised(wanted, code, saturated, error, shaped)


def _update_stage(
    build: Builder, layout: Layout, index: int, states: list[Value], channels: list[_Quantised]
) -> None:
    shaper, stage, number = layout.shaper, layout.stages[index], index + 1
    forward, backward = (
        shaper.by_stage(x)[index].tolist() for x in (shaper.forward, shaper.backward)
    )
    # The coefficient's name and value, its sign in the sum, and the signal's name and value.
    products = [
        product
        for s, n, d, each in zip(suffixes(len(channels)), forward, backward, channels, strict=True)
        for product in (
            (f"n{number}{s}", n, 1, f"w{s}", each.error),
            (f"d{number}{s}", d, -1, f"e{s}", each.shaped),
        )
        if product[1]
    ]
    equation = describe_sum(
        (shaper.holds[index], f"+ x{number}"),
        (shaper.takes_next[index], f"+ x{number + 1}"),
        *((True, f"{'+' if sign > 0 else '-'} {c} {x}") for c, _, sign, x, _ in products),
    )
    values = {coefficient: value for coefficient, value, *_ in products}
    build.begin(f"Stage {number}", f"x{number}' = {equation}", **values)
    parts = {f"x{number + 1}": states[number]} if shaper.takes_next[index] else {}
    for coefficient, value, sign, signal, source in products:
        name, note = f"{coefficient}_times_{signal}", f"|{coefficient}| {signal}"
        parts[name] = build.multiply(name, source, sign * value, note)
    terms = [states[index]] if shaper.holds[index] else []
    terms += [
        build.floor(f"{name}_cut", v, stage.fraction, "truncated") for name, v in parts.items()
    ]
    total = build.add(f"sum_{number}", terms or [build.constant(0, stage.fraction)], f"x{number}'")
    total = build.extended(f"sum_{number}_scaled", total, stage.fraction)
    note = "the worst-case gains keep it in this range"
    build.update(states[index], build.narrow(f"next_{number}", total, stage.limit, note))


def finish_with_quantiser(
    build: Builder,
    layout: Layout,
    samples: Sequence[Value],
    flags: Sequence[Value] = (),
    probes: Mapping[str, Value] | None = None,
) -> Graph:
    """Quantises a sample of each channel. `flags` and an input at its limit are overloads too."""
    states = [
        build.register(
            f"stage_{number}", (-stage.limit, stage.limit), stage.fraction, note=f"x{number}"
        )
        for number, stage in enumerate(layout.stages, start=1)
    ]
    channels = [_quantise_channel(build, layout, *each, states) for each in enumerate(samples)]
    build.begin("Overload")
    at_limits = [
        _at_its_limit(build, f"{x.node.name.removeprefix('in_')}_at_limit", x) for x in build.inputs
    ]
    overload = build.any("overloaded", [*(x.saturated for x in channels), *flags, *at_limits])
    for index in range(len(states)):
        _update_stage(build, layout, index, states, channels)
    named = dict(zip(suffixes(len(channels)), channels, strict=True))
    codes = {f"{MAIN}{s}": each.code for s, each in named.items()}
    lone = channels[0].wanted if len(channels) == 1 else None
    return build.finish(codes, overload, lone, probes=probes)


def error_feedback_graph(layout: Layout, bits: int, fractions: Sequence[int], name: str) -> Graph:
    """`bits` and `fractions` are those of the input words."""
    build, words = Builder(name), zip(suffixes(len(fractions)), fractions, strict=True)
    samples = [build.input(f"in_{MAIN}{s}", bits, fraction) for s, fraction in words]
    return finish_with_quantiser(build, layout, samples)
