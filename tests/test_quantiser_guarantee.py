"""The generated C in the independent loop of `loops`, against the stated bound."""

import json
import shutil

import numpy as np
import pytest
from compiled import CQuantiser, shared_library
from helpers import ROOT, cli, example, stored, write_keys
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import Loop, random_spec, responses_to_an_error, shaper_response
from noiseshaper import flow
from noiseshaper.codegen.c import c_files
from noiseshaper.cosim.sources import write_files
from noiseshaper.datapath.graph import Graph
from noiseshaper.datapath.linear import unproved_ranges
from noiseshaper.flow.emit import code_files
from noiseshaper.flow.result import Result
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.progress import silent
from noiseshaper.kinds.quantiser.structure import QuantiserStructure
from noiseshaper.kinds.registry import parse_spec

HORIZON = 400


def in_c(keys, folder):
    """As `build` makes it, without the Verilog and the report."""
    kind = QuantiserStructure()
    design = kind.fixed(kind.floating(parse_spec(keys), silent), silent)
    assert all(check.passed for check in design.checks)
    files, name = c_files(kind.core(design), []), keys["name"]
    for suffix in "hc":
        (folder / f"{name}.{suffix}").write_text(files[f"{name}.{suffix}"])
    return shared_library([folder / f"{name}.c"], folder / "core.so"), Result.of(design, None).data


def built(folder, tmp_path):
    data = stored(folder)
    return shared_library([folder / "c" / f"{data['name']}.c"], tmp_path / "core.so"), data


def errors_on_references(keys, quantise):
    """Steps, a square wave and noise, each as large as signal_range allows."""
    rng, time = np.random.default_rng(0), np.arange(HORIZON)
    reference = np.r_[np.sign(np.sin(time / 40)), (-1.0) ** time, rng.uniform(-1, 1, HORIZON)]
    exact, quantised, sent = Loop(keys), Loop(keys), []
    outputs = np.array(
        [exact.step(r, lambda value: sent.append(value) or value) for r in reference]
    )
    scale = keys["signal_range"] / np.abs(sent).max()
    return np.array([quantised.step(scale * r, quantise) for r in reference]) - scale * outputs


def errors_under_attack(keys, data, quantise):
    """A disturbance puts the link where each rounding adds most to the error, or to the link."""
    sent, outputs = responses_to_an_error(keys, HORIZON)
    shaper = shaper_response(data["fixed"]["transfer"], HORIZON)
    worst = outputs[np.argmax(data["guarantee"]["error_bounds"])]
    wishes = [
        (side, side * sign)
        for side in (1, -1)
        for response in (worst, sent + np.eye(1, HORIZON)[0])
        for sign in np.sign(np.convolve(response, shaper)[:HORIZON][::-1])
    ]
    limit, step = keys["signal_range"], data["io"]["output_lsb"]
    # The loop is linear, so with no reference it shows the distance from the unquantised one.
    distance, errors = Loop(keys), []
    for side, sign in wishes:
        choices = side * np.maximum(limit - step * np.linspace(0, 1, 16), -limit)

        def channel(deviation, choices=choices, sign=sign):
            best = max(choices, key=lambda s: sign * (quantise.would_give(s + deviation) - s))
            return quantise(best + deviation) - best

        errors.append(distance.step(0, channel))
    return np.array(errors)


def assert_the_bound_holds_and_is_tight(keys, library, data):
    bounds = np.array(data["guarantee"]["error_bounds"])
    calm, attacked = CQuantiser(library, data), CQuantiser(library, data)
    assert (np.abs(errors_on_references(keys, calm)) <= bounds).all()
    errors = np.abs(errors_under_attack(keys, data, attacked))
    assert (errors <= bounds).all() and (calm.overloads, attacked.overloads) == (0, 0)
    if 2 * keys["signal_range"] >= data["io"]["output_lsb"]:
        assert errors.max() >= 0.7 * bounds.max()


@settings(max_examples=20)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_in_random_loops_the_c_never_passes_its_bound(tmp_path_factory, seed):
    keys = random_spec(seed)
    library, data = in_c(keys, tmp_path_factory.mktemp("loop"))
    assert_the_bound_holds_and_is_tight(keys, library, data)
    error = data["guarantee"]["rms_error" if keys["objective"] == "rms" else "error_bound"]
    assert error <= keys.get("max_error", np.inf)
    gain = np.abs(shaper_response(data["fixed"]["transfer"], 5000)).sum()
    assert gain <= keys.get("max_gain", np.inf)


def test_the_built_pendulum_keeps_a_bound_below_a_millimetre(pendulum, tmp_path):
    library, data = built(pendulum, tmp_path)
    assert data["floating"]["guarantee"]["error_bound"] < data["guarantee"]["error_bound"] <= 1e-3
    assert_the_bound_holds_and_is_tight(example("pendulum"), library, data)


def test_with_no_filter_it_is_plain_rounding(tmp_path):
    library, data = in_c(keys := example("motor", max_gain=1), tmp_path)
    assert [CQuantiser(library, data)(value) for value in (-3.1, 0.9, 1.1)] == [-4, 0, 2]
    assert_the_bound_holds_and_is_tight(keys, library, data)


def test_past_its_range_it_saturates_says_so_and_does_not_wind_up(pendulum, tmp_path):
    library, data = built(pendulum, tmp_path)
    quantise, top = CQuantiser(library, data), -data["io"]["output_offset"]
    held = [quantise(1e6) for _ in range(5000)]
    assert quantise.overloads == 5000 and np.mean(held) == pytest.approx(top, rel=0.1)
    after = np.array([quantise(1.234) for _ in range(2000)]) - 1.234
    assert quantise.overloads == 5000
    assert np.abs(after).max() <= data["fixed"]["gain"] * data["io"]["output_lsb"] * 0.501
    assert abs(after.mean()) < 0.01


def test_a_range_that_the_gains_do_not_prove_is_found(pendulum):
    data = stored(pendulum)["fixed"]["graph"]
    assert unproved_ranges(Graph.from_json(data)) == []
    [node] = (node for node in data["nodes"] if node["name"] == "next_2")
    node["params"] = [limit * 9 // 10 for limit in node["params"]]
    assert [node.name for node in unproved_ranges(Graph.from_json(data))] == ["next_2"]


def lower_the_bound(data):
    for guarantee in (data["guarantee"], data["fixed"]["guarantee"]):
        guarantee["error_bound"] *= 0.99
        guarantee["error_bounds"][0] *= 0.99


def widen_the_range(data):
    data["spec"]["signal_range"] *= 1.01


def change_a_coefficient(data):
    [node] = (node for node in data["fixed"]["graph"]["nodes"] if node["name"] == "d2_times_e")
    node["params"][0] -= 2


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lower_the_bound, "keeps its error bound"),
        (widen_the_range, "cannot saturate"),
        (change_a_coefficient, "own filter is the rounded one"),
    ],
)
def test_verify_trusts_no_stored_figure(pendulum_copy, edit, words):
    edit(data := stored(pendulum_copy))
    (pendulum_copy / "design.json").write_text(json.dumps(data))
    result = cli("verify", pendulum_copy)
    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr


def test_a_quantiser_stored_in_format_1_still_opens_and_verifies(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1_quantiser.json", tmp_path / "design.json")
    kind, design = QuantiserStructure(), load_design(tmp_path)
    files = code_files(kind.core(design), kind.stimulus(design))
    write_files(tmp_path, {name: text.encode() for name, text in files.items()})
    verified, before = flow.verify(tmp_path).data, stored(tmp_path)
    assert all(verified[key] == before[key] for key in ("spec", "io", "guarantee"))


def test_run_takes_the_plants_units(pendulum, tmp_path):
    values = 5 * np.sin(np.arange(500) / 20)
    np.savetxt(tmp_path / "force.csv", values)
    assert cli("run", pendulum, tmp_path / "force.csv", "-o", tmp_path / "c.csv").exit_code == 0
    library, data = built(pendulum, tmp_path)
    levels = data["io"]["output_offset"] + np.loadtxt(tmp_path / "c.csv") * data["io"]["output_lsb"]
    assert levels.tolist() == list(map(CQuantiser(library, data), values))
    refused = cli("run", pendulum, tmp_path / "force.csv", "-o", tmp_path / "heard.wav")
    assert (refused.exit_code, "is not audio" in refused.stderr) == (2, True)


def test_the_report_has_its_plots_and_says_what_the_bound_leaves_out(oven):
    report = (oven / "report.html").read_text()
    assert report.count('<img src="data:image/') == 5
    for words in ("Step response", "Error against bits", "does not cover lost frames"):
        assert words in report
    assert f"{stored(oven)['guarantee']['error_bound']:g}" in report


def test_an_input_too_narrow_for_the_levels_is_refused(tmp_path):
    keys = example("oven", max_error=None, bits=8, hardware={"input_bits": 8})
    result = cli("build", write_keys(tmp_path / "s.toml", keys), "-o", tmp_path / "out")
    assert (result.exit_code, "hardware.input_bits is 8" in result.stderr) == (1, True)
