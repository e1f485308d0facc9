import json

import numpy as np
import oracles
import pytest
import soundfile
from helpers import EXAMPLES, ROOT, cli, example, stored, write_keys
from noiseshaper.kinds.modulator.continuous.floating import floating_design
from noiseshaper.kinds.registry import parse_spec
from scipy import signal

RATE = 2_822_400


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analogue") / "out"
    return folder, cli("build", EXAMPLES / "continuous.toml", "-o", folder)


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
    assert sorted(path.name for path in folder.iterdir()) == ["design.json", "report.html"]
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


@pytest.mark.parametrize("delay", [0, 0.25, 1.5])
def test_the_sampled_loop_equals_one_stepped_four_times_a_sample(delay):
    limit = [{"response": "complement", "band": [RATE / 10, float("inf")], "max_db": -12}]
    keys = example("continuous", order=2, levels=5, limit=limit, objective="power")
    design = floating_design(parse_spec(keys))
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


def test_a_delay_that_the_loop_cannot_take_is_refused(tmp_path):
    spec = write_keys(tmp_path / "late.toml", example("continuous", loop_delay=2.0))
    result = cli("build", spec, "-o", tmp_path / "out")
    assert (result.exit_code, "loop_delay" in result.stderr) == (1, True)
    assert not (tmp_path / "out").exists()
