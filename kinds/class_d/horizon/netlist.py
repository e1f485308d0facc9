"""The integer graph of a receding-horizon modulator. Values are in steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ....datapath.builder import Builder, Value
from ....datapath.digits import describe_sum
from ....datapath.graph import Graph
from ....datapath.pipeline import useful_clocks
from ....model.horizon import Modulator
from .search import best_code


@dataclass(frozen=True)
class Stage:
    bits: int
    fraction: int
    input_fraction: int  # the fraction bits of the input that this stage keeps


@dataclass(frozen=True)
class Layout:
    modulator: Modulator  # with rounded coefficients
    gamma: tuple[tuple[float, ...], ...]  # W's free response, rounded
    input_bits: int
    search_fraction: int
    leak_fraction: int  # the fraction bits of the first state that the leak terms keep
    stages: tuple[Stage, ...]
    clocks: int  # the clock cycles that a sample may take


@dataclass(frozen=True)
class Correction:
    """The dead-time error: the bridge's output less its command."""

    error: Value
    moment: Value  # the error times its age in samples
    ageing: tuple[float, ...]  # what each stage would have gained from an error in one sample


@dataclass(frozen=True)
class Ends:
    code: Value
    overload: Value
    wanted: Value
    z: tuple[Value, ...]


Term = tuple[str, float, str, Value]  # a coefficient's name and value, and a signal's


def _sum_text(terms: Sequence[Term]) -> str:
    return describe_sum(*((value, f"+ {name} {signal}") for name, value, signal, _ in terms))


def _products(build: Builder, prefix: str, terms: Sequence[Term], fraction: int) -> list[Value]:
    return [
        build.floor(
            f"{prefix}{name}_times_{signal}_cut",
            build.multiply(f"{prefix}{name}_times_{signal}", source, value, f"|{name}| {signal}"),
            fraction,
            "truncated",
        )
        for name, value, signal, source in terms
        if value
    ]


def _weighted_sum(build: Builder, name: str, terms: Sequence[Term], fraction: int) -> Value:
    coefficients = {coefficient: value for coefficient, value, _, _ in terms}
    build.begin(f"Prediction of {name}", f"{name} = {_sum_text(terms)}", **coefficients)
    return build.add(f"{name[0]}_{name[1:]}", _products(build, f"{name}_", terms, fraction), name)


def _prediction(
    build: Builder, layout: Layout, states: Sequence[Value], inputs: Sequence[Value]
) -> tuple[Value, tuple[Value, ...]]:
    """The first entry of d, and z."""
    build.begin(
        "Prediction",
        "d1, d2, ... are what W would give over the horizon if every level were 0.",
        "z1, z2, ... are what the search needs of them: z = Psi' d, for W's taps in Psi.",
    )
    taps, fraction = layout.modulator.search.taps, layout.search_fraction
    states = [
        build.floor(f"coarse_state_{i}", x, fraction, f"x{i}") for i, x in enumerate(states, 1)
    ]
    inputs = [
        build.floor(f"coarse_input_{j}", r, fraction, f"u{j}") for j, r in enumerate(inputs, 1)
    ]
    d: list[Value] = []
    for j, row in enumerate(layout.gamma, start=1):
        free = [(f"gamma{j}_{i}", g, f"x{i}", states[i - 1]) for i, g in enumerate(row, start=1)]
        forced = [(f"tap{k}", taps[k], f"u{j - k}", inputs[j - k - 1]) for k in range(j)]
        d.append(_weighted_sum(build, f"d{j}", free + forced, fraction))
    z = []
    for j in range(len(d)):
        later = [(f"tap{k}", taps[k], f"d{j + k + 1}", d[j + k]) for k in range(len(d) - j)]
        z.append(_weighted_sum(build, f"z{j + 1}", later, fraction))
    return d[0], tuple(z)


def _stage_sums(
    build: Builder,
    layout: Layout,
    states: Sequence[Value],
    sample: Value,
    code: Value,
    correction: Correction | None,
) -> list[Value]:
    weight, middle = layout.modulator.weight, layout.modulator.search.middle
    beyond = " - bridge_error" if correction else ""
    build.begin("The filter W", f"r = u1 - (code - {middle:g}){beyond}")
    first = build.floor("first_state_cut", states[0], layout.leak_fraction, "x1")
    sums = []
    for index, stage in enumerate(layout.stages):
        k, fraction, feed, leak = index + 1, stage.fraction, weight.feed[index], weight.leak[index]
        ageing = correction.ageing[index] if correction else 0.0
        equation = describe_sum(
            (True, f"+ x{k}"),
            (k < len(states), f"+ x{k + 1}"),
            (feed, f"+ feed{k} r"),
            (leak, f"- leak{k} x1"),
            (ageing, f"- ageing{k} m"),
        )
        coefficients = {f"feed{k}": feed, f"leak{k}": leak, f"ageing{k}": ageing}
        build.begin(f"Stage {k} of W", f"x{k}' = {equation}", **coefficients)
        kept = build.floor(f"input_{k}", sample, stage.input_fraction, "u1")
        target = [kept, build.constant(middle), *([-correction.error] if correction else [])]
        target = build.add(f"target_{k}", target, "as a code")
        error = build.add(f"error_{k}", [target, -code], "r")
        fed = _products(build, "", [(f"feed{k}", feed, "r", error)], fraction)
        others: list[Term] = [(f"leak{k}", -leak, "x1", first)]
        if correction:
            others.append((f"ageing{k}", -ageing, "m", correction.moment))
        taken = _products(build, "", others, fraction)
        passed = [build.floor(f"x{k + 1}_cut", x, fraction, "truncated") for x in states[k:][:1]]
        early = build.add(
            f"early_{k}", [states[index], *passed, *taken], "known before the search ends"
        )
        sums.append(build.add(f"sum_{k}", [early, *fed], f"x{k}'"))
    return sums


def add_modulator(
    build: Builder,
    layout: Layout,
    sample: Value,
    correction: Correction | None = None,
    rest: Value | None = None,
    offset: Value | None = None,
) -> Ends:
    """`sample` is in full scale. While `rest` is true, the states are held at 0.

    `offset` is in steps. It is taken from every sample of the horizon, so it is not delayed.
    """
    search = layout.modulator.search
    ahead = [
        build.register(f"sample_ahead_{j}", sample.node.range, sample.fraction)
        for j in range(search.horizon - 1)
    ]
    known = [*ahead, sample]
    for register, following in zip(ahead, known[1:], strict=True):
        build.update(register, following)
    states = [
        build.signed_register(f"state_{number}", stage.bits, stage.fraction, f"x{number}")
        for number, stage in enumerate(layout.stages, start=1)
    ]
    previous = build.register("previous", (0, search.levels - 1), 0, int(search.middle), "a code")

    build.begin(
        "The input",
        f"u1, u2, ... are the horizon's samples in steps, oldest first: {search.middle:g} in_data"
        + (" - c" if offset else ""),
    )
    inputs = [
        build.multiply(f"steps_{j}", x, search.middle, f"u{j}") for j, x in enumerate(known, 1)
    ]
    if offset:
        # Only the oldest reaches the states. The search has no use for the low bits of the rest.
        inputs[1:] = [
            build.floor(f"steps_{j}_cut", x, offset.fraction) for j, x in enumerate(inputs[1:], 2)
        ]
        inputs = [
            build.add(f"corrected_{j}", [x, -offset], f"u{j}") for j, x in enumerate(inputs, 1)
        ]
    wanted, z = _prediction(build, layout, states, inputs)
    build.begin(
        "Search",
        "code = the first of the sequence of levels v with the least cost",
        "cost = |d - Psi v|^2 + penalty |code - previous|",
        "cost_2_0 is for codes 2 then 0, and the best that can follow.",
        penalty=search.penalty,
    )
    code = best_code(build, search, z, previous, layout.search_fraction)
    build.update(previous, code)
    sums = _stage_sums(build, layout, states, inputs[0], code, correction)

    build.begin("Overload: the filter starts again from rest")
    limit = round(layout.modulator.runaway * 2.0**wanted.fraction)
    flags = [build.beyond("runaway", wanted, (-limit, limit))]
    for number, (total, stage) in enumerate(zip(sums, layout.stages, strict=True), start=1):
        flags.append(build.outside(f"overflow_{number}", total, stage.bits))
    overload = build.any("overloaded", flags)
    restart = build.any("restart", [overload, rest]) if rest else overload
    for number, (state, total) in enumerate(zip(states, sums, strict=True), start=1):
        zero = build.constant(0, state.fraction)
        build.update(state, build.select(f"next_{number}", restart, zero, total))
    return Ends(code, overload, wanted, z)


def pipelined(graph: Graph, layout: Layout) -> Graph:
    return replace(graph, clocks=useful_clocks(graph, layout.clocks))


def horizon_graph(layout: Layout, name: str) -> tuple[Graph, list[str]]:
    """The core, and the names of its signals z."""
    build = Builder(name)
    sample = build.input("in_data", layout.input_bits, layout.input_bits - 1)
    ends = add_modulator(build, layout, sample)
    graph = pipelined(build.finish(ends.code, ends.overload, ends.wanted), layout)
    return graph, [each.node.origin.name for each in ends.z]
