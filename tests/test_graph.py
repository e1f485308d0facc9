"""Random graphs, so that every back end meets widths and signs that no CIFB has."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper.codegen.c import c_files
from noiseshaper.codegen.rendering import Core
from noiseshaper.cosim.c_engine import CEngine
from noiseshaper.cosim.compare import trace_difference
from noiseshaper.cosim.models import FixedEngine, ReferenceEngine
from noiseshaper.cosim.myhdl_engine import MyhdlEngine
from noiseshaper.cosim.programs import make_program
from noiseshaper.cosim.sources import Sources
from noiseshaper.cosim.verilog_engines import IcarusEngine, VerilogEngine
from noiseshaper.datapath.builder import Builder
from noiseshaper.datapath.digits import cheapest_between, signed_digits, split_binary
from noiseshaper.datapath.graph import Graph, WordTooWideError
from noiseshaper.datapath.pipeline import useful_clocks
from noiseshaper.datapath.vectors import make_vectors
from noiseshaper.hdl.verilog import verilog_files


def random_graph(seed):
    rng, build = random.Random(seed), Builder()
    clocks = (1, 3, 1, 9)[seed % 4]
    sample = build.input("held" if clocks > 1 else "in_data", rng.choice([4, 16, 31, 32]), 3)
    sizes = [rng.choice([2, 5, 16, 17, 31, 32, 33, 45]) for _ in range(3)]
    states = [build.signed_register(f"state_{k}", bits, 0) for k, bits in enumerate(sizes)]
    values = [sample, *states]

    def pick():
        return rng.choice(values)

    def signed():
        return rng.choice([value := pick(), -value]).shifted(rng.randint(-2, 2))

    def constant(fraction=None):
        return build.constant(
            rng.choice([-1, 1]) * rng.getrandbits(rng.choice([1, 4, 16, 34])), fraction
        )

    def inside(value):
        return rng.randint(value.node.low, value.node.high)

    def step(name):
        x = pick()
        match rng.randrange(11):
            case 0:
                return build.add(name, [signed(), signed(), signed()])
            case 1:
                return build.add(name, rng.sample([signed(), constant()], 2))
            case 2:
                return build.multiply(name, x, rng.randrange(1, 4000, 2) / 64)
            case 3:
                return build.floor(name, x, x.fraction - rng.choice([1, 3, 9, 40]))
            case 4:
                return build.clamp(name, x, tuple(sorted((inside(x), inside(x)))))
            case 5:
                condition = build.at_least(f"{name}_if", x, rng.choice([0, inside(x)]))
                y = pick()
                other = rng.choice([y, constant(0)])
                return build.select(
                    name, condition, x.shifted(x.fraction), other.shifted(other.fraction)
                )
            case 6:
                return build.beyond(name, x, tuple(sorted((inside(x), inside(x)))))
            case 7:
                return build.low_bits(name, x, rng.randint(1, x.node.width))
            case 8:
                # Intervals do not see that x - x / 2 is only half as large as x.
                x = x.shifted(x.fraction)
                half = build.floor(f"{name}_half", x.shifted(-1), 0)
                rest = build.add(f"{name}_rest", [x, -half])
                return build.narrow(name, rest, max(x.node.high, -x.node.low) // 2 + 1)
            case 9:
                return build.widen(name, x, (min(x.node.low, -rng.getrandbits(20)), x.node.high))
            case _:
                return build.at_least(name, x, inside(x))

    for number in range(24):
        try:
            value = step(f"signal_{number}")
        except WordTooWideError:
            continue
        if value.node.operands and value.node.width < 52:
            values.append(value.shifted(value.fraction - max(min(value.fraction, 4), -4)))
    sums = []
    for k, state in enumerate(states):
        parts = [sample, *rng.choices(values, k=3)]
        parts = [
            build.floor(
                f"part_{k}_{j}",
                part.shifted(part.fraction + min(sizes[k] - 1 - part.node.width, 0)),
                0,
            )
            for j, part in enumerate(parts)
        ]
        sums.append(
            build.add(
                f"sum_{k}", [state, sample.shifted(3), *parts[1:]] if k == 0 else [state, *parts]
            )
        )
    flags = [build.outside(f"overflow_{k}", total, sizes[k]) for k, total in enumerate(sums)]
    overflow = build.any("overflow", flags)
    for k, (state, total) in enumerate(zip(states, sums, strict=True)):
        build.update(state, build.select(f"next_{k}", overflow, build.constant(0, 0), total))
    graph = build.finish(build.clamp("code", sums[1], (0, 6)), overflow, sums[1])
    return replace(graph, clocks=useful_clocks(graph, clocks))


def written(graph, folder, place):
    emit = {"c": c_files, "rtl": verilog_files}[place]
    for name, text in emit(Core("core", graph, (), "", "", ""), make_vectors(graph, 0.5)).items():
        (folder / place / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / place / name).write_text(text)
    (folder / "scratch").mkdir()
    return Sources(folder, "core", graph), folder / "scratch"


def difference(engine, size=64):
    program = make_program(engine.graph, 0.5, size)
    return trace_difference(engine, program, ReferenceEngine(engine.graph).trace(program))


SEEDS = st.integers(0, 10**6)


@settings(max_examples=60)
@given(SEEDS)
def test_the_compiled_graph_equals_python_integers_which_stay_in_their_ranges(seed):
    assert difference(FixedEngine(random_graph(seed))) is None


@settings(max_examples=20)
@given(SEEDS)
def test_c_equals_python_integers_with_no_warning(tmp_path_factory, seed):
    engine = CEngine(*written(random_graph(seed), tmp_path_factory.mktemp("c"), "c"), sanitise=True)
    assert (difference(engine), engine.warnings()) == (None, None)


@pytest.mark.debian("iverilog", "iverilog")
@settings(max_examples=12)
@given(SEEDS)
def test_verilog_in_icarus_equals_python_integers(tmp_path_factory, seed):
    assert (
        difference(IcarusEngine(*written(random_graph(seed), tmp_path_factory.mktemp("v"), "rtl")))
        is None
    )


@pytest.mark.parametrize(
    "simulator",
    [pytest.param("verilator", marks=pytest.mark.debian("verilator", "verilator")), "cxxrtl"],
)
@settings(max_examples=3)
@given(seed=SEEDS)
def test_verilog_equals_python_integers_with_no_warning(
    tmp_path_factory, monkeypatch, simulator, seed
):
    monkeypatch.setenv("NOISESHAPER_SIMULATOR", simulator)
    engine = VerilogEngine(*written(random_graph(seed), tmp_path_factory.mktemp("v"), "rtl"))
    assert (difference(engine), engine.warnings()) == (None, None)


@settings(max_examples=4)
@given(SEEDS)
def test_myhdl_equals_python_integers(seed):
    assert difference(MyhdlEngine(random_graph(seed)), 16) is None


@settings(max_examples=20)
@given(SEEDS)
def test_a_stored_graph_comes_back_whole(seed):
    graph = random_graph(seed)
    loaded = Graph.from_json(graph.to_json())
    assert loaded.to_json() == graph.to_json()
    assert [node.range for node in loaded.nodes] == [node.range for node in graph.nodes]


def test_a_register_that_could_wrap_around_is_refused():
    build = Builder()
    sample, state = build.input("in_data", 8, 0), build.signed_register("state", 12, 0)
    total = build.add("total", [state, sample])
    too_lax = build.outside("overflow", total, 13)
    build.update(state, build.select("following", too_lax, build.constant(0, 0), total))
    with pytest.raises(ValueError, match="state could wrap around"):
        build.finish(total, too_lax, total)


def test_a_stored_name_cannot_carry_code():
    data = random_graph(1).to_json()
    data["nodes"][0]["name"] = "x = print(1); y"
    with pytest.raises(ValueError, match="no signal name"):
        Graph.from_json(data)


@given(st.integers(-(2**60), 2**60))
def test_signed_digits_add_up_and_are_never_adjacent(number):
    digits = signed_digits(number)
    assert sum(digits) == number
    assert all(abs(a) >= 4 * abs(b) for a, b in pairwise(digits))


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 10))
def test_the_cheapest_number_lies_in_its_interval(low, width):
    value = cheapest_between(low, low + width)
    mantissa, fraction = split_binary(value)
    assert low <= value <= low + width
    assert mantissa * 2.0**-fraction == value
