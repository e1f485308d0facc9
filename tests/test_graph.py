"""Every back end and engine against Python integers, on random graphs."""

import importlib.util
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise

import myhdl
import numpy as np
import pytest
from graphs import features, lane_graph, ram_graph, random_graph
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.codegen.c import c_files
from noiseshaper.codegen.rendering import Core
from noiseshaper.cosim.c_engine import CEngine
from noiseshaper.cosim.compare import trace_difference
from noiseshaper.cosim.engine import RESET, VALID
from noiseshaper.cosim.models import FixedEngine, ReferenceEngine
from noiseshaper.cosim.myhdl_engine import MyhdlEngine
from noiseshaper.cosim.native import NativeEngine
from noiseshaper.cosim.programs import make_program
from noiseshaper.cosim.sources import Sources
from noiseshaper.cosim.verilog_engines import IcarusEngine, VerilogEngine
from noiseshaper.datapath.builder import Builder
from noiseshaper.datapath.digits import cheapest_between, signed_digits, split_binary
from noiseshaper.datapath.graph import Graph
from noiseshaper.datapath.node import Op, tag_bits
from noiseshaper.datapath.sharing import shared_clocks
from noiseshaper.datapath.vectors import make_vectors
from noiseshaper.hdl.verilog import core_files, verilog_files


def written(graph, folder, place):
    emit = {"c": c_files, "rtl": verilog_files}[place]
    core = Core("core", graph, (), "", "", "")
    # A graph that works between samples has its test bench from its chain.
    files = core_files(core) if graph.strobe else emit(core, make_vectors(graph, 0.5))
    for name, text in files.items():
        (folder / place / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / place / name).write_text(text)
    (folder / "scratch").mkdir()
    return Sources(folder, "core", graph), folder / "scratch"


def difference(engine, size=64):
    program = make_program(engine.graph, 0.5, size)
    return trace_difference(engine, program, ReferenceEngine(engine.graph).trace(program))


SEEDS = st.integers(0, 10**6)
# Each engine runs these, which between them have every operation and every wiring.
COVERING = (0, 2, 7, 15, 1, 5)
ENGINES = {
    "fixed": lambda graph, _: FixedEngine(graph),
    "c": lambda graph, folder: CEngine(*written(graph, folder, "c"), sanitise=True),
    "myhdl": lambda graph, folder: MyhdlEngine(written(graph, folder, "rtl")[0]),
    "icarus": lambda graph, folder: IcarusEngine(*written(graph, folder, "rtl")),
    "verilator": lambda graph, folder: VerilogEngine(*written(graph, folder, "rtl")),
    "cxxrtl": lambda graph, folder: VerilogEngine(*written(graph, folder, "rtl")),
}
NEEDS = {"icarus": "iverilog", "verilator": "verilator"}


@pytest.fixture(
    params=[
        pytest.param(x, marks=[pytest.mark.debian(NEEDS[x], NEEDS[x])] if x in NEEDS else [])
        for x in ENGINES
    ]
)
def engine_for(request, tmp_path, monkeypatch):
    if request.param in ("verilator", "cxxrtl"):
        monkeypatch.setenv("NOISESHAPER_SIMULATOR", request.param)
    return lambda graph: ENGINES[request.param](graph, tmp_path)


def test_the_covering_graphs_have_every_operation_and_wiring():
    wanted = {*Op, "reads an earlier", "reads a later", "swap", ("register", "constant")}
    wanted |= {(end, "input") for end in ("register", "output")} | {("overload", "constant")}
    for end in ("register", "enable", "output", "valid", "overload"):
        wanted |= {(end, "logic"), (end, "register")}
    wanted |= {("plain", x, "pipelined", y) for x in (False, True) for y in (False, True)}
    graphs = [*map(random_graph, COVERING), lane_graph(0), ram_graph(0)]
    assert wanted - set().union(*map(features, graphs)) == set()


@pytest.mark.parametrize(
    "seed", [pytest.param(x, marks=[pytest.mark.slow] * (x not in COVERING[:2])) for x in COVERING]
)
def test_each_engine_equals_python_integers_with_no_warning(engine_for, seed):
    engine = engine_for(random_graph(seed))
    assert difference(engine, 16 if isinstance(engine, MyhdlEngine) else 64) is None
    assert not isinstance(engine, NativeEngine) or engine.warnings() is None


@pytest.mark.debian("iverilog", "iverilog")
@pytest.mark.parametrize("seed", [0, 1])
def test_a_ram_and_work_between_samples_are_the_same_in_the_hardware_engines(seed, tmp_path):
    graph = Graph.from_json(ram_graph(seed).to_json())
    for name in ("fixed", "myhdl", "icarus"):
        assert difference(ENGINES[name](graph, tmp_path / name), 16) is None


@pytest.mark.slow
def test_each_engine_equals_python_integers_in_lanes_too(engine_for):
    engine = engine_for(lane_graph(0))
    assert difference(engine, 16) is None
    assert not isinstance(engine, NativeEngine) or engine.warnings() is None


@pytest.mark.debian("iverilog", "iverilog")
@pytest.mark.parametrize("seed", range(1, 6))
def test_any_number_of_lanes_gives_the_same_in_the_model_the_c_and_the_verilog(seed, tmp_path):
    graph = Graph.from_json(lane_graph(seed).to_json())
    for name in ("fixed", "c", "icarus"):
        assert difference(ENGINES[name](graph, tmp_path / name), 16) is None


def ranking_graph(lanes, bits):
    """Ranks two fields of the input times each lane's number."""
    build, tag = Builder(), tag_bits(lanes)
    word = build.low_bits("word", build.input("in_data", 32, 0), 20)
    mixed = build.product("mixed", word, build.lane("number", lanes))
    sides = [build.field(f"side_{k}", mixed, 3 + k, bits) for k in (0, 1)]
    key = build.register("key", (0, ((2**bits - 1) << tag) + 2 * lanes - 1), tag, lanes=lanes)
    build.update(key, build.rank("ranked", *sides))
    graph = build.finish(build.first("best", key), build.constant(0))
    return replace(graph, clocks=shared_clocks(graph))


@pytest.mark.parametrize(("lanes", "bits"), [(2, 1), (7, 3), (16, 11), (32, 11)])
def test_a_ranking_is_sorted_and_its_ties_fall_by_lane_and_side(lanes, bits, tmp_path):
    graph, words = ranking_graph(lanes, bits), np.random.default_rng(0).integers(0, 2**20, 50)
    program = np.zeros((1 + len(words), 2 + lanes), np.int64)
    program[0, 0], program[1:, 0], program[1:, 1] = RESET, VALID, words
    for name in ("fixed", "c"):
        for word, row in zip(words, ENGINES[name](graph, tmp_path).trace(program)[1:], strict=True):
            offers = [
                ((word * k >> 3 + side) % 2**bits, k, side) for k in range(lanes) for side in (0, 1)
            ]
            tag = tag_bits(lanes)
            assert [(x >> tag, x % 2**tag // 2, x % 2) for x in row[3:]] == sorted(offers)[:lanes]


@pytest.mark.parametrize(
    ("ending", "fault"),
    [
        (lambda build, memory, lane: build.first("y", memory), "must read a memory by picking"),
        (lambda build, memory, lane: build.pick("y", lane, memory), "goes to a port"),
        (
            lambda build, memory, lane: build.first(
                "y", build.pick("z", build.add("past", [lane, build.constant(1)]), memory)
            ),
            "could pick a lane that there is not",
        ),
    ],
)
def test_lanes_that_hardware_could_not_take_in_turn_are_refused(ending, fault):
    build = Builder()
    build.input("in_data", 8, 0)
    memory, lane = build.register("memory", (0, 3), 0, lanes=4), build.lane("number", 4)
    build.update(memory, lane)
    with pytest.raises(ValueError, match=fault):
        build.finish(ending(build, memory, lane), build.constant(0))


def test_a_delay_line_delays(engine_for):
    build = Builder()
    x = build.input("in_data", 8, 0)
    once, twice = (build.signed_register(name, 8, 0) for name in ("once", "twice"))
    build.update(once, x)
    build.update(twice, once)
    graph = build.finish(build.add("y", [x, -twice]), build.constant(0))
    with engine_for(graph).stream() as process:
        assert process(np.array([1, 2, 4, 8, 16]))[0].tolist() == [1, 2, 3, 6, 12]


def test_two_inputs_a_sign_an_enable_a_table_and_a_valid_flag_mean_what_they_say(engine_for):
    """A decimator by 2, of the squares of a less the b of two samples before."""
    build = Builder()
    a, b = build.input("a", 4, 0), build.input("b", 4, 0)
    phase, kept = build.register("phase", (0, 1), 0), build.signed_register("kept", 5, 0)
    build.update(phase, build.xor("flipped", phase, build.constant(1)))
    build.update(kept, -b, enable=phase)
    square = build.table("square", build.low_bits("index", a, 2), [0, 1, 4, 9])
    graph = build.finish(
        {"y": build.add("total", [square, kept])}, build.constant(0), valid={"y": phase}
    )
    with engine_for(graph).stream() as process:
        codes, _ = process(np.array([[0, 0], [2, 5], [1, 1], [3, -8], [1, 1], [1, 0]]))
    assert codes.tolist() == [4, 9 - 5, 1 + 8]


@pytest.mark.debian("iverilog", "iverilog")
def test_the_shipped_tests_pass_for_several_ports(tmp_path):
    for place, folder, commands in (
        ("c", "test", ["cc -std=c99 -Wall -Werror -o run core_test.c ../core.c", "./run"]),
        ("rtl", "tb", ["iverilog -o run core_tb.v ../core.v", "vvp -N run"]),
    ):
        written(random_graph(5), tmp_path / place, place)
        for command in commands:
            said = subprocess.check_output(command.split(), cwd=tmp_path / place / place / folder)
        assert said.startswith(b"PASS")


def test_a_second_use_of_shared_logic_has_its_own_name_and_scale_and_no_more_adders():
    build = Builder()
    x = build.input("in_data", 8, 0)
    first, second = (
        build.floor(f"{name}_cut", build.multiply(name, x, factor), fraction)
        for name, factor, fraction in (("first", 11 / 16, 2), ("second", 11 / 64, 4))
    )
    graph = build.finish(build.add("total", [first, second]), build.constant(0))
    named = [(node.name, node.fraction) for node in graph.logic]
    assert named[:4] == [("first", 4), ("first_cut", 2), ("second", 6), ("second_cut", 4)]
    assert (graph.adders, first.node.identity) == (3, second.node.identity)


def test_a_table_that_could_be_read_past_its_end_is_refused():
    build = Builder()
    with pytest.raises(ValueError, match="outside its 3 entries"):
        build.table("entry", build.low_bits("index", build.input("in_data", 8, 0), 2), [1, 2, 3])


def test_a_builds_myhdl_file_can_be_imported_and_simulated(dac, tmp_path):
    found = importlib.util.spec_from_file_location(
        "dac_myhdl", shutil.copy(dac / "rtl/dac_myhdl.py", tmp_path)
    )
    found.loader.exec_module(module := importlib.util.module_from_spec(found))
    signals, codes = module.ports(), []
    words = [round(4e6 * np.sin(n / 9)) for n in range(60)]

    def drive():
        signals["in_valid"].next = True
        for word in words:
            signals["in_data"].next, signals["clk"].next = word, False
            yield myhdl.delay(1)
            signals["clk"].next = True
            yield myhdl.delay(1)
            codes.append(int(signals["out_data"]))
        raise myhdl.StopSimulation

    myhdl.Simulation(module.core(**signals), drive()).run(quiet=1)
    with flow.Engine(dac) as engine:
        assert codes == engine.run(words).tolist()


@pytest.mark.slow
@settings(max_examples=60)
@given(SEEDS)
def test_the_compiled_graph_equals_python_integers_which_stay_in_their_ranges(seed):
    assert difference(FixedEngine(random_graph(seed))) is None


@pytest.mark.slow
@settings(max_examples=20)
@given(SEEDS)
def test_c_equals_python_integers_with_no_warning(tmp_path_factory, seed):
    engine = CEngine(*written(random_graph(seed), tmp_path_factory.mktemp("c"), "c"), sanitise=True)
    assert (difference(engine), engine.warnings()) == (None, None)


@pytest.mark.debian("iverilog", "iverilog")
@pytest.mark.slow
@settings(max_examples=6)
@given(SEEDS)
def test_verilog_in_icarus_equals_python_integers(tmp_path_factory, seed):
    assert (
        difference(IcarusEngine(*written(random_graph(seed), tmp_path_factory.mktemp("v"), "rtl")))
        is None
    )


@pytest.mark.slow
@settings(max_examples=2)
@given(SEEDS)
def test_myhdl_equals_python_integers(tmp_path_factory, seed):
    assert (
        difference(ENGINES["myhdl"](random_graph(seed), tmp_path_factory.mktemp("m")), 16) is None
    )


@settings(max_examples=20)
@given(SEEDS)
def test_a_stored_graph_comes_back_whole(seed):
    graph = random_graph(seed)
    loaded = Graph.from_json(graph.to_json())
    assert loaded.to_json() == graph.to_json()
    assert [node.range for node in loaded.nodes] == [node.range for node in graph.nodes]


def test_a_register_that_could_wrap_around_is_refused():
    build = Builder()
    sample, state = build.input("in_data", 8, 0), build.signed_register("stage", 12, 0)
    total = build.add("total", [state, sample])
    too_lax = build.outside("overflow", total, 13)
    build.update(state, build.select("following", too_lax, build.constant(0, 0), total))
    with pytest.raises(ValueError, match="stage could wrap around"):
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
