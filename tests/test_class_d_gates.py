"""The driver's Verilog in shapes that no example has, and its formal proof."""

import re
import subprocess

import numpy as np
import pytest
from drivers import CLOCK, QuickDriver
from noiseshaper.kinds.class_d.driver.bench import BRIDGE, IS_FAULTED, LOAD
from noiseshaper.kinds.class_d.driver.formal import proof_fault
from noiseshaper.kinds.class_d.driver.rules import (
    ENABLE,
    FAULT,
    FAULTED,
    RESET,
    VALID,
    broken_rule,
    modelled_gates,
    rough_program,
    steady_program,
)
from noiseshaper.kinds.class_d.driver.stage import IDEAL, Flaws
from noiseshaper.kinds.class_d.driver.verilog import proof_files
from noiseshaper.kinds.class_d.stage_keys import Load
from noiseshaper.model.pulses import Pulses
from oracles import RECORD, band_spectrum

SPEAKER = Load(inductance=22e-6, capacitance=680e-9, resistance=4.0)
SHAPES = {
    "two levels, no dead time": (Pulses(2, 1, True, 0, 1), {}),
    "five levels": (Pulses(5, 16, True, 1, 3), {"corrects": True, "has_fault_input": True}),
    "half bridge": (Pulses(3, 12, False, 3, 2), {"corrects": True, "stops_softly": True}),
    "slow sensor": (Pulses(3, 8, True, 2, 2), {"corrects": True, "sense_clocks": 5}),
}
SENSED = {
    "odd divider": (Pulses(3, 8, True, 2, 2), {"sensor": {"clock": CLOCK / 3}}),
    "first order": (
        Pulses(2, 12, False, 1, 1),
        {"sensor": {"clock": CLOCK / 8, "order": 1}, "stops_softly": True},
    ),
    "three counts": (
        Pulses(5, 32, True, 1, 3),
        {"sensor": {"clock": CLOCK / 2}},
    ),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    drivers = {}

    def get(shape):
        if shape not in drivers:
            pulses, options = (SHAPES | SENSED)[shape]
            quick = QuickDriver(tmp_path_factory.mktemp("quick"), pulses, **options)
            drivers[shape] = quick, quick.compiled()
        return drivers[shape]

    return get


def fault_in(quick, scratch, pattern="", replacement=""):
    text = (quick.folder / "rtl/quick_driver.v").read_text()
    changed = re.sub(pattern, replacement, text, count=1)
    assert (changed != text) == bool(pattern)
    return proof_fault("quick", changed.encode(), proof_files("quick", quick.driver), scratch)


@pytest.mark.parametrize(
    "shape", [*SHAPES, *(pytest.param(each, marks=pytest.mark.slow) for each in SENSED)]
)
def test_the_verilog_equals_the_myhdl_keeps_the_rules_and_is_proved(made, shape, tmp_path):
    quick, model = made(shape)
    program = model.with_its_sensor(rough_program(quick.driver, 3000), SPEAKER, CLOCK, IDEAL)
    gates = model.trace(program)
    assert gates.tolist() == modelled_gates(quick.driver, quick.loop, program).tolist()
    assert len(set(gates)) > 2
    program = model.with_its_sensor(rough_program(quick.driver, 200_000), SPEAKER, CLOCK, IDEAL)
    assert broken_rule(quick.driver, program, model.trace(program)) is None
    assert (model.warnings(), fault_in(quick, tmp_path)) == (None, None)


@pytest.mark.parametrize(
    ("pattern", "replacement", "expected"),
    [
        (r"low_b <= leg_b_next_low", "low_b <= 1'b1", "never_both_on"),
        ("leg_a_waiting > 0", "leg_a_waiting > 1", "dead_time_before"),
        (r"high_b <= 1'b0;", "", "off_when_stopped"),
    ],
)
def test_the_proof_fails_on_a_broken_driver(made, tmp_path, pattern, replacement, expected):
    assert expected in fault_in(made("slow sensor")[0], tmp_path, pattern, replacement)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pattern", "replacement", "expected"),
    [
        (r"SHORTEST_PULSE_WAIT = 2'd2", "SHORTEST_PULSE_WAIT = 2'd1", "shortest_"),
        (r"WATCHDOG_CLOCKS = 7'd64", "WATCHDOG_CLOCKS = 7'd65", "watchdog_counts"),
        (r"sequencer_waited >= WATCHDOG_CLOCKS", "1'b0", "off_when_stopped"),
        (r"if \(rst\)(?= begin\s+faulted)", "if (rst || !enable)", "fault_latches"),
        (r" && !faulted", "", "off_when_stopped"),
    ],
)
def test_the_proof_covers_pulses_watchdog_and_faults(
    made, tmp_path, pattern, replacement, expected
):
    assert expected in fault_in(made("five levels")[0], tmp_path, pattern, replacement)


def test_a_fault_of_one_clock_turns_the_gates_off_by_the_third_edge_until_a_reset(made):
    quick, model = made("five levels")
    program = steady_program(quick.driver, np.full(60, 0.5))
    program[[0, 700], 0] |= RESET
    program[300, 0] |= FAULT
    program[400:450, 0] &= ~ENABLE
    outputs = model.trace(program)
    assert outputs[299] and (outputs[302:700] == FAULTED).all() and 0 < outputs[-1] < FAULTED
    outputs[500] = 0
    assert "faulted is low" in broken_rule(quick.driver, program, outputs)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SENSED)
def test_feedback_holds_the_output_whatever_the_supply_and_the_ratio_of_the_clocks(made, shape):
    _, model = made(shape)
    words = np.rint(0.5 * 2**15 * np.minimum(np.arange(12_000) / 2000, 1)).astype(np.int64)
    for supply in (0.9, 1.1):
        flaws = Flaws(diode_drop=0.03, blocks=True, resistance=0.01, supply=supply)
        with model.stream(SPEAKER, CLOCK, flaws) as process:
            rows = process(words)
        assert not rows[:, IS_FAULTED].any()
        assert rows[6000:, LOAD].mean() == pytest.approx(0.5, abs=0.003)


@pytest.mark.parametrize(
    ("gates", "controls", "expected"),
    [
        ([1, 1, 3, 3], ENABLE, "high_a is on together"),
        ([1, 1, 0, 2, 2], ENABLE, "low_a comes on within the dead time"),
        ([10, 6, 6], ENABLE, "high_b comes on within the dead time"),
        ([9, 8, 8], ENABLE, "high_a ends a pulse that is too short"),
        ([1, 1], 0, "high_a is on though"),
        ([1, 1], ENABLE | RESET, "high_a is on though"),
    ],
)
def test_each_rule_can_be_found_broken(made, gates, controls, expected):
    program = np.array([[controls | VALID, 0]] * len(gates))
    assert expected in broken_rule(made("slow sensor")[0].driver, program, np.array(gates))


def test_five_levels_are_pulse_widths_within_the_sample(made):
    quick, model = made("five levels")
    program = steady_program(quick.driver, np.full(6000, 0.5))
    # The current is negative, so a leg is high unless its low switch is on.
    high = model.trace(np.vstack([[[RESET, 0]], program]))[-16_000:] & 2 == 0
    lengths = np.diff(np.flatnonzero(np.diff(high)))
    assert np.median(lengths) in (7, 8, 9)
    assert high.mean() == pytest.approx(0.5, abs=0.002)


def test_a_soft_stop_fades_before_the_gates_go_off(made):
    quick, model = made("half bridge")
    loud = steady_program(quick.driver, np.full(6000, 0.6))
    fading = steady_program(quick.driver, np.full(6000, 0.6), controls=0)
    gates = model.trace(np.vstack([[[RESET, 0]], loud, fading]))[1 + len(loud) :]
    driven = gates[: np.flatnonzero(gates)[-1] // 2400 * 2400]
    volts = (1 - (driven & 2)).reshape(-1, 2400).mean(axis=1)
    assert volts[0] > 0.55 > 0.1 > abs(volts[-1])
    assert np.abs(np.diff(volts)).max() < 0.15
    assert not gates[quick.driver.stop_samples * 12 :].any()


def test_a_sensor_that_is_as_late_as_was_said_keeps_the_correction(made):
    _, model = made("slow sensor")
    time = np.arange(4096 + RECORD)
    words = np.rint(0.5 * 2**15 * np.sin(2 * np.pi * 11 * time / RECORD)).astype(np.int64)

    def noise_db(late):
        with model.stream(SPEAKER, CLOCK, Flaws(late_clocks=late)) as process:
            rows = process(words)
        assert np.abs(rows[:, LOAD]).max() == pytest.approx(0.5, abs=0.02)
        return 10 * np.log10(np.delete(band_spectrum(rows[:, BRIDGE], 154), [10, 11, 12]).sum())

    assert noise_db(5) < min(noise_db(0), noise_db(10)) - 4


@pytest.mark.debian("iverilog", "iverilog")
def test_one_clock_of_reset_leaves_no_unknown_on_a_gate_in_icarus(made, tmp_path):
    quick, model = made("half bridge")
    program = rough_program(quick.driver, 4000)[2:]
    words = program[:, 0] << 16 | program[:, 1] & 0xFFFF
    (tmp_path / "program.hex").write_text("".join(f"{word:x}\n" for word in words))
    (tmp_path / "bench.v").write_text(f"""
        module bench;
            reg clk = 0;
            reg [19:0] now, program [0:{len(words) - 1}];
            wire [3:0] g;
            integer k;
            quick_driver driver (
                clk, now[16], now[17], now[18], now[15:0], now[19], g[0], g[1], g[2], g[3]
            );
            initial begin
                $readmemh("program.hex", program);
                for (k = 0; k < {len(words)}; k = k + 1) begin
                    now = program[k];
                    #1 clk = 1;
                    #1 clk = 0;
                    $display("%0d", g);
                end
            end
        endmodule
    """)
    subprocess.run(["iverilog", "bench.v", *quick.folder.glob("rtl/*.v")], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert printed.split() == [str(each) for each in model.trace(program)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_driver_names_its_times_and_has_no_choice_between_equals(made, shape):
    text = (made(shape)[0].folder / "rtl/quick_driver.v").read_text()
    assert "localparam" in text and not re.search(r"(waiting|waited|left) (<=|<|>=) [1-9]", text)
    assert not re.search(r"begin\s+([^\n]+;)\s+end else begin\s+\1\s+end|\? (\w+) : \2\b", text)
    for cases in re.findall(r"(?s)case \(.*?endcase", text):
        assert (
            len(set(re.findall(r"= (.*);", cases))) > 1 or made(shape)[0].driver.pulses.clocks == 1
        )
