"""Cores with several inputs and outputs: as streams, as targets, and through the commands."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from frames import sources_of
from helpers import cli, example, stored, write_keys
from noiseshaper import flow
from noiseshaper.codegen.firmware import compiled_sources
from noiseshaper.codegen.hil import Identity
from noiseshaper.cosim.c_engine import CEngine
from noiseshaper.cosim.compare import stream_difference
from noiseshaper.cosim.emulators import host_command, running
from noiseshaper.cosim.models import FixedEngine, ReferenceEngine
from noiseshaper.cosim.serial_link import SerialLink
from noiseshaper.cosim.sources import write_files
from noiseshaper.cosim.target import Target
from noiseshaper.datapath.builder import Builder
from noiseshaper.spec.errors import InputError, VerificationError
from test_graph import written

WORDS = np.random.default_rng(1).integers([-8, -(2**19)], [8, 2**19], (100, 2))
A, B = WORDS.T
CODES = np.column_stack([A + np.append(0, B[:-1]), B % 256, -A])


def three_of_two(last_sign=-1):
    build = Builder()
    a, b = build.input("a", 4, 0), build.input("b", 20, 0)
    build.update(kept := build.signed_register("kept", 20, 0), b)
    last = build.add("last", [-a if last_sign < 0 else a, build.constant(0)])
    outputs = {
        "sum": build.add("total", [a, kept]),
        "low": build.low_bits("low", b, 8),
        "last": last,
    }
    return build.finish(outputs, build.constant(0))


def test_a_stream_has_a_column_for_each_output(tmp_path):
    graph = three_of_two()
    for engine in (
        ReferenceEngine(graph),
        FixedEngine(graph),
        CEngine(*written(graph, tmp_path, "c")),
    ):
        with engine.stream() as process:
            blocks = [process(block)[0] for block in np.split(WORDS, [0, 1, 40])]
        assert np.array_equal(np.vstack(blocks), CODES)


def test_a_difference_in_a_later_output_is_found_and_named():
    found = stream_difference(FixedEngine(three_of_two(1)), WORDS, FixedEngine(three_of_two()))
    assert found == f"first differs at sample 0: out_last is {A[0]}, expected {-A[0]}"


@contextmanager
def host_target(graph, folder, core=None):
    """`core` is a graph whose C takes the place of the right one."""
    files = sources_of(graph).for_host()
    files["core/core.c"] = sources_of(core or graph).for_host()["core/core.c"]
    write_files(folder, files)
    with running(host_command(compiled_sources(files), folder), folder) as port:
        target = Target(SerialLink(port, "host"), Identity("core", graph, {}), "")
        target.start(10)
        yield target


def test_a_target_steps_ports_of_different_widths_and_signs(tmp_path):
    with host_target(three_of_two(), tmp_path) as target:
        assert np.array_equal(target(WORDS)[0], CODES)


def test_a_target_that_is_wrong_in_its_last_output_is_not_verified(tmp_path):
    with (
        host_target(three_of_two(), tmp_path, three_of_two(1)) as target,
        pytest.raises(VerificationError, match="sample 0: out_last is"),
    ):
        target(WORDS)


@pytest.fixture(scope="module")
def two_inputs(tmp_path_factory):
    folder, keys = tmp_path_factory.mktemp("two"), example("gantry", order=1, sensors=None)
    del keys["controller"]["generate"]
    flow.build(write_keys(folder / "spec.toml", keys), folder / "build")
    return folder / "build"


@pytest.mark.slow
def test_run_and_engine_take_each_input_in_its_own_units(two_inputs, tmp_path):
    io, time = stored(two_inputs)["io"], np.arange(400)
    values = np.column_stack([40 + 9 * np.sin(time / 20), -20 + 5 * np.cos(time / 9)])
    np.save(source := tmp_path / "forces.npy", values)
    for name in "float", "c", "fixed":
        result = flow.run(two_inputs, source, tmp_path / "codes.npy", engine=name)
        codes = np.load(tmp_path / "codes.npy")
        assert (result.channels, result.samples, result.overloads) == (2, 400, 0)
        errors = (io["output_offset"] + codes * io["output_lsb"] - values).mean(axis=0)
        assert (np.abs(errors) < 0.05 * np.array(io["output_lsb"])).all()
    with flow.Engine(two_inputs, "c") as engine:
        words = engine.to_words(values)
        assert engine.step(words[0]) == codes[0].tolist()
        assert np.array_equal(engine.run(words[1:]), codes[1:])
        for wrong in [1, 2], [[1, 2, 3]], [[1, 2], [3]]:
            with pytest.raises(InputError, match="rows of 2 whole numbers"):
                engine.run(wrong)


@pytest.mark.slow
def test_a_file_with_too_few_columns_and_an_fpga_project_are_refused(two_inputs, tmp_path):
    np.save(source := tmp_path / "force.npy", np.zeros(9))
    for words, *arguments in (
        ("has 1 channel, but the design has 2", "run", source, "-o", tmp_path / "codes.csv"),
        ("one input and one output", "bitstream", "--board", "generic"),
        ("one input and one output", "hil", "--emulate", "icebreaker"),
    ):
        result = cli(arguments[0], two_inputs, *arguments[1:])
        assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "codes.csv").exists() and not (two_inputs / "fpga").exists()


@pytest.mark.slow
@pytest.mark.debian("qemu-system-arm", "qemu-system-arm")
def test_firmware_is_timed_and_passes_both_modes(two_inputs, tmp_path):
    build = shutil.copytree(two_inputs, tmp_path / "build")
    assert "QEMU's trace" in flow.firmware(build, "microbit").findings[1]
    assert list(flow.hil(build, emulate="microbit", samples=100).modes) == ["vectors", "loop"]
    library = flow.firmware(build, "library").folder
    assert (library / "gantry.dbc").read_text() == (build / "gantry.dbc").read_text()
