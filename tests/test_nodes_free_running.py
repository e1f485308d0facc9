"""What the bench passes by: the images on their own timers, with their ADC, PWM and watchdog."""

import shutil
import subprocess
from collections import defaultdict

import numpy as np
import pytest
from helpers import ROOT, stored
from noiseshaper import flow
from noiseshaper.cosim.cross import Image
from noiseshaper.cosim.emulators import Emulator, running
from noiseshaper.cosim.step_timing import function_ranges
from noiseshaper.datapath.compiled import CompiledGraph
from noiseshaper.firmware_templates.boards import APPS, BOARDS
from noiseshaper.flow.nodes import nodes_of
from noiseshaper.flow.store import load_design
from test_firmware import ARM, AVR, marked, needs, sketch_elf, with_arduino
from test_node_firmware import with_spec

pytestmark = pytest.mark.slow
with_wired_unos = marked(*AVR, needs("/usr/include/simavr/sim_avr.h", "libsimavr-dev"))
PASS, LOSE, HANG_ACTUATOR, HANG_CONTROLLER, STALL_CONTROLLER, DAMAGE = range(6)
WAITING, RUNNING, HOLDING, SAFE = 0xF0, 0xE1, 0xD2, 0xC3
PERIOD, BEAT, WATCHDOG, SAFE_VALUE = 160_000, 2000, 512_000, -4.0


@pytest.fixture(scope="module")
def wired_unos(tmp_path_factory):
    program = tmp_path_factory.mktemp("simavr") / "wired_unos"
    source = ROOT / "tests/data/wired_unos.c"
    subprocess.run(
        ["cc", "-O2", "-I/usr/include/simavr", "-o", program, source, "-lsimavr"], check=True
    )
    return program


def images(build):
    return [
        (flow.firmware(build, "arduino-uno", app=app).folder / "pendulum.elf").read_bytes()
        for app in APPS
    ]


@pytest.fixture(scope="module")
def pair(network, tmp_path_factory):
    build = shutil.copytree(network, tmp_path_factory.mktemp("pair") / "build")
    return with_spec(build, actuator={"safe_value": SAFE_VALUE}), images(build)


class Run:
    """`events` has one for each sample. The sensors wander round their middles."""

    def __init__(self, program, pair, events, speed=1.0):
        self.build, elves = pair
        arguments = []
        for app, elf, word in zip(APPS, elves, ("sensors", "drive"), strict=True):
            (path := self.build / f"{app}.bin").write_bytes(
                Image.of(elf, BOARDS["arduino-uno"]).flash
            )
            [address] = (v.start for k, v in function_ranges(elf).items() if word in k.lower())
            arguments += [path, str(address)]
        self.millivolts = np.random.default_rng(1).integers(2400, 2600, (len(events), 6))
        rows = "\n".join(" ".join(map(str, row)) for row in np.c_[events, self.millivolts])
        lines = subprocess.check_output([program, *arguments, str(speed)], input=rows, text=True)
        log = defaultdict(list)
        for what, cycle, value in map(str.split, lines.splitlines()):
            log[what].append((int(cycle), int(value)))
        self.times = defaultdict(list, {k: np.array(v)[:, 0] for k, v in log.items()})
        self._values = {k: np.array(v)[:, 1] for k, v in log.items()}
        self.states = self._values["reported"].tolist()
        self.duties = self.at("duty", self.times["reported"])
        self.top = self._values["top"][-1]

    def at(self, what, cycles):
        return self._values[what][np.searchsorted(self.times[what], cycles, "right") - 1].tolist()

    def model_duties(self):
        nodes = nodes_of(load_design(self.build), "controller")
        graph = nodes.controller
        readings = self.millivolts[:, :5] * 1023 // 5000 - 512  # simavr's own ADC
        words = readings * [each.full_word // 512 for each in nodes.inputs]
        model = CompiledGraph(graph, [graph.outputs[0].node])
        codes = model.run(model.new_state(), words)[0]
        assert self.top % 14 == 0 and len(set(codes)) > 3
        return (codes * self.top // 7).tolist()

    def assert_plays_every_code(self):
        first = self.states.index(RUNNING)
        played = self.duties[first:]
        assert self.duties[:first] == [self.top // 2] * first and set(self.states[first:]) == {
            RUNNING
        }
        assert (
            played == self.model_duties()[: len(played)] and len(played) >= len(self.millivolts) - 3
        )
        return self.times["reported"][first:]

    @property
    def safe_duty(self):
        return round((SAFE_VALUE / (7 * stored(self.build)["io"]["output_lsb"]) + 0.5) * self.top)


@with_wired_unos
@pytest.mark.parametrize("speed", [0.985, 1.0, 1.015])
def test_each_code_goes_from_the_adc_to_the_pwm_though_the_clocks_drift(wired_unos, pair, speed):
    run = Run(wired_unos, pair, [PASS, LOSE, PASS, DAMAGE] * 30, speed)
    played, sensed = run.assert_plays_every_code(), run.times["sample"]
    assert np.abs(sensed - sensed[0] - PERIOD * np.arange(len(sensed))).max() < BEAT / 2
    # A sample late for the burst, and by the 19 % of a period that `firmware` states.
    latency = (played - sensed[: len(played)]) / PERIOD - 1
    assert latency.min() > 0.12 and latency.max() < 0.25
    assert np.abs(np.diff(played) - PERIOD).max() < (3 if speed != 1 else 1) * BEAT
    assert not len(run.times["actuator_reset"]) and not len(run.times["controller_reset"])


@with_wired_unos
@pytest.mark.parametrize("framing", ["bare", "serial"])
def test_a_direct_wire_is_padded_to_the_delay_of_the_design(wired_unos, network_copy, framing):
    build = with_spec(network_copy, link={"delay": 1, "max_burst": 0, "framing": framing})
    run = Run(wired_unos, (build, images(build)), [PASS] * 30)
    played = run.assert_plays_every_code()
    assert np.abs(played - run.times["sample"][: len(played)] - PERIOD).max() < 2 * BEAT


@with_wired_unos
def test_a_cut_link_is_held_through_and_then_safe_and_both_nodes_say_so(wired_unos, pair):
    run = Run(wired_unos, pair, [PASS] * 10 + [LOSE] * 10 + [PASS] * 10)
    first, model = run.states.index(RUNNING), run.model_duties()
    states, duties = run.states[first:], run.duties[first:]
    assert states[:25] == [RUNNING] * 10 + [HOLDING] * 3 + [SAFE] * 6 + [RUNNING] * 6
    assert duties[:25] == model[:10] + [model[9]] * 3 + [run.safe_duty] * 6 + model[19:25]
    moments = run.times["sample"][[8, 18, 28]]
    assert run.at("actuator_led", moments) == run.at("controller_led", moments) == [0, 1, 0]


@with_wired_unos
def test_a_sensor_that_fails_makes_the_actuator_safe(wired_unos, network_copy):
    own = flow.firmware(network_copy, "arduino-uno", app="controller").folder / "read_sensors.c"
    failing = "static int samples; samples++; return samples <= 8 || samples > 16;"
    own.write_text(own.read_text().replace("return 1;", failing))
    run = Run(wired_unos, (network_copy, images(network_copy)), [PASS] * 24)
    states = run.states[run.states.index(RUNNING) :]
    assert states[:20] == [RUNNING] * 8 + [HOLDING] * 3 + [SAFE] * 4 + [RUNNING] * 5


@with_wired_unos
def test_the_watchdog_ends_the_actuators_hang_and_it_starts_safe(wired_unos, pair):
    run = Run(wired_unos, pair, [PASS] * 10 + [HANG_ACTUATOR] + [LOSE] * 10 + [PASS] * 6)
    [reset] = run.times["actuator_reset"]
    assert reset - run.times["sample"][10] == pytest.approx(WATCHDOG, abs=2 * BEAT)
    assert run.at("duty", [reset + 3 * BEAT]) == [run.safe_duty] != [run.top // 2]
    # The driver is off from each reset until the PWM pin is driven.
    assert run.at("enabled", run.times["driven"]) == [0] * 4
    assert run.at("enabled", [reset - BEAT, reset + 3 * BEAT]) == [1, 1]
    after = run.states[np.searchsorted(run.times["reported"], reset) :]
    assert after[:5] == [SAFE] * 5 and after[-3:] == [RUNNING] * 3


@with_wired_unos
def test_the_watchdog_ends_the_controllers_hang_and_an_overrun_is_shown(wired_unos, pair):
    events = [PASS] * 10 + [HANG_CONTROLLER] + [PASS] * 15 + [STALL_CONTROLLER] + [PASS] * 10
    run = Run(wired_unos, pair, events)
    [reset] = run.times["controller_reset"]
    assert HOLDING in run.states and run.states[-3:] == [RUNNING] * 3
    stalled, late = run.times["sample"][26:28]
    assert reset < stalled and run.at("controller_led", [stalled, late]) == [0, 1]


@with_wired_unos
@with_arduino
def test_the_two_sketches_run_wired_to_each_other(wired_unos, network_copy):
    sketches = [sketch_elf(network_copy, app.title()) for app in APPS]
    run = Run(wired_unos, (network_copy, sketches), [PASS, LOSE] * 10 + [LOSE] * 8 + [PASS] * 6)
    states = run.states[run.states.index(RUNNING) :]
    assert states[:30] == [RUNNING] * 19 + [HOLDING] * 3 + [SAFE] * 5 + [RUNNING] * 3
    assert np.diff(run.times["sample"]).mean() == pytest.approx(PERIOD, rel=1e-3)


@marked(*ARM)
@pytest.mark.parametrize("board", ["microbit", "stm32f405"])
def test_an_arm_node_runs_free_in_qemu_which_lacks_its_adc_and_pwm(network_copy, board, tmp_path):
    """The frames are serial ones, which need no gap, since QEMU's UART keeps no time."""
    with_spec(network_copy, link={"framing": "serial"})

    def started(app):
        elf = (flow.firmware(network_copy, board, app=app).folder / "pendulum.elf").read_bytes()
        return running(Emulator.for_board(BOARDS[board]).command(elf, tmp_path), tmp_path)

    with started("controller") as port:
        port.timeout = 30
        frames = [port.read(5) for _ in range(20)]
    assert [frame[:2] for frame in frames] == [bytes([0xA5, n and n + 1]) for n in range(20)]
    with started("actuator") as port:
        port.timeout = 30
        assert port.read(6) == bytes([WAITING] * 4 + [SAFE] * 2)
        port.write(frames[5])
        port.read_until(bytes([RUNNING]))
        assert port.read_until(bytes([SAFE])) == bytes([RUNNING] + [HOLDING] * 3 + [SAFE])


@with_wired_unos
def test_an_actuator_that_never_hears_a_frame_goes_safe(wired_unos, pair):
    run = Run(wired_unos, pair, [LOSE] * 10)
    assert run.states[:7] == [WAITING] * 4 + [SAFE] * 3
    assert run.duties[:7] == [run.top // 2] * 4 + [run.safe_duty] * 3
