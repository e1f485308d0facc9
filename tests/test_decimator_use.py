"""A decimator in `run`, `verify`, `hil`, `firmware` and `bitstream`."""

import re
import shutil
import subprocess

import numpy as np
import oracles
import pytest
import soundfile
from helpers import ROOT, cli, example, snapshot, stored
from noiseshaper import flow
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.decimator.checks import checked
from test_firmware import ARM, EACH_BOARD, marked, sketch_elf, with_arduino

CODES = np.random.default_rng(0).random(64 * 40) < 0.5 + 0.3 * np.sin(np.arange(64 * 40) / 300)
CODES = CODES.astype(np.uint8)


@pytest.fixture(scope="module")
def words(microphone, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("c")
    return oracles.DecimatorC(microphone, stored(microphone), scratch).words(CODES)


@pytest.fixture
def copy(microphone, tmp_path):
    return shutil.copytree(microphone, tmp_path / "build")


FILES = {
    "bytes.pdm": lambda path: np.packbits(CODES).tofile(path),
    "codes.npy": lambda path: np.save(path, CODES),
    "bytes.npy": lambda path: np.save(path, np.packbits(CODES)),
    "levels.npy": lambda path: np.save(path, 2.0 * CODES - 1),
    "codes.csv": lambda path: np.savetxt(path, CODES, "%d", header="pdm", comments=""),
}


@pytest.mark.parametrize("name", FILES)
def test_each_form_of_the_codes_gives_the_words_of_the_c(microphone, words, tmp_path, name):
    FILES[name](tmp_path / name)
    assert cli("run", microphone, tmp_path / name, "-o", tmp_path / "out.wav").exit_code == 0
    audio, rate = soundfile.read(tmp_path / "out.wav", dtype="int32")
    assert rate == 48_000 and (audio >> 8).tolist() == words.tolist()


@pytest.mark.parametrize("engine", ["c", "verilog"])
def test_each_engine_gives_them(microphone, words, tmp_path, engine):
    np.save(tmp_path / "in.npy", np.column_stack([CODES, 1 - CODES]))
    flow.run(microphone, tmp_path / "in.npy", tmp_path / "out.npy", engine=engine)
    left, right = np.load(tmp_path / "out.npy").T
    assert left.tolist() == words.tolist() and np.abs(left + right)[30:].max() <= 2


def test_the_engine_takes_codes_in_pieces_and_the_floating_model_is_near(microphone, words):
    for name, distance in (("fixed", 0), ("c", 0), ("float", 2**23 * 1e-3)):
        with flow.Engine(microphone, name) as engine:
            found = np.concatenate([engine.run(x) for x in np.split(CODES, [5, 6, 777])])
        assert np.abs(found - words).max() <= distance


def test_a_modulator_and_its_decimator_give_the_tone_back(dac, microphone, tmp_path):
    tones = 0.5 * np.sin(2 * np.pi * np.arange(4800)[:, None] * [1000, 3000] / 48_000)
    soundfile.write(source := tmp_path / "in.wav", tones, 48_000, "PCM_24")
    chained = cli("run", dac, source, "--decimator", microphone, "-o", tmp_path / "chained.wav")
    assert chained.exit_code == 0, chained.stderr
    flow.run(dac, source, tmp_path / "codes.dsf")
    flow.run(microphone, tmp_path / "codes.dsf", tmp_path / "apart.wav")
    flow.run(dac, source, tmp_path / "right.pdm", columns=[2])
    flow.run(microphone, tmp_path / "right.pdm", tmp_path / "right.wav")
    audio, apart, right = (
        soundfile.read(tmp_path / f"{x}.wav")[0] for x in ("chained", "apart", "right")
    )
    assert audio.shape == tones.shape and (audio == apart).all() and (audio[:, 1] == right).all()
    assert oracles.tone_sinad_db(audio[1200:3600, 0], 50, 1000) > 100
    assert np.sqrt(2) * audio[1200:3600].std(axis=0) == pytest.approx([0.5, 0.5], rel=0.012)


@pytest.mark.parametrize(
    ("name", "content", "output", "words"),
    [
        ("in.csv", b"0\n1\n2\n" * 99, "out.wav", "sample 3 of channel 1 is 2"),
        ("in.pdm", b"", "out.wav", "in.pdm"),
        ("in.pdm", b"abc", "out.wav", "fewer than the 64 codes"),
        ("in.pdm", b"abc" * 99, "out.dsf", "a decimator gives words"),
        ("in.dsf", b"DSD " + bytes(200), "out.wav", "in.dsf"),
        ("in.wav", b"RIFF", "out.wav", "--decimator"),
    ],
)
def test_a_faulty_file_is_refused(microphone, tmp_path, name, content, output, words):
    (tmp_path / name).write_bytes(content)
    result = cli("run", microphone, tmp_path / name, "-o", tmp_path / output)
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert list(snapshot(tmp_path)) == [name]


def test_a_decimator_that_does_not_fit_the_modulator_is_refused(ladder, dac, current, tmp_path):
    np.save(source := tmp_path / "in.npy", np.zeros(999))
    for first, second, words in ((ladder, current, "of 2 levels"), (dac, dac, "needs a decimator")):
        with pytest.raises(flow.InputError, match=words):
            flow.run(first, source, tmp_path / "out.wav", decimator=second)


@pytest.mark.debian("iverilog", "iverilog")
@pytest.mark.parametrize("build", [pytest.param("microphone", marks=pytest.mark.slow), "current"])
def test_the_shipped_tests_and_the_example_run(build, request, tmp_path):
    folder = shutil.copytree(request.getfixturevalue(build), tmp_path / "build")
    strict = "cc -std=c99 -Wall -Wextra -Wconversion -Werror -o run"
    for place, commands in (
        ("c/test", [f"{strict} {build}_test.c ../{build}.c", "./run"]),
        ("rtl/tb", [f"iverilog -o run {build}_tb.v ../{build}.v", "vvp -N run"]),
    ):
        for command in commands:
            said = subprocess.check_output(command.split(), cwd=folder / place)
        assert said.startswith(b"PASS")
    command = f"{strict} {build}_example.c ../{build}.c -lm"
    subprocess.run(command.split(), cwd=folder / "c/example", check=True)
    said = subprocess.check_output(
        "./run", cwd=folder / "c/example", input=bytes(np.packbits(CODES))
    )
    with flow.Engine(folder) as engine:
        assert list(map(int, said.split())) == engine.run(CODES).tolist()


@pytest.mark.slow
def test_verify_finds_one_wrong_word_in_a_table_and_in_a_rom(copy):
    for file, pattern in (
        ("c/microphone.c", r"(static const int32_t(?s:.{900}.*?), )(-?\d+)(?=,)"),
        ("rtl/microphone.v", r"(coefficient_rom\S* = \d+'sd)([1-9]\d+)"),
    ):
        text = (copy / file).read_text()
        changed = re.sub(pattern, lambda x: f"{x[1]}{int(x[2]) + 1}", text, count=1)
        assert changed != text
        (copy / file).write_text(changed)
    result = cli("verify", copy)
    assert result.exit_code == 1
    assert "c/microphone.c" in result.stderr and "rtl/microphone.v" in result.stderr


def test_a_stored_decimator_of_format_1_opens_and_its_proofs_hold(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1_decimator.json", tmp_path / "design.json")

    assert {each.passed for each in checked(load_design(tmp_path)).checks} == {True}


@pytest.mark.parametrize("board", ["host", *EACH_BOARD[:2]])
def test_the_sinc_passes_on_a_board(current, tmp_path, board):
    result = flow.hil(shutil.copytree(current, tmp_path / "build"), emulate=board, samples=600)
    assert list(result.modes) == ["vectors"]


@marked(*ARM)
def test_the_microphone_runs_on_a_cortex_m4_in_a_quarter_of_its_time(copy):
    result = flow.firmware(copy, "stm32f405")
    assert "Start the PLL" in result.notes[0] and result.max_sample_rate * 168 / 16 > 4 * 3.072e6
    assert list(flow.hil(copy, emulate="stm32f405", samples=600).modes) == ["vectors"]


@pytest.mark.slow
@with_arduino
def test_codes_of_many_levels_pass_on_an_uno_with_the_target_that_a_refusal_names(
    current, tmp_path
):
    with pytest.raises(flow.InfeasibleError, match=r'hardware\.target = "avr"'):
        flow.firmware(shutil.copytree(current, tmp_path / "large"), "arduino-uno")
    keys = example("current_sensor", sinc=None, ratio=12, levels=300, alias_db=-50, block_dc=True)
    flow.build(keys | {"hardware": {"target": "avr"}}, folder := tmp_path / "build")
    for target in ("arduino-uno", "ulx3s"):
        assert list(flow.hil(folder, emulate=target, samples=600).modes) == ["vectors"]
    assert b"_decimate" in sketch_elf(folder, "Decimate")


@pytest.mark.slow
def test_a_microphone_reaches_i2s_with_100_db_on_an_ice40s_netlist(copy):
    result = flow.bitstream(copy, "icebreaker")
    assert min(result.sinad_db) > 100 and result.cells < 1000 and result.max_clock >= result.clock


@pytest.mark.slow
def test_it_answers_over_the_fpgas_uart(microphone):
    assert list(flow.hil(microphone, emulate="icebreaker", samples=128).modes) == ["vectors"]
