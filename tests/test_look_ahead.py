"""Modulators that look ahead: the search, its graph, and the converter that is built of it."""

import json
import re
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import oracles
import pytest
import soundfile
from helpers import EXAMPLES, cli, designed, refusal_of, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.datapath.fixed_loop import flagging_loops, to_words
from noiseshaper.datapath.graph import Graph
from noiseshaper.datapath.linear_loop import linearise
from noiseshaper.kinds.modulator.cifb.coefficients import Cifb, Section
from noiseshaper.kinds.modulator.cifb.layout import Layout, Stage
from noiseshaper.kinds.modulator.look_ahead.checks import path_checks
from noiseshaper.kinds.modulator.look_ahead.netlist import paths_graph
from noiseshaper.kinds.modulator.look_ahead.one_path import one_path
from noiseshaper.kinds.registry import starters
from noiseshaper.model.look_ahead import LookAheadLoop, PathSearch
from noiseshaper.model.loop import FloatLoop
from noiseshaper.model.transfer import Transfer

# Of order 3, with all zeros at DC, and too bold for one path.
CIFB = Cifb((Section(0),) * 3, (10 / 64, 44 / 64, 80 / 64), is_fed_apart=True)
NTF = CIFB.ntf


@cache
def graph_of(paths, depth, levels=2):
    stages = tuple(Stage(fraction=16, top=top, input_fraction=16) for top in (1, 2, 2))
    search = PathSearch(paths, depth)
    return paths_graph(Layout(CIFB, levels, 16, 0, stages, look_ahead=search, cost_fraction=10))


def wandering(seed, amplitude, length):
    phases = np.random.default_rng(seed).uniform(0, 6, 2)
    time = np.arange(length)
    return amplitude / 2 * (np.sin(time / 47 + phases[0]) + np.sin(time / 131 + phases[1]))


@pytest.mark.parametrize(("levels", "paths", "depth"), [(2, 4, 70), (3, 4, 6)])
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_the_floating_model_is_the_m_algorithm(levels, paths, depth, seed):
    search, samples = PathSearch(paths, depth), wandering(seed, 0.3, 300)
    codes, overloads = LookAheadLoop(NTF, levels, search).process(samples)
    expected = oracles.look_ahead(NTF.to_json(), levels, samples, paths, depth)
    assert (codes[search.latency :].tolist(), overloads) == (expected[:-1].tolist(), 0)


def test_the_search_keeps_an_ntf_stable_that_one_path_cannot():
    samples = oracles.standard_tone(0.6, 32)
    assert FloatLoop(NTF, 2).process(samples)[1] > 0
    floating, fixed = (
        loop.process(samples)
        for loop in (LookAheadLoop(NTF, 2, PathSearch(4, 70)), flagging_loops(graph_of(4, 70))())
    )
    assert (floating[1], fixed[1]) == (0, 0)
    sqnrs = [oracles.sqnr_db(2.0 * codes - 1, 32) for codes, _ in (floating, fixed)]
    assert sqnrs[1] == pytest.approx(sqnrs[0], abs=1.5) and sqnrs[1] > 60


@pytest.mark.parametrize(("levels", "paths", "depth"), [(2, 5, 31), (3, 3, 16), (2, 32, 120)])
def test_the_output_is_the_input_after_exactly_the_latency_and_silent_before(levels, paths, depth):
    samples = wandering(1, 0.4, 20_000)
    codes, overloads = flagging_loops(graph_of(paths, depth, levels))().process(samples)
    values, window = codes * 2 / (levels - 1) - 1, np.hanning(129) ** 2

    def error(late):
        difference = values[late:] - samples[:-late]
        return np.abs(np.convolve(difference, window / window.sum(), "valid")).max()

    assert (overloads, min(range(1, 200), key=error)) == (0, depth + 1)
    assert error(depth + 1) < 1e-3 and abs(values[: depth + 1].sum()) <= 1


@pytest.mark.parametrize("levels", [2, 3])
def test_it_flags_an_overload_and_recovers_by_itself(levels):
    loop = flagging_loops(graph_of(6, 30, levels))()
    assert loop.process(np.repeat([1.0, -1.0, 1.0], 700))[1] > 0
    loop.process(np.zeros(200))
    codes, overloads = loop.process(oracles.standard_tone(0.4, 32))
    assert overloads == 0 and oracles.sqnr_db(codes * 2 / (levels - 1) - 1, 32) > 55


def test_the_ntf_is_read_back_from_one_lane_of_the_graph():
    found, grid = linearise(one_path(graph_of(6, 30)), 0.5).ntf(), np.geomspace(1e-3, 0.5, 50)
    assert found.response(grid) == pytest.approx(NTF.response(grid), rel=1e-6)


def edited(graph, name, **changes):
    data = graph.to_json()
    next(node for node in data["nodes"] if node["name"] == name).update(changes)
    return Graph.from_json(data)


def test_the_checks_catch_a_search_that_keeps_stray_paths_and_a_wrong_ntf():
    graph, words = graph_of(6, 5), to_words(wandering(2, 0.2, 4000), 16)

    def passed(graph, ntf=NTF, latency=6):
        return [check.passed for check in path_checks(graph, ntf, Transfer(), 2, words, latency)]

    assert passed(graph) == [True, True]
    assert not passed(edited(graph, "fails", operands=["was_dropped", "overflow"]))[1]
    assert passed(graph, latency=5) == [True, False]
    assert passed(graph, replace(CIFB, feedback=(0.1, 0.6, 1.2)).ntf) == [False, True]


def test_more_paths_take_a_clock_each_and_no_more_adders():
    few, many = graph_of(4, 70), graph_of(32, 70)
    assert (many.clocks - few.clocks, many.adders, many.multipliers) == (28, few.adders, 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"look_ahead": {"paths": 1}}, "from 2 to 32"),
        ({"look_ahead": {"paths": 33}}, "look_ahead.paths is 33"),
        ({"look_ahead": {"path": 8}}, "Did you mean"),
        ({"levels": 4}, "for 2 or 3 levels"),
        ({"stability": None}, "stability.max_input is missing"),
        ({"hardware": {"dither": True}}, "hardware.dither is given with look_ahead"),
        ({"hardware": {"target": "avr"}}, "hardware.target is given with look_ahead"),
        ({"stream": {"pcm_rate": 44_100}}, "stream is given with look_ahead"),
        ({"levels": 3, "output": {"stage": "pwm"}}, '"pwm" is given with look_ahead'),
    ],
)
def test_what_a_search_cannot_do_is_refused(changes, words, tmp_path):
    status, message = refusal_of("dsd", tmp_path, **changes)
    assert (status, words in message) == (2, True), message


def test_the_starter_is_the_example():
    assert starters()["dsd"] == (EXAMPLES / "dsd.toml").read_text()


@pytest.fixture
def converter(dsd, tmp_path):
    return oracles.GeneratedC(dsd, stored(dsd), tmp_path)


def test_the_converters_c_gives_157_db_and_is_stable_at_0_6_on_records_it_has_not_seen(converter):
    tones = (oracles.standard_tone(level, 64) for level in (0.58, 0.59, 0.6))
    assert min(oracles.sqnr_db(converter.values(x), 64) for x in tones) >= 157
    for ramp, level in ((900, 0.6), (1300, -0.6)):
        converter.values(level * np.minimum(np.arange(2**23) / ramp, 1))
        assert converter.call("overloads") == 0


def test_its_wav_is_in_time_with_the_input(dsd, tmp_path):
    audio = 0.5 * np.sin(np.outer(np.arange(2000), [0.01, 2.5]))
    soundfile.write(tmp_path / "in.wav", audio, 44_100, "DOUBLE")
    assert flow.run(dsd, tmp_path / "in.wav", tmp_path / "out.wav").overloads == 0
    assert np.abs(soundfile.read(tmp_path / "out.wav")[0] - audio).max() < 1e-5


def test_its_report_shows_the_sqnr_rising_with_the_paths(dsd):
    rows = re.findall(r"<tr><td>(\d+)</td><td>([\d.]+) dB", (dsd / "report.html").read_text())
    estimates = {int(paths): float(sqnr) for paths, sqnr in rows}
    assert list(estimates) == [1, 2, 4, 8, 16, 32] and estimates[8] > estimates[1] + 12
    assert estimates[8] == pytest.approx(stored(dsd)["fixed"]["simulated"]["peak_sqnr_db"], abs=3)


@pytest.mark.parametrize(
    ("key", "status", "words"),
    [("look_ahead_depth", 1, "io"), ("io.latency", 1, "io"), ("spec.look_ahead.paths", 2, "paths")],
)
def test_a_stored_design_that_contradicts_its_search_is_refused(dsd, tmp_path, key, status, words):
    table = data = stored(dsd)
    *outer, last = key.split(".")
    for name in outer:
        table = table[name]
    table[last] += 1
    (folder := shutil.copytree(dsd, tmp_path / "build")).joinpath("design.json").write_text(
        json.dumps(data)
    )
    result = cli("verify", folder)
    assert result.exit_code == status and re.search(rf"\b{words}\b", result.stderr), result.stderr


@pytest.mark.debian("avr-gcc", "gcc-avr")
def test_firmware_whose_paths_would_overflow_the_stack_is_refused(dsd, tmp_path):
    with pytest.raises(flow.InfeasibleError, match="does not fit"):
        flow.firmware(shutil.copytree(dsd, tmp_path / "build"), "arduino-uno")


@pytest.mark.slow
def test_a_given_ntf_builds_with_pins_that_return_to_zero_and_runs_on_targets(spec_file, tmp_path):
    keys = {"order": 3, "ntf": {k: x for k, x in NTF.to_json().items() if k != "gain"}}
    keys |= {"sample_rate": 1_536_000, "look_ahead": {"paths": 4}, "output": {"stage": "rz"}}
    result = flow.build(spec_file(**keys), folder := tmp_path / "out")
    assert {"output", "winning_path", "pop"} <= {check.id for check in result.design.checks}
    assert designed(**keys).io["latency"] == stored(folder)["io"]["latency"] == 61
    for target in ("host", "ulx3s"):
        assert flow.hil(folder, emulate=target, samples=128).modes["vectors"].startswith("128")
