"""A filter that the user has goes to fixed point, within its tolerance."""

import json
import shutil
from dataclasses import replace

import control
import numpy as np
import pytest
from helpers import cli, example, stored, write_keys
from noiseshaper import flow
from noiseshaper.cosim.models import FixedEngine
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.checks import failures
from noiseshaper.kinds.filter.checks import design_checks, rechecked
from noiseshaper.kinds.filter.fixed_point import fixed_design
from noiseshaper.kinds.filter.floating import floating_design
from noiseshaper.kinds.registry import parse_spec
from scipy import signal

BARE = {"kind": "filter", "name": "given", "sample_rate": 1000}
ELLIPTIC = signal.ellip(10, 0.1, 80, 0.3, output="sos")
ZEROS, POLES, GAIN = signal.cheby2(5, 50, 0.2, "high", output="zpk")
ANALOGUE = signal.butter(3, 200, analog=True)


def pairs(roots):
    return [[root.real, root.imag] for root in map(complex, roots)]


def coefficients(top, bottom=(1,)):
    keys = {"numerator": list(map(float, top)), "denominator": list(map(float, bottom))}
    return {"transfer": keys}, lambda x: signal.lfilter(top, bottom, x)


CASES = {
    "elliptic": (
        {"transfer": {"sections": ELLIPTIC.tolist()}},
        lambda x: signal.sosfilt(ELLIPTIC, x),
    ),
    "roots": (
        {"transfer": {"zeros": pairs(ZEROS), "poles": pairs(POLES), "gain": GAIN}},
        lambda x: signal.sosfilt(signal.zpk2sos(ZEROS, POLES, GAIN), x),
    ),
    "in s": (
        coefficients(*ANALOGUE)[0] | {"domain": "continuous"},
        coefficients(*signal.bilinear(*ANALOGUE, 1000))[1],
    ),
    "a delay in s": (
        coefficients([-100, 2e5], [1, 2100, 2e5])[0] | {"domain": "continuous"},
        coefficients([0, 100, 100], [2100, -1900])[1],
    ),
    "repeated zeros": coefficients(*signal.butter(6, 0.1)),
    "delayed and inverted": coefficients([0, 0, -0.2], [2, -1.2, 0.5]),
    "all-pass": coefficients([0.5, -1.1, 1], [1, -1.1, 0.5]),
    "window": coefficients(signal.firwin(31, 0.3, window="hann")),
    "difference": coefficients([0.5, 0, -0.5]),
    "a gain": coefficients([0.3]),
}


@pytest.mark.parametrize("name", CASES)
def test_the_hardwares_impulse_response_is_within_the_tolerance(name):
    keys, filtered = CASES[name]
    spec = parse_spec(BARE | keys | {"hardware": {"input_bits": 28, "headroom_bits": 1}})
    design = rechecked(fixed_design(floating_design(spec)))
    assert not failures(design.checks)
    impulse = signal.unit_impulse(8192)
    with FixedEngine(design.graph).stream() as process:
        words, _ = process((impulse * 2**26).astype(np.int64))
    found, wanted = np.fft.rfft(words / 2**26), np.fft.rfft(filtered(impulse))
    rounding = np.count_nonzero(words) ** 0.5 / 2**26
    allowed = (1 - 10 ** (-0.1 / 20)) * np.maximum(np.abs(wanted), 1e-3)
    assert (np.abs(found - wanted) <= allowed + rounding).all()


@pytest.fixture(scope="module")
def notch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notch")
    result = cli("build", write_keys(folder / "n.toml", example("notch")), "-o", folder / "out")
    assert "dB of the given filter" in result.output, result.output
    return folder / "out"


def test_the_notchs_c_removes_the_hum_and_verify_sees_another_spec(notch, tmp_path):
    time = np.arange(2000) / 125
    wanted, hum = (8000 * np.sin(2 * np.pi * tone * time) for tone in (5, 50))
    np.save(tmp_path / "in.npy", np.rint(wanted + hum).astype(int))
    flow.run(notch, tmp_path / "in.npy", tmp_path / "out.npy", engine="c")
    levels = np.abs(np.fft.rfft(np.load(tmp_path / "out.npy")[1000:])) / 500 / 8000
    assert levels[40] == pytest.approx(1, abs=0.012) and levels[400] < 2e-4
    copy, data = shutil.copytree(notch, tmp_path / "copy"), stored(notch)
    data["spec"]["transfer"]["denominator"][2] -= 0.01
    (copy / "design.json").write_text(json.dumps(data))
    assert cli("verify", copy).exit_code == 1


@pytest.mark.parametrize(("share", "is_kept"), [(1 + 1e-5, True), (1 - 1e-5, False)])
def test_the_proof_decides_a_tolerance_that_is_only_just_kept_or_broken(notch, share, is_kept):
    design, keys = load_design(notch), example("notch")
    grid = np.append(np.linspace(0, 62.5, 2000), np.linspace(49.9, 50.1, 1_000_000))
    given = signal.freqz(*map(keys["transfer"].get, ("numerator", "denominator")), grid, fs=125)[1]
    errors = np.abs(design.rounded.transfer.response(grid / 125) - given)
    worst = (errors / np.maximum(np.abs(given), 0.01)).max()
    keys["transfer"]["tolerance_db"] = float(-20 * np.log10(1 - worst) * share)
    checks = design_checks(replace(design, spec=parse_spec(keys)))
    assert [check.passed for check in checks if check.id == "mask"] == [is_kept]


@pytest.mark.parametrize(
    "system",
    [
        signal.dlti([0.3, 0.1], [1, -0.9, 0.4], dt=1e-3),
        signal.dlti([0.3, 0.1], [1, -0.9, 0.4], dt=1e-3).to_zpk(),
        control.tf([0.3, 0.1], [1, -0.9, 0.4], 1e-3),
        control.ss(control.tf([0.3, 0.1], [1, -0.9, 0.4], 1e-3)),
    ],
)
def test_a_system_keeps_its_delay(system):
    found = flow.design(BARE | {"transfer": system}).to_scipy().freqresp([0.3, 2])[1]
    assert found == pytest.approx(signal.freqz([0, 0.3, 0.1], [1, -0.9, 0.4], [0.3, 2])[1])


def test_as_a_weight_it_keeps_its_gain_and_becomes_minimum_phase(tmp_path):
    path = write_keys(tmp_path / "w.toml", BARE | coefficients([0, -1, 2.5], [1, -0.5])[0])
    spec = {"kind": "modulator", "name": "m", "order": 2, "osr": 16, "sample_rate": 1000}
    weight = flow.design(spec | {"weight": {"filter": str(path)}}).data["spec"]["weight"]
    zeros, poles = ([complex(*root) for root in weight[key]] for key in ("zeros", "poles"))
    found = signal.freqz_zpk(zeros, poles, weight["gain"], 8)[1]
    assert max(map(abs, zeros)) < 1
    assert np.abs(found) == pytest.approx(np.abs(signal.freqz([-1, 2.5], [1, -0.5], 8)[1]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transfer": {}}, "describes no filter"),
        ({"transfer": {"numerator": [1], "poles": []}}, "both numerator and poles"),
        ({"transfer": {"denominator": [1]}}, "numerator is missing"),
        ({"transfer": {"numerator": [0]}}, "is 0 at every"),
        ({"transfer": {"sections": [[1, 0, 0, 0, 0, 0]]}}, "divides by 0"),
        ({"transfer": {"sections": [[1, 0, 0, 1, 0]]}}, r"\[b0, b1, b2, a0, a1, a2\]"),
        ({"transfer": {"numerator": [1], "denominator": [1, -1]}}, "pole at 1.*not stable"),
        ({"transfer": {"zeros": [[0.5, 0]]}}, "not causal"),
        ({"transfer": {"numerator": [1e-5]}}, "floor_db is -60.*never passes -100"),
        ({"transfer": {"numerator": [1] * 30, "denominator": [1, 0.5]}}, "order 29.*limit is 20"),
        ({"transfer": {"gain": 1}, "order": 3}, "order is given"),
        ({"transfer": {"gain": 1}, "domain": "continuous", "sample_rate": None}, "sample_rate"),
        ({"transfer": signal.lti([1], [1, 1])}, "in s.*Set domain"),
    ],
)
def test_a_filter_that_cannot_be_built_is_explained(keys, message):
    with pytest.raises((flow.InputError, flow.InfeasibleError), match=message):
        flow.design(BARE | keys)
