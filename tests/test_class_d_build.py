"""The class-D examples, measured through the Verilog that their builds wrote."""

import json
import re
import shutil
import subprocess

import numpy as np
import oracles
import pytest
import soundfile
from helpers import ROOT, cli, stored
from noiseshaper import flow
from noiseshaper.cosim.sources import Sources
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.class_d.driver.bench import (
    BRIDGE,
    CURRENT,
    GATE_BITS,
    LOAD,
    OVERLOADS,
    DriverModel,
)
from noiseshaper.kinds.class_d.driver.rules import RESET, steady_program
from noiseshaper.kinds.class_d.verification import rechecked
from scipy import signal

SETTLE, CLOCKS, CLOCK = 2048, 8, 49_152_000
TIME = np.arange(SETTLE + oracles.RECORD)
TONE = 0.66 * np.minimum(TIME / 1024, 1) * np.sin(2 * np.pi * 11 * TIME / oracles.RECORD)


def sinad_db(values, clocks=1):
    """To 20 kHz, for the tone on bin 11."""
    record = values[-oracles.RECORD * clocks :]
    band = np.abs(np.fft.rfft(record * signal.get_window("hann", record.size)))[:214] ** 2
    return 10 * np.log10(band[10:13].sum() / np.delete(band, [10, 11, 12]).sum())


def codes_of(folder, tmp_path, samples, engine="verilog"):
    np.save(tmp_path / "in.npy", samples)
    result = flow.run(folder, tmp_path / "in.npy", tmp_path / "codes.npy", engine=engine)
    assert not result.overloads
    return np.load(tmp_path / "codes.npy")


@pytest.fixture(scope="module")
def model(amp, tmp_path_factory):
    fixed = load_design(amp).fixed
    return DriverModel(Sources(amp, "amp", fixed.loop), fixed.driver, tmp_path_factory.mktemp("m"))


@pytest.fixture
def play(amp, model):
    def played(samples, each_clock=False):
        with model.stream(load_design(amp).load, CLOCK, each_clock=each_clock) as process:
            return process(np.rint(samples * 2**23).clip(max=2**23 - 1).astype(np.int64))

    return played


def test_the_papers_modulator_gives_77_db_and_the_same_codes_in_c(hu_chen, tmp_path):
    codes = codes_of(hu_chen, tmp_path, TONE)
    assert sinad_db(codes - 1.0) >= 77
    assert codes.tolist() == codes_of(hu_chen, tmp_path, TONE, "c").tolist()
    fixed = stored(hu_chen)["fixed"]
    assert 0.6 < fixed["proved"]["input"] < fixed["simulated"]["stable_input"]


def test_the_amplifiers_core_gives_104_db_within_its_switching_rate(amp, tmp_path):
    levels = np.linspace(-0.7, 0.7, 8)
    held = np.minimum(TIME / 1024, 1)[:, None] * levels
    assert sinad_db(codes_of(amp, tmp_path, TONE) - 1.0) >= 104
    codes = codes_of(amp, tmp_path, held)[SETTLE:]
    assert np.mean(np.diff(codes, axis=0) != 0, axis=0).max() <= 0.25
    assert codes.mean(axis=0) - 1 == pytest.approx(levels, abs=1e-3)


def test_the_bridge_gives_80_db_and_its_model_follows_from_the_gates(play):
    rows = play(TONE, each_clock=True)
    gates, volts = rows[:, GATE_BITS].astype(int), rows[:, BRIDGE]
    inductance, capacitance, resistance = 22e-6, 680e-9, 4.0
    poles = [inductance * capacitance * resistance, inductance, resistance]
    for column, zeros, lead in ((CURRENT, [capacitance * resistance, 1], 0), (LOAD, [1], 1)):
        top, bottom, _ = signal.cont2discrete((np.multiply(zeros, resistance), poles), 1 / CLOCK)
        expected = signal.lfilter(top[0], bottom, np.append(volts, 0))[lead:][: volts.size]
        assert np.abs(rows[:, column] - expected).max() < 1e-8
    is_positive = rows[:, CURRENT] > 0
    leg_a = np.where(gates & 3, gates & 1, ~is_positive)
    leg_b = np.where(gates & 12, gates >> 2 & 1, is_positive)
    assert (volts == leg_a - leg_b).all()
    assert 0.01 < np.mean(gates & 3 == 0) < 0.1
    assert sinad_db(volts, CLOCKS) >= 80


def test_silence_does_not_switch_before_or_after_a_sound(play):
    samples = np.concatenate([np.zeros(2000), TONE[:6000], np.zeros(4000)])
    gates = play(samples, each_clock=True)[:, GATE_BITS].reshape(-1, 2000 * CLOCKS)[:, 40:]
    both_low = 0b1010
    assert [bool((part == both_low).all()) for part in gates] == [True, *[False] * 4, True]


def test_a_start_into_a_loud_input_has_no_pop(play):
    load = play(np.full(40_000, 0.6))[:, LOAD]
    assert np.abs(np.diff(load.reshape(-1, 200).mean(axis=1), prepend=0)).max() < 0.01
    assert load[-2000:].mean() == pytest.approx(0.6, abs=1e-3)


def test_the_driver_clips_an_input_that_is_too_loud_and_then_plays_cleanly(play):
    steps = np.tile(np.repeat([1.0, -1.0], 7), 300)
    rows = play(np.concatenate([TONE[:3000], TONE[3000:20_000] / 0.66, steps, TONE]))
    assert np.abs(rows[4000:20_000, LOAD]).max() < 0.8
    assert not rows[-TONE.size + SETTLE :, OVERLOADS].any()
    assert sinad_db(rows[:, BRIDGE]) >= 80


def test_the_gates_go_off_when_samples_stop_and_return_with_them(amp, model):
    playing = steady_program(load_design(amp).fixed.driver, TONE[:3000])
    starved = np.tile(playing[-1], (100, 1))
    gates = model.trace(np.vstack([[[RESET, 0]], playing, starved, playing]))[1 + len(playing) :]
    assert (gates[:16].any(), gates[32:100].any(), gates[100:140].any()) == (True, False, True)


def test_run_plays_a_wav_through_the_driver_and_the_real_bridge(feedback, tmp_path):
    audio = 0.5 * np.sin(2 * np.pi * np.outer(np.arange(4800) / 48_000, [1000, 3000]))
    soundfile.write(tmp_path / "in.wav", audio, 48_000, "PCM_24")
    result = cli("run", feedback, tmp_path / "in.wav", "-o", tmp_path / "out.wav")
    assert (result.exit_code, "with the bridge" in result.stdout) == (0, True)
    heard, rate = soundfile.read(tmp_path / "out.wav")
    assert (rate, heard.shape) == (48_000, audio.shape)
    assert np.abs(heard - audio)[1000:-1000].max() < 0.07
    for channel, frequency in zip(heard.T, (1000, 3000), strict=True):
        assert oracles.sinad_db(channel[1000:-1000], frequency, rate) > 76
    refused = cli(
        "run", feedback, tmp_path / "in.wav", "-o", tmp_path / "o.csv", "--engine", "bridge"
    )
    assert (refused.exit_code, "Write a .wav" in refused.stderr) == (2, True)


def test_the_report_shows_every_plot_and_what_was_proved(amp):
    page = (amp / "report.html").read_text()
    assert page.count("<img") == 7
    assert "never short, and that no value\nwraps around are proved" in page
    assert all(check["passed"] for check in stored(amp)["checks"] if "Yosys" in check["engine"])


@pytest.mark.debian("ngspice", "ngspice")
@pytest.mark.parametrize("build", ["amp", "hu_chen"])
def test_the_bridge_model_has_the_thd_that_ngspice_finds_on_the_same_gates(
    build, request, tmp_path
):
    """One has its dead time corrected, so the diodes are most of its distortion."""
    folder = request.getfixturevalue(build)
    netlist = (folder / "spice/bridge.cir").read_text()
    shutil.copy(folder / "spice/gates.txt", tmp_path)
    (tmp_path / "bridge.cir").write_text(netlist.replace("quit", "wrdata heard.txt heard\nquit"))
    printed = subprocess.check_output(["ngspice", "-b", "bridge.cir"], cwd=tmp_path, text=True)
    time, volts = np.loadtxt(tmp_path / "heard.txt").T
    periods = np.interp(time[-1] - np.arange(65536) / 65536 / 1000, time, volts)
    sizes = np.abs(np.fft.rfft(periods * signal.get_window("hann", 65536)))[2:21:2] / 16384
    found = 20 * np.log10(np.linalg.norm(sizes[1:]) / sizes[0])
    assert 0.5 * 24 < sizes[0] < 0.66 * 24
    assert found == pytest.approx(float(re.search(r"a THD of (\S+) dB", netlist)[1]), abs=3)
    assert float(re.search(r"thd_db = (\S+)", printed)[1]) == pytest.approx(found, abs=0.2)


def test_the_real_bridge_leads_the_summary_and_rejects_no_ripple_without_feedback(amp):
    result = flow.load(amp)
    assert repr(result).index("Real bridge") < repr(result).index("Ideal bridge")
    assert 36 < result.figures["real_bridge_sinad_db"] < 38  # 2 % of ripple is 37 dB
    assert abs(result.figures["rejection_db"]) < 0.5


@pytest.mark.slow
def test_verify_finds_a_dead_time_that_was_edited_short(hu_chen, tmp_path):
    copy = shutil.copytree(hu_chen, tmp_path / "copy")
    driver = copy / "rtl/hu_chen_driver.v"
    driver.write_text(driver.read_text().replace("leg_b_waiting > 0", "leg_b_waiting > 1"))
    result = cli("verify", copy)
    failed = [line for line in result.stderr.splitlines() if "FAILED" in line]
    assert result.exit_code == 1
    assert any("SymbiYosys" in line and "dead_time_before" in line for line in failed)
    assert any("within the dead time" in line for line in failed)
    assert all("hu_chen_driver.v" in line or "bridge" in line for line in failed)


def test_a_design_stored_in_format_1_holds_but_for_a_proved_level_that_was_raised(tmp_path):
    data = json.loads((ROOT / "tests/data/format_1_class_d.json").read_text())
    data["fixed"]["proved"]["input"] += 0.001
    (tmp_path / "design.json").write_text(json.dumps(data))
    checks = rechecked(load_design(tmp_path), lambda *_: None).checks
    [failed] = [check.detail for check in checks if not check.passed]
    assert re.fullmatch(r"fixed.proved.input is \S+, but only \S+ could be proved", failed)
