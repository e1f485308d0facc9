"""`hil --mode network`: the images that are flashed, with the plant and the link on the host."""

import csv
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import pytest
from compiled import STRICT, TRAPPING
from faulty_link import Link
from helpers import cli, example, snapshot, stored
from loops import random_network
from nodes import designed, written
from noiseshaper import flow
from noiseshaper.codegen.firmware import compiled_sources
from noiseshaper.codegen.nodes import NodeSources
from noiseshaper.cosim import serial_link
from noiseshaper.cosim.sources import write_files
from noiseshaper.firmware_templates.boards import APPS
from noiseshaper.flow.firmware_folder import core_files
from noiseshaper.flow.network import job
from noiseshaper.flow.nodes import network_of, nodes_of
from noiseshaper.flow.store import load_design
from test_firmware import AVR, EACH_BOARD, marked, sketch_elf, with_arduino
from test_node_firmware import with_spec


def on_host(folder, **options):
    return flow.hil(folder, mode="network", emulate="host", **{"samples": 200} | options)


def rows_of(table):
    with table.open() as text:
        return list(csv.DictReader(text))


def edit(path, right, wrong):
    text = path.read_text()
    assert right in text
    path.write_text(text.replace(right, wrong))


@pytest.mark.slow
@pytest.mark.parametrize("board", EACH_BOARD)
def test_each_board_keeps_the_bound_with_every_other_frame_lost_and_goes_safe(network_copy, board):
    for app in APPS:
        assert cli("firmware", network_copy, "--board", board, "--app", app).exit_code == 0
    before, flags = snapshot(network_copy / "firmware"), ("--pattern", ".x", "--samples", 300)
    result = cli("hil", network_copy, "--mode", "network", "--emulate", board, *flags)
    assert result.exit_code == 0, result.stderr
    assert f"{board}-actuator/pendulum.elf in " in result.stdout and "\nVerified" in result.stdout
    assert ("of the period's 160,000" in result.stdout) == (board == "arduino-uno")
    assert snapshot(network_copy / "firmware") == before

    rows, bound = rows_of(network_copy / "hil/network.csv"), stored(network_copy)["guarantee"]
    assert [row["frame"] for row in rows[:300]] == ["passed", "dropped"] * 150
    largest = max(abs(float(row["error_0"])) for row in rows[:300])
    assert bound["error_bounds"][0] / 10 < largest <= bound["error_bounds"][0]
    ending = "".join(row["actuator"][0] for row in rows[300:])
    assert ending.strip("r") == "hhhsss" and ending.endswith("rrr")
    assert {row["drive_0"] for row in rows if row["actuator"] == "safe"} == {"0.0"}
    assert (network_copy / "hil/network.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@marked(*AVR)
@pytest.mark.parametrize(
    ("app", "file", "right", "wrong", "words"),
    [
        ("actuator", "actuator_node.c", "missed <= ", "missed - 1 <= ", "link cut.*holding"),
        ("actuator", "actuator_node.c", "* HALF_STEP", "* 255", "the actuator is running at"),
        ("controller", "control.c", "measurements[1]", "measurements[1] + 99", "code is"),
    ],
)
def test_a_fault_that_is_planted_in_an_image_is_caught(
    network_copy, app, file, right, wrong, words
):
    folder = flow.firmware(network_copy, "arduino-uno", app=app).folder
    edit(folder / f"core/pendulum_{file}", right, wrong)
    subprocess.run(["make", "-s"], cwd=folder, check=True)
    with pytest.raises(flow.VerificationError, match=f"{app}/pendulum.elf.*NOT verified.*{words}"):
        flow.hil(network_copy, mode="network", emulate="arduino-uno", samples=64)


@pytest.mark.slow
@marked(*AVR)
def test_the_real_actuator_is_only_ever_safe_on_the_bench(network_copy):
    with_spec(network_copy, actuator={"safe_value": 2.0})
    folder = flow.firmware(network_copy, "arduino-uno", app="actuator").folder
    hang = "while (program.node.bench.session && values[0] != PENDULUM_SAFE_VALUE_0) {}"
    edit(folder / "drive_actuator.c", "(void)status;", f"(void)status; {hang}")
    subprocess.run(["make", "-s"], cwd=folder, check=True)
    assert flow.hil(network_copy, mode="network", emulate="arduino-uno", samples=64).resets == 0


@pytest.mark.slow
@marked(*AVR)
def test_it_says_what_the_bench_leaves_out(network_copy):
    own = flow.firmware(network_copy, "arduino-uno", app="controller").folder / "read_sensors.c"
    edit(own, "(void)status;", "(void)status; /* mine */")
    result = flow.hil(network_copy, mode="network", emulate="arduino-uno", samples=64)
    for words in ("is newer than pendulum.elf", "read_sensors.c was not run", "The latency is"):
        assert words in " ".join(result.notes)


@pytest.mark.slow
@with_arduino
def test_the_two_sketches_pass_in_place_of_the_images(network_copy):
    for app in APPS:
        (folder := network_copy / f"firmware/arduino-uno-{app}").mkdir(parents=True)
        (folder / "pendulum.elf").write_bytes(sketch_elf(network_copy, app.title()))
    options = {"emulate": "arduino-uno", "samples": 64, "pattern": "c."}
    result = flow.hil(network_copy, mode="network", **options)
    assert result.is_within_max_burst and 8000 < result.cycles["controller"] < 40_000


def test_a_fault_in_the_core_is_caught_and_the_run_is_saved(network_copy):
    edit(network_copy / "c/pendulum_control.c", "references[0]", "references[0] + 40")
    with pytest.raises(flow.VerificationError, match=r"(?s)controller's code is.*network\.csv"):
        on_host(network_copy)
    assert rows_of(network_copy / "hil/network.csv")


def test_an_error_past_the_bound_fails(network_copy, monkeypatch):
    def stricter(*arguments):
        network = network_of(*arguments)
        return replace(network, error_bounds=(network.error_bounds[0] / 10,))

    monkeypatch.setattr(job, "network_of", stricter)
    with pytest.raises(flow.VerificationError, match="breaks its guarantee"):
        on_host(network_copy, pattern=".x")


def test_faults_past_the_burst_are_not_called_verified(network_copy):
    with_spec(network_copy, actuator={"safe_value": -1.5, "timeout": 0.05})
    flags = ("--emulate", "host", "--samples", 100, "--cut", "40:10")
    result = cli("hil", network_copy, "--mode", "network", *flags)
    assert result.exit_code == 0 and "Verified" not in result.stdout
    assert "past link.max_burst at sample 41" in result.stdout
    assert "held a code for 5 samples, and went safe 1 time, for 4 samples" in result.stdout
    row = rows_of(network_copy / "hil/network.csv")[46]
    assert (row["actuator"], float(row["drive_0"])) == ("safe", pytest.approx(-1.5, abs=0.006))


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        example("pendulum_network", order=2, link={"delay": 3, "max_burst": 2}),
        example(
            "pendulum_network", order=2, link={"delay": 2, "codes_per_frame": 3, "max_burst": 1}
        ),
        example("gantry"),
        random_network(1),
    ],
    ids=["delayed", "three codes", "two inputs", "random"],
)
def test_other_links_keep_the_bound_under_every_kind_of_fault(keys, tmp_path):
    keys["plant"] = {"sample_time": 0.02} | keys["plant"]
    folder, burst = written(designed(keys), tmp_path), keys["link"]["max_burst"]
    faults = {"drop": 0.2, "delay": 0.2, "damage": 0.2, "burst": burst} if burst else {}
    result = on_host(folder, **faults)
    assert result.is_within_max_burst and (not burst or "damaged" in result.modes["link"])
    assert not on_host(folder, drop=0.6, delay=0.2, seed=1).is_within_max_burst


@contextmanager
def served_nodes(build, scratch):
    """The two programs behind sockets, compiled to trap on undefined behaviour."""
    design, links = load_design(build), []
    sources = NodeSources(nodes_of(design, "controller"), core_files(design, build))
    for app in APPS:
        write_files(scratch / app, files := sources.node_for_host(app))
        command = ["cc", *STRICT, *TRAPPING, "-o", "node", *compiled_sources(files)]
        subprocess.run(command, cwd=scratch / app, check=True)
        links.append(Link(scratch / app / "node", scratch / "log"))
    with links[0].url() as controller, links[1].url() as actuator:
        yield links, {"mode": "network", "port": controller, "actuator_port": actuator}


def losing_chunk(number):
    chunks = count()
    return lambda data: b"" if next(chunks) == number else data


def test_two_ports_work_though_an_answer_is_lost(network_copy, tmp_path):
    with served_nodes(network_copy, tmp_path) as (links, ports):
        for link in links:
            link.up = losing_chunk(20)
        result = flow.hil(
            network_copy, **ports, samples=64, pattern="d.", output=tmp_path / "a.csv"
        )
    assert result.is_within_max_burst and result.repeats >= 2 and (tmp_path / "a.png").exists()


@pytest.mark.slow
def test_a_node_that_resets_fails(network_copy, tmp_path, monkeypatch):
    monkeypatch.setattr(serial_link, "PATIENCE_SECONDS", 2.0)
    with served_nodes(network_copy, tmp_path) as ((_, actuator), ports):
        chunks = count()
        actuator.down = lambda data: (next(chunks) == 30 and actuator.reset()) or data
        with pytest.raises(flow.VerificationError, match="The node reset at request"):
            flow.hil(network_copy, **ports, samples=64)


@pytest.mark.slow
@marked(*AVR)
def test_an_image_of_other_settings_or_of_the_other_node_is_never_passed(network_copy):
    controller = flow.firmware(network_copy, "arduino-uno", app="controller").folder
    (actuator := network_copy / "firmware/arduino-uno-actuator").mkdir()
    (actuator / "pendulum.elf").write_bytes((controller / "pendulum.elf").read_bytes())
    with pytest.raises(flow.VerificationError, match="'pendulum controller', not 'pendulum act"):
        flow.hil(network_copy, mode="network", emulate="arduino-uno")
    with_spec(network_copy, actuator={"timeout": 0.1})
    with pytest.raises(flow.VerificationError, match=r"another build.*--app controller"):
        flow.hil(network_copy, mode="network", emulate="arduino-uno")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--emulate host --pattern .x", "are for --mode network"),
        ("--mode network --port loop://", "needs two ports"),
        ("--mode network --emulate icebreaker", "the nodes run on"),
        ("--mode network --emulate host --pattern 10", "a letter for each frame"),
        ("--mode network --emulate host --drop 0.6 --delay 0.6", "a chance is from 0 to 1"),
        ("--mode network --emulate host --damage nan", "--damage is nan"),
        ("--mode network --emulate host --burst 0", "--burst is 0"),
        ("--mode network --emulate host --cut 5000:1", "FIRST:COUNT"),
        ("--mode network --emulate host -o run.png", "End its name in .csv"),
        ("--mode network --emulate host", "controller.generate is not set"),
    ],
)
def test_bad_arguments_are_refused(pendulum, flags, words):
    result = cli("hil", pendulum, *flags.split())
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr
