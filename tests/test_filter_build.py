import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import ROOT, cli, example, stored, write_keys
from masks import margin_on_a_grid, mask_round_a_filter
from noiseshaper import flow
from noiseshaper.cosim.models import ReferenceEngine
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.checks import failures
from noiseshaper.kinds.filter import word_lengths
from noiseshaper.kinds.filter.checks import rechecked
from noiseshaper.kinds.filter.fixed_point import fixed_design
from noiseshaper.kinds.filter.floating import floating_design
from noiseshaper.kinds.filter.netlist import filter_graph
from noiseshaper.kinds.registry import parse_spec
from scipy import signal

INF = math.inf


def sections(transfer):
    zeros, poles = ([complex(*root) for root in transfer[key]] for key in ("zeros", "poles"))
    return signal.zpk2sos(zeros, poles, transfer["gain"])


def test_the_c_is_the_stated_filter_to_a_last_bit_and_then_falls_silent(halver, tmp_path):
    data = stored(halver)
    assert margin_on_a_grid(data["fixed"]["transfer"], example("lowpass")) >= data["margin"] / 2
    assert data["io"]["output_lsb"] * 2 ** (data["io"]["output_bits"] - 1) == 1
    noise = np.random.default_rng(0).integers(-32768, 32768, 4000)
    words = np.concatenate([noise, np.repeat([32767, -32768] * 4, 40), np.zeros(600, int)])
    np.save(tmp_path / "in.npy", words)
    result = flow.run(halver, tmp_path / "in.npy", tmp_path / "out.npy", engine="c")
    found, exact = (
        np.load(tmp_path / "out.npy"),
        signal.sosfilt(sections(data["fixed"]["transfer"]), words),
    )
    assert np.abs(found - exact.clip(-32768, 32767)).max() < 1
    assert result.overloads == pytest.approx(np.count_nonzero(np.abs(exact) > 32768), abs=3)
    assert result.overloads and not found[-300:].any()


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_a_wav_keeps_its_pass_band_and_loses_its_stop_band(halver, tmp_path, engine):
    time = np.arange(9600) / 48_000
    soundfile.write(
        tmp_path / "in.wav", 0.5 * np.sin(2 * np.pi * np.outer(time, [1e3, 15e3])), 48_000
    )
    flow.run(halver, tmp_path / "in.wav", tmp_path / "out.wav", engine=engine)
    passed, stopped = 20 * np.log10(
        soundfile.read(tmp_path / "out.wav")[0][4800:].std(axis=0) * 8**0.5
    )
    assert abs(passed) < 0.2 and stopped < -50


HIGH_PASS = {
    "upper": [{"band": [0, 100], "gain": 1e-4, "slope": 2}, {"band": [0, INF], "gain_db": 0.5}],
    "lower": [{"band": [300, INF], "gain_db": -0.5}],
}
QUIET = {key: [{"band": [0, INF], "gain_db": db}] for key, db in (("upper", -20), ("lower", -21))}


@pytest.mark.parametrize(
    "spec",
    [
        example("lowpass", filter="fir"),
        example("lowpass", hardware={"input_bits": 24, "output_bits": 12, "headroom_bits": 2}),
        example("lowpass", hardware={"input_bits": 4, "output_bits": 32}),
        example("lowpass", **HIGH_PASS),
        example("lowpass", **QUIET),
        example("pink"),
        example("phase_lead"),
        mask_round_a_filter(8, False)[0] | {"order": 5},
    ],
    ids=["fir", "fewer bits", "more bits", "zeros at 1", "a gain", "pink", "lead", "spare order"],
)
def test_each_structure_keeps_its_mask_and_its_ranges(spec):
    design = rechecked(fixed_design(floating_design(parse_spec(spec))))
    assert not failures(design.checks)
    transfer, io = design.rounded.transfer.to_json(), design.io
    assert margin_on_a_grid(transfer, spec, sampled=True) > 0
    assert design.graph.output.width == io["output_bits"]
    # The reference raises if any value leaves its range.
    words = np.random.default_rng(1).choice(design.graph.input.range, 60).repeat(5)
    with ReferenceEngine(design.graph).stream() as process:
        found, _ = process(words)
    exact = signal.sosfilt(sections(transfer), words * io["input_lsb"] / io["output_lsb"])
    assert np.abs(found - exact.clip(*design.graph.output.range)).max() < 1.001


def test_too_few_guard_bits_fail_the_proof(halver, monkeypatch):
    design = load_design(halver)
    monkeypatch.setattr(word_lengths, "_BUDGET", 8)
    graph = filter_graph(design.cascade, design.spec.hardware, "halver")
    assert "falls silent" in failures(
        rechecked(replace(design, fixed=replace(design.fixed, graph=graph))).checks
    )


def _scaled_product(data):
    node = next(n for n in data["fixed"]["graph"]["nodes"] if n["op"] == "multiply")
    node["params"][0] -= 2


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data["spec"]["upper"][1].update(gain_db=-70), "margin contradicts"),
        (lambda data: data["certificate"]["weights"].reverse(), "No filter of a lower order"),
        (lambda data: data["fixed"]["transfer"].update(gain=1), "fixed.transfer contradicts"),
        (_scaled_product, "own filter is the rounded one"),
    ],
)
def test_verify_catches_an_edited_design(halver, tmp_path, edit, message):
    folder, data = shutil.copytree(halver, tmp_path / "copy"), stored(halver)
    edit(data)
    (folder / "design.json").write_text(json.dumps(data))
    result = cli("verify", folder)
    assert result.exit_code == 1 and message in result.output


def test_a_stored_filter_of_format_1_still_opens_and_passes(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1_filter.json", tmp_path / "design.json")
    design = rechecked(load_design(tmp_path))
    assert design.certificate and design.graph and not failures(design.checks)


def test_a_continuous_filter_builds_without_code(tmp_path):
    spec = write_keys(tmp_path / "lead.toml", example("phase_lead", sample_rate=None))
    assert cli("build", spec, "-o", tmp_path / "out").exit_code == 0
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"design.json", "report.html"}
    assert cli("verify", tmp_path / "out").exit_code == 0
    assert "sample_rate" in cli("firmware", tmp_path / "out", "--board", "library").output


@pytest.mark.parametrize("method", ["lmi", "exchange"])
def test_the_method_that_ran_is_stored_and_the_numerator_keeps_its_order(method):
    spec = {"kind": "filter", "name": "poles", "domain": "continuous", "method": method}
    spec["upper"] = [{"band": [0, 3], "gain_db": 0.5}, {"band": [3, INF], "gain_db": -25}]
    spec["lower"] = [{"band": [0, 1], "gain_db": -0.5}]
    data = flow.design(spec | {"numerator_order": 0}).data
    assert (data["method"], data["transfer"]["zeros"]) == (method, [])
    assert data["order"] == signal.cheb1ord(1, 3, 1, 25.5, analog=True)[0]
    assert margin_on_a_grid(data["transfer"], spec) > 0


def test_a_mask_that_the_lmi_cannot_express_is_refused_with_the_cause():
    with pytest.raises(flow.InfeasibleError, match=r'slope that is not whole.*"exchange"'):
        flow.design(example("pink", method="lmi"))
