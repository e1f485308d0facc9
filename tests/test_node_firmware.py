"""`firmware --app`: what is written, what is said of it, and what is refused."""

import json
import re
import shutil
import subprocess
from dataclasses import replace

import pytest
from compiled import STRICT
from helpers import cli, example, snapshot, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from nodes import designed, written
from noiseshaper import flow
from noiseshaper.codegen.nodes import NodeSources, Pwm
from noiseshaper.cosim.cross import CrossCompiler
from noiseshaper.cosim.step_timing import function_ranges
from noiseshaper.firmware_templates.boards import APPS, BOARDS
from noiseshaper.firmware_templates.link import LinkFormat
from noiseshaper.firmware_templates.nodes import Schedule
from noiseshaper.flow.firmware_folder import core_files, linked
from noiseshaper.flow.node_findings import default_io_warnings
from noiseshaper.flow.nodes import nodes_of
from noiseshaper.flow.store import load_design
from noiseshaper.flow.targets import stale_target_notes
from test_firmware import AVR, EACH_BOARD, marked

FLOAT_ROUTINE = re.compile(r"__aeabi_(c?[fd]|\w+2[fd])|__\w+[sd]f\w?\w?\d?$|__fp_|__float|__fix")


def with_spec(folder, **tables):
    """Changes keys of a build that leave its core as it is."""
    data = stored(folder)
    for table, keys in tables.items():
        data["spec"][table] = data["spec"].get(table, {}) | keys
    (folder / "design.json").write_text(json.dumps(data))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("app", APPS)
@pytest.mark.parametrize("board", EACH_BOARD)
def test_a_node_has_no_floating_point_and_make_builds_it_again(network_copy, board, app):
    result = flow.firmware(network_copy, board, app=app)
    folder, before = result.folder, snapshot(result.folder)
    assert folder.name == f"{board}-{app}" and not any("warns" in x for x in result.notes)
    assert "10 ms, exactly" in result.findings[0] and 500 < result.cycles < 20_000
    nm = BOARDS[board].processor.gcc_prefix + "nm"
    symbols = subprocess.check_output([nm, folder / "pendulum.elf"], text=True).split()
    assert f"pendulum_{app}_node_poll" in symbols and not list(filter(FLOAT_ROUTINE.match, symbols))
    assert all(map(FLOAT_ROUTINE.match, ["__aeabi_dmul", "__aeabi_i2f", "__mulsf3", "__floatsisf"]))
    assert ("BOUND DOES NOT HOLD" in before["README.md"].decode()) == (app == "controller")
    made = subprocess.run(["make", "-s", "clean", "all"], cwd=folder, capture_output=True)
    assert (made.returncode, made.stderr) == (0, b"")
    assert (folder / "pendulum.bin").read_bytes() == before["pendulum.bin"]


@pytest.mark.slow
@marked(*AVR)
def test_the_users_function_is_compiled_in_and_outlives_each_new_firmware(network_copy):
    own = flow.firmware(network_copy, "arduino-uno", app="controller").folder / "read_sensors.c"
    default = own.read_text()
    mine = "__attribute__((noinline)) int encoder(void) { return adc_read(5); }\nint read_sensors"
    own.write_text(
        text := default.replace("int read_sensors", mine).replace("n 1;", "n encoder();")
    )
    for _ in range(2):
        result = flow.firmware(network_copy, "arduino-uno", app="controller")
        assert own.read_text() == text and not list(own.parent.glob("*.edited*"))
        assert "encoder" in function_ranges((own.parent / "pendulum.elf").read_bytes())
        assert "is yours" in result.notes[-1] and not any("ADC" in x for x in result.notes)
    own.unlink()
    flow.firmware(network_copy, "arduino-uno", app="controller")
    assert own.read_text() == default


@marked(*AVR)
def test_a_node_is_stale_once_the_actuators_or_the_links_settings_change(network_copy, oven):
    flow.firmware(network_copy, "arduino-uno", app="actuator")
    flow.firmware(network_copy, "library")
    assert stale_target_notes(load_design(network_copy), network_copy) == []
    assert len(stale_target_notes(load_design(oven), network_copy)) == 2
    original = (network_copy / "design.json").read_text()
    for change in ({"actuator": {"safe_value": 1.0}}, {"link": {"delay": 1, "max_burst": 0}}):
        (network_copy / "design.json").write_text(original)
        design = load_design(with_spec(network_copy, **change))
        of_node, of_library = stale_target_notes(design, network_copy)
        assert "--board arduino-uno --app actuator." in of_node and "library" in of_library


@pytest.mark.parametrize("framing", ["bare", "serial"])
def test_the_librarys_sources_are_strict_c_and_link_with_no_board(network_copy, framing):
    folder = flow.firmware(with_spec(network_copy, link={"framing": framing}), "library").folder
    (main := network_copy / "main.c").write_text("int main(void) { return 0; }\n")
    sources = sorted(folder.glob("src/*.c"))
    assert folder / "src/pendulum_actuator_node.c" in sources
    subprocess.run(["cc", *STRICT, "-o", network_copy / "program", main, *sources], check=True)


@pytest.mark.parametrize(
    ("build", "app", "change", "status", "words"),
    [
        ("pendulum", "controller", {}, 2, "controller.generate is not set"),
        ("oven", "actuator", {}, 2, 'link.carries is "measurement"'),
        ("second_order", "actuator", {}, 2, 'kind is "modulator"'),
        ("network", "actuator", {"actuator": {"safe_value": 50}}, 1, "safe_value is 50"),
    ],
)
def test_a_design_that_has_no_such_node_is_refused(
    request, tmp_path, build, app, change, status, words
):
    folder = with_spec(shutil.copytree(request.getfixturevalue(build), tmp_path / "b"), **change)
    result = cli("firmware", folder, "--board", "microbit", "--app", app)
    assert (result.exit_code, words in result.stderr) == (status, True), result.stderr
    assert result.stderr.startswith(f"{folder}: ") and not (folder / "firmware").exists()


@pytest.mark.slow
@marked(*AVR)
def test_defaults_that_fall_short_still_compile_and_are_warned_of(network):
    design, board = load_design(network), BOARDS["arduino-uno"]
    nodes = nodes_of(design, "controller")
    few_pins = replace(board, wiring=replace(board.wiring, adc_pins=("A0",), pwm_pins=()))
    for app, words in zip(APPS, ("SENDS NO FRAMES", "Only 0 of the plant's 1"), strict=True):
        files = NodeSources(nodes, core_files(design, network)).node_for_board(app, few_pins)
        assert linked(CrossCompiler.for_board(board), files, board)[1] == ""
        assert words in " ".join(default_io_warnings(nodes, app, few_pins))
        assert app == "actuator" or b"    return 0;" in files["read_sensors.c"]


def test_a_node_needs_a_period_and_has_its_own_main(tmp_path):
    plant = {"domain": "discrete", "num": [0.1], "den": [1, -0.9]}
    keys = example("motor", plant=plant, controller={"kp": 1}, order=1, link=None)
    folder = written(designed(keys), tmp_path)
    with pytest.raises(flow.InputError, match=r"plant\.sample_time is missing"):
        flow.firmware(folder, "microbit", app="actuator")
    with pytest.raises(flow.InputError, match="Leave out --main"):
        flow.firmware(folder, "microbit", app="actuator", main="mine.c")


def link_of(levels=(8,), **shape):
    return LinkFormat(levels, (1.0,) * len(levels), (1.0,) * len(levels), **shape)


@pytest.mark.parametrize(
    ("link", "period", "words"),
    [
        (link_of(), 1e-4, "periods from 0.0005 s"),
        (link_of(), 5.17e-4, "nearest that a node's timer makes"),
        (link_of((256,) * 4, max_burst=2), 1e-3, "UART is too slow"),
        (link_of((65536,) * 4, max_burst=2, codes_per_frame=16), 1, "limit is 200"),
    ],
)
def test_a_period_or_a_frame_that_cannot_be_met_is_refused(link, period, words):
    with pytest.raises(flow.InfeasibleError, match=words):
        Schedule.of(link, link.codes_per_frame - 1, period)


@settings(max_examples=60)
@given(st.floats(-2.3, 2), st.integers(1, 4), st.integers(0, 3), st.integers(0, 5), st.booleans())
def test_a_schedule_meets_its_period_and_any_delay_that_leaves_room(log, codes, burst, spare, bare):
    link, period = link_of(codes_per_frame=codes, max_burst=burst, is_bare=bare), 10**log
    schedule = Schedule.of(link, codes - 1 + spare, period)
    assert schedule.sample_cycles / 16e6 == pytest.approx(period, rel=5e-4)
    prescaler = 8 if schedule.beat_cycles <= 2048 else 32
    assert schedule.beat_cycles % prescaler == 0 and schedule.beat_cycles <= 256 * prescaler
    assert 0 <= schedule.sending_beat < schedule.sample_beats
    excess = schedule.excess_latency(0)
    assert excess == pytest.approx(0, abs=1e-9) if spare else 0 < excess < 1


@settings(max_examples=60)
@given(st.lists(st.integers(2, 300), min_size=1, max_size=4), st.sampled_from(list(BOARDS)))
def test_every_level_that_the_pwm_drives_is_a_whole_number_of_counts(levels, board):
    pwm = Pwm.of(link_of(tuple(levels)), BOARDS[board].wiring)
    assert 1 <= pwm.channels <= len(BOARDS[board].wiring.pwm_pins) and pwm.counts < 2**16
    assert all(pwm.counts % (2 * (count - 1)) == 0 for count in levels[: pwm.channels])
