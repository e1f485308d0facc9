import json
import re
import shutil
import subprocess
from dataclasses import asdict

import analogue
import numpy as np
import oracles
import pytest
import soundfile
from helpers import ROOT, cli, example, stored, write_keys
from noiseshaper import flow
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.modulator.continuous.best_sqnr import continuous_ntf_of
from noiseshaper.kinds.modulator.continuous.floating import floating_design
from noiseshaper.kinds.modulator.continuous.records import ContinuousDesign
from noiseshaper.kinds.modulator.continuous.spice import netlist_check
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.transfer import Transfer
from scipy import signal

RATE = 2_822_400


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analogue") / "out"
    spec = write_keys(folder.with_name("spec.toml"), example("continuous", loop_delay=0.5))
    return folder, cli("build", spec, "-o", folder)


def response(transfer, hertz):
    zeros, poles = (oracles.roots(transfer, key) for key in ("zeros", "poles"))
    return signal.freqs_zpk(zeros, poles, transfer["gain"], 2 * np.pi * hertz)[1]


def test_the_papers_problem_is_met_in_s_and_its_loop_filter_gives_that_ntf(built):
    design, hertz = stored(built[0]), np.geomspace(1, 1e11, 200_001)
    ntf = response(design["transfer"], hertz)
    assert oracles.roots(design["transfer"], "poles").real.max() < 0
    assert 20 * np.log10(np.abs(ntf[hertz <= 44_100]).max()) <= -45.5
    assert np.abs(ntf).max() <= 10 ** (4 / 20)
    assert np.abs(1 - ntf[hertz >= 705_600]).max() <= 10 ** (-10 / 20)
    stages = design["loop_filter"]
    loop = signal.freqs(stages["numerator"], stages["denominator"], 2 * np.pi * hertz)[1]
    assert 1 / (1 + loop[::100]) == pytest.approx(ntf[::100], rel=1e-6)
    change = np.eye(3, k=-1) - np.diag(stages["damping"]) - np.diag(stages["resonance"][:-1], 1)
    point = 2j * np.pi * hertz[100_000] / RATE
    assert np.linalg.solve(point * np.eye(3) - change, stages["feedback"])[-1] == pytest.approx(
        loop[100_000]
    )


def test_build_writes_a_report_and_says_why_there_is_no_code(built):
    folder, result = built
    assert (result.exit_code, "no C or Verilog" in result.stdout) == (0, True)
    assert "Verified" not in result.stdout + (folder / "report.html").read_text()
    assert sorted(path.name for path in folder.iterdir()) == ["design.json", "report.html", "spice"]
    for command in (["firmware", "--board", "microbit"], ["hil", "--emulate", "host"]):
        refused = cli(command[0], folder, *command[1:])
        assert (refused.exit_code, "analogue parts" in refused.stderr) == (2, True)


def test_a_design_stored_in_format_1_holds_but_for_a_figure_that_was_raised(tmp_path):
    design = json.loads((ROOT / "tests/data/format_1_continuous.json").read_text())
    design["simulated"]["peak_sqnr_db"] += 10
    (tmp_path / "design.json").write_text(json.dumps(design))
    result = cli("verify", tmp_path)
    [failed] = (line for line in result.stderr.splitlines() if "FAILED" in line)
    assert (result.exit_code, "peak_sqnr_db is" in failed) == (1, True)


def test_run_plays_a_wav_through_the_sampled_loop(built, tmp_path):
    audio = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(8820) / 44_100)
    soundfile.write(tmp_path / "in.wav", audio, 44_100, "PCM_24")
    assert cli("run", built[0], tmp_path / "in.wav", "-o", tmp_path / "out.wav").exit_code == 0
    assert oracles.sinad_db(soundfile.read(tmp_path / "out.wav")[0][900:-900], 1000, 44_100) > 48


@pytest.fixture(scope="module")
def five_levels():
    limit = [{"response": "complement", "band": [RATE / 10, float("inf")], "max_db": -12}]
    keys = example("continuous", order=2, levels=5, limit=limit, objective="power")
    return floating_design(parse_spec(keys))


@pytest.mark.parametrize("delay", [0, 0.25, 1.5])
def test_a_loop_with_no_circuit_equals_one_stepped_four_times_a_sample(five_levels, delay):
    design = five_levels
    design = type(design)(design.spec.model_copy(update={"loop_delay": delay}), design.transfer)
    top, bottom = (
        np.poly(np.array(r) / RATE).real for r in (design.transfer.zeros, design.transfer.poles)
    )
    a, b, c, *_ = signal.cont2discrete(signal.tf2ss((bottom - top)[1:], top), 0.25)
    samples, state, codes = 0.3 * np.sin(np.arange(400) / 70) + 0.05, np.zeros(2), []
    held = [0.0] * round(4 * delay)
    for sample in samples:
        codes.append(int(np.clip(np.floor((c @ state).item() + 2.5), 0, 4)))
        held += [codes[-1] - 2] * 4
        for _ in range(4):
            state = a @ state + b[:, 0] * (2 * sample - held.pop(0))
    found, overloads = design.new_loop().process(samples)
    assert (found.tolist(), overloads, len(set(codes)) > 2) == (codes, 0, True)


def test_a_stored_loop_whose_delay_was_not_compensated_verifies_as_that_loop(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1_continuous_delay.json", tmp_path / "design.json")
    result = flow.verify(tmp_path)
    assert "loop_delay is not compensated" in result.notes[1]
    stages, samples = result.data["loop_filter"], 0.4 * np.sin(np.arange(300) / 40 + 1)
    circuit = {"a": stages["feedback"], "b": stages["feedback"], "c": [1, 1, 1], "k": []}
    circuit |= {"g": stages["resonance"], "d": stages["damping"]}
    codes, _ = analogue.run_circuit(circuit, 2, samples, 0.25, ticks=4)
    assert codes == result.design.new_loop().process(samples)[0].tolist()
    assert len(result.design.sampled_ntf.poles) == 4


def test_a_loop_that_sampling_makes_unstable_is_refused(tmp_path):
    limit = [{"response": "complement", "band": [20 * RATE, float("inf")], "max_db": -10}]
    spec = write_keys(tmp_path / "fast.toml", example("continuous", limit=limit))
    result = cli("build", spec, "-o", tmp_path / "out")
    assert (result.exit_code, "once its quantiser is sampled" in result.stderr) == (1, True)
    assert not (tmp_path / "out").exists()


def classical_ntf(order, center):
    """In z, with its zeros a little inside the circle."""
    band = [2 * center - 0.03, 2 * center + 0.03] if center else 0.03
    size, kind = (order // 2, "stop") if center else (order, "high")
    zeros, poles, _ = signal.cheby2(size, min(14 * size, 90), band, kind, output="zpk")
    return Transfer.from_roots(0.999 * zeros, poles)


@pytest.mark.parametrize("stage", ["nrz", "rz"])
def test_with_any_delay_the_circuit_gives_the_codes_of_the_discrete_loop_that_it_came_from(stage):
    rng = np.random.default_rng(5)
    for order, delay in zip(
        range(1, 11), (2, 0.05, 0.5, 1, 1.5, 0, 0.75, 1.95, 0.3, 1.2), strict=True
    ):
        center = 0 if order % 4 else float(rng.uniform(0.05, 0.4))
        keys = {"order": order, "center": center, "levels": 33, "loop_delay": delay}
        spec = parse_spec(example("continuous", **keys, output={"stage": stage}))
        ntf = classical_ntf(order, center)
        design = ContinuousDesign(spec, continuous_ntf_of(ntf, RATE)).with_a_circuit()
        sampled = oracles.response(design.sampled_ntf.to_json(), points=99)
        assert sampled == pytest.approx(oracles.response(ntf.to_json(), points=99), rel=1e-5)

        # Rounding errors grow as a power of the time, until two simulators part.
        time = np.arange(200 if order < 7 else 80)
        # The input enters with the feedback, so the STF is 1 - NTF.
        samples = 0.3 * np.sin(2 * np.pi * (center + 0.003) * time + 1) * np.minimum(time / 50, 1)
        passed = samples - signal.sosfilt(signal.zpk2sos(ntf.zeros, ntf.poles, 1), samples)
        wanted = np.rint(16 * oracles.modulate(ntf.to_json(), 33, passed + 1e-9) + 16).tolist()
        pulse = (delay, 0.5 if stage == "rz" else 1)
        codes, _ = analogue.run_circuit(
            asdict(design.circuit), 33, samples / np.sinc(center), *pulse
        )
        assert codes == wanted == design.new_loop().process(samples)[0].tolist()


def test_half_a_sample_of_delay_costs_nothing_and_the_integrators_keep_their_swing(built):
    design = stored(built[0])
    prompt = json.loads((ROOT / "tests/data/format_1_continuous.json").read_text())["simulated"]
    found = design["simulated"]
    assert found["peak_sqnr_db"] == pytest.approx(prompt["peak_sqnr_db"], abs=1)
    assert found["stable_input"] == pytest.approx(prompt["stable_input"], abs=0.02)
    sweep = found["stable_input"] * np.sin(np.arange(3000) / 300)
    _, peaks = analogue.run_circuit(design["circuit"], 2, sweep, 0.5, ticks=8)
    assert peaks.min() > 0.25 and peaks.max() <= 1


def test_a_direct_path_stands_in_for_a_pole_too_fast_for_an_early_pulse(built):
    design = load_design(built[0])
    spec = parse_spec(example("continuous", output={"stage": "rz"}))
    circuit = asdict(ContinuousDesign(spec, design.transfer).with_a_circuit().circuit)
    assert max(circuit["a"]) < 3 * max(design.cifb.feedback)
    samples = 0.5 * np.sin(np.arange(300) / 40 + 1)
    codes, _ = analogue.run_circuit(circuit, 2, samples, 0, 0.5, ticks=2)
    assert codes == design.new_loop().process(samples)[0].tolist()


def in_ngspice(folder, scratch, osr, record):
    """The SQNR that it prints for a shorter record, which must be that of the output it wrote."""
    cycles = (record // (2 * osr) // 3) | 1
    text = (folder / "spice/loop.cir").read_text()
    text = re.sub(r"(?m)^(\.param record =).*", rf"\1 {record}", text)
    (scratch / "loop.cir").write_text(re.sub(r"(?m)^(\.param cycles =).*", rf"\1 {cycles}", text))
    ran = subprocess.run(["ngspice", "-b", "loop.cir"], cwd=scratch, text=True, capture_output=True)
    printed = {name: float(x) for name, x in re.findall(r"(?m)^(\w+) = (\S+)$", ran.stdout)}
    levels = np.loadtxt(scratch / "output.txt")[:record, 1]
    power = np.abs(np.fft.rfft(levels * signal.get_window("hann", record))) ** 2
    tone, whole = power[cycles - 1 : cycles + 2].sum(), power[: record // (2 * osr) + 1].sum()
    assert printed["sqnr_db"] == pytest.approx(10 * np.log10(tone / (whole - tone)), abs=0.01)
    return printed


@pytest.mark.debian("ngspice", "ngspice")
def test_ngspice_gives_the_sqnr_of_the_netlist(built, tmp_path):
    printed = in_ngspice(built[0], tmp_path, 32, 8192)
    assert printed["sqnr_db"] == pytest.approx(stored(built[0])["simulated"]["peak_sqnr_db"], abs=3)


@pytest.mark.parametrize(
    ("old", "new", "is_harmless"),
    [
        (r"\.param amplitude = .*", ".param amplitude = 0.1\n* A remark.", True),
        (r"(\.param a1 = 0\.\d\d)\d+", r"\1", False),
        (r"\.param k1 = .*", "", False),
        (r"(\.param delay = .*)", r"\1\n.param delay = 0", False),
        (r"g_c1 0 x2", "g_c1 x2 0", False),
    ],
)
def test_an_edit_of_the_netlist_is_found_if_it_changes_the_loop(
    built, tmp_path, old, new, is_harmless
):
    path = shutil.copytree(built[0], tmp_path / "out") / "spice/loop.cir"
    text, count = re.subn(old, new, path.read_text())
    path.write_text(text)
    assert (count, netlist_check(load_design(built[0]), tmp_path / "out").passed) == (
        1,
        is_harmless,
    )


def test_verify_fails_without_the_netlist_and_passes_all_else(built, tmp_path):
    (shutil.copytree(built[0], tmp_path / "out") / "spice/loop.cir").unlink()
    [failed] = (x for x in cli("verify", tmp_path / "out").stderr.splitlines() if "FAILED" in x)
    assert "(spice/loop.cir): it cannot be read" in failed


@pytest.mark.parametrize("symbol", "abcgk")
def test_verify_finds_a_changed_coefficient(built, tmp_path, symbol):
    design = stored(built[0])
    design["circuit"][symbol][0] *= 1.01
    (tmp_path / "design.json").write_text(json.dumps(design))
    result = cli("verify", tmp_path)
    assert (result.exit_code, "FAILED: Once sampled" in result.stderr) == (1, True)


@pytest.mark.slow
@pytest.mark.debian("ngspice", "ngspice")
def test_the_search_keeps_its_bounds_in_s_and_ngspice_agrees_with_a_late_return_to_zero(tmp_path):
    keys = {"osr": 32, "levels": 4, "loop_delay": 1.75, "swing": 1.5}
    keys |= {"stability": {"max_input": 0.75, "hinf": 1.25}}
    keys |= {"hardware": {"signal_transfer": "lowpass"}}
    keys |= {"limit": [{"band": [0, 2000], "max_db": -80}]}
    result = flow.build(example("continuous_rz", **keys), tmp_path / "out")
    data, figures = result.data, result.figures
    assert np.abs(response(data["transfer"], np.geomspace(1, 1e10, 20_001))).max() <= 1.25
    assert np.abs(response(data["transfer"], np.linspace(0, 2000, 99))).max() <= 1e-4
    # The best one-bit loop of this order has 69 dB.
    assert figures["peak_sqnr_db"] > 78 and figures["stable_input"] >= 0.75
    assert (data["circuit"]["b"][1:], len(data["circuit"]["k"])) == ([0, 0], 2)
    assert all(x in "".join(result.notes) for x in ("faster than the DAC", "signal's gain runs"))
    printed = in_ngspice(tmp_path / "out", tmp_path, 32, 8192)
    assert printed.pop("sqnr_db") == pytest.approx(figures["peak_sqnr_db"], abs=3)
    assert min(printed.values()) > 0.2 and max(printed.values()) <= 0.5  # in volts
