"""The integer graph of a receding-horizon modulator. Values are in steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ....datapath.builder import Builder, Value
from ....datapath.graph import Graph
from ....datapath.pipeline import useful_clocks
from ....model.horizon import Modulator
from .search import best_code


@dataclass(frozen=True)
class Stage:
    bits: int
    fraction: int
    input_fraction: int  # of the input, as far as this stage uses it


@dataclass(frozen=True)
class Layout:
    modulator: Modulator  # with rounded coefficients
    gamma: tuple[tuple[float, ...], ...]  # W's free response, rounded
    input_bits: int
    search_fraction: int
    leak_fraction: int  # of the first state, as far as the leaks use it
    stages: tuple[Stage, ...]
    clocks: int  # that a sample may take


@dataclass(frozen=True)
class Correction:
    """What the bridge gave beyond what it was told to."""

    error: Value
    moment: Value  # the error times its age in samples
    ageing: tuple[float, ...]  # what each stage would have gained from an error in one sample


@dataclass(frozen=True)
class Ends:
    code: Value
    overload: Value
    wanted: Value
    z: tuple[Value, ...]


def _products(
    build: Builder, name: str, values: Sequence[Value], factors: Sequence[float], fraction: int
) -> list[Value]:
    return [
        build.floor(
            f"{name}_{k}_cut",
            build.multiply(f"{name}_{k}", value, factor, f"times {abs(factor):.6g}"),
            fraction,
        )
        for k, (value, factor) in enumerate(zip(values, factors, strict=False), start=1)
        if factor
    ]


def _prediction(
    build: Builder, layout: Layout, states: Sequence[Value], inputs: Sequence[Value]
) -> tuple[Value, tuple[Value, ...]]:
    """The first entry of d, and z."""
    build.group = "Prediction: d is what W would give if every level were 0, and z is Psi' d"
    taps, fraction = layout.modulator.search.taps, layout.search_fraction
    states = [build.floor(f"coarse_state_{i}", x, fraction) for i, x in enumerate(states, 1)]
    inputs = [build.floor(f"coarse_input_{j}", r, fraction) for j, r in enumerate(inputs, 1)]
    d = []
    for j, row in enumerate(layout.gamma):
        free = _products(build, f"free_{j + 1}", states, row, fraction)
        forced = _products(build, f"forced_{j + 1}", inputs[j::-1], taps, fraction)
        d.append(build.add(f"d_{j + 1}", free + forced))
    z = tuple(
        build.add(f"z_{j + 1}", _products(build, f"later_{j + 1}", d[j:], taps, fraction))
        for j in range(len(d))
    )
    return d[0], z


def _stage_sums(
    build: Builder,
    layout: Layout,
    states: Sequence[Value],
    sample: Value,
    code: Value,
    correction: Correction | None,
) -> list[Value]:
    weight, middle = layout.modulator.weight, layout.modulator.search.middle
    build.group = "The filter W"
    first = build.floor("first_state_cut", states[0], layout.leak_fraction)
    sums = []
    for index, stage in enumerate(layout.stages):
        number, fraction = index + 1, stage.fraction
        kept = build.floor(f"input_{number}", sample, stage.input_fraction)
        target = [kept, build.constant(middle), *([-correction.error] if correction else [])]
        target = build.add(f"target_{number}", target, "as a code")
        sources = [build.add(f"error_{number}", [target, -code]), first]
        factors = [weight.feed[index], -weight.leak[index]]
        if correction:
            sources, factors = [*sources, correction.moment], [*factors, -correction.ageing[index]]
        fed, *others = (
            _products(build, f"{name}_{number}", [source], [factor], fraction)
            for name, source, factor in zip(
                ("fed", "leaked", "aged"), sources, factors, strict=False
            )
        )
        passed = [build.floor(f"passed_{number}", x, fraction) for x in states[number:][:1]]
        # All but the last term are known before the search ends.
        early = [states[index], *passed, *(term for each in others for term in each)]
        sums.append(build.add(f"sum_{number}", [build.add(f"early_{number}", early), *fed]))
    return sums


def add_modulator(
    build: Builder,
    layout: Layout,
    sample: Value,
    correction: Correction | None = None,
    rest: Value | None = None,
) -> Ends:
    """`sample` is in full scale. While `rest` is true, the states are held at 0."""
    search = layout.modulator.search
    ahead = [
        build.register(f"sample_ahead_{j}", sample.node.range, sample.fraction)
        for j in range(search.horizon - 1)
    ]
    known = [*ahead, sample]
    for register, following in zip(ahead, known[1:], strict=True):
        build.update(register, following)
    states = [
        build.signed_register(f"state_{number}", stage.bits, stage.fraction)
        for number, stage in enumerate(layout.stages, start=1)
    ]
    previous = build.register("previous", (0, search.levels - 1), 0, int(search.middle), "a code")

    build.group = "The input, in steps"
    inputs = [build.multiply(f"steps_{j}", x, search.middle) for j, x in enumerate(known, 1)]
    wanted, z = _prediction(build, layout, states, inputs)
    build.group = "Search: cost_2_0 is for codes 2 then 0, and the best that can follow"
    code = best_code(build, search, z, previous, layout.search_fraction)
    build.update(previous, code)
    sums = _stage_sums(build, layout, states, inputs[0], code, correction)

    build.group = "Overload: the filter starts again from rest"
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


def input_name(layout: Layout) -> str:
    """A core that takes several clocks holds its input in a register."""
    return "held_input" if layout.clocks > 1 else "in_data"


def pipelined(graph: Graph, layout: Layout) -> Graph:
    return replace(graph, clocks=useful_clocks(graph, layout.clocks))


def horizon_graph(layout: Layout, name: str) -> tuple[Graph, list[str]]:
    """The core, and the names of its signals z."""
    build = Builder(name)
    sample = build.input(input_name(layout), layout.input_bits, layout.input_bits - 1)
    ends = add_modulator(build, layout, sample)
    graph = pipelined(build.finish(ends.code, ends.overload, ends.wanted), layout)
    return graph, [each.node.name for each in ends.z]
