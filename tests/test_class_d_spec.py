import re
from functools import partial

import numpy as np
import pytest
from drivers import PAPER
from helpers import example, refusal_of
from noiseshaper.flow.specs import GivenSpec
from noiseshaper.kinds.registry import parse_spec

refusal = partial(refusal_of, "hu_chen")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"horizon": 6}, r"3\^6 sequences.*horizon = 5 with 3 levels, or levels = 2"),
        ({"horizon": 10**9}, "Use horizon = 5 with 3 levels\\."),
        ({"levels": 27}, "horizon = 1 with 27 levels, or levels = 25"),
        ({"order": 3}, "order is 3, but weight has order 2"),
        ({"bandwidth": 2_000_000}, "bandwidth is 2e.06.*from 3000 to 384000 Hz"),
        ({"weight": PAPER | {"numerator": [1, -2, 1]}}, "1/W is unstable.*swapped"),
        ({"weight": PAPER | {"denominator": [0, 1]}}, "look ahead"),
        ({"weight": {"numerator": [2], "denominator": [1]}}, "plain gain"),
        ({"hardware": {"clock": 50e6}}, "Try clock = 49152000, or sample_rate = 6250000"),
        ({"levels": 7, "hardware": {"clock": 49_152_000}}, "a multiple of 3"),
        ({"hardware": {"dead_time": 40}}, "hardware.dead_time is 40.*seconds"),
        ({"hardware": {"dead_time": 200e-9}}, "hardware.dead_time is 2e-07.*must fit a sample"),
        ({"hardware": {"sense_delay": 1e-5}}, "at most 4 samples"),
        ({"load": {"inductance": 22e-6}}, "load.resistance is missing"),
    ],
)
def test_a_malformed_driver_is_refused_by_name(tmp_path, changes, words):
    status, message = refusal(tmp_path, **changes)
    assert (status, bool(re.search(words, message))) == (2, True), message


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        ("feedback", {"clock": 10e6}, "4.9152 times feedback.clock.*Try feedback.clock = 9830400"),
        ("feedback", {"clock": 49_152_000}, "2 or more. Try feedback.clock = 24576000"),
        ("feedback", {"clock": 12.288}, "need 3072000 Hz or more"),
        ("feedback", {"poles": [400, 400]}, "feedback.poles has 400 Hz.*in Hz"),
        ("feedback", {"poles": [4e5] * 4}, "1 to 3 frequencies"),
        ("feedback", {"gain": 0.85}, "overload the sensor. Lower it to 0.8 or less"),
        ("feedback", {"order": 3}, "feedback.order is 3.*1 or 2"),
        ("feedback", {"delay": 1e-5}, "at most 4 samples"),
        ("hardware", {"dead_time_correction": True}, "corrects the dead time itself"),
        ("hardware", {"fault_input": False}, "tie the input low"),
        ("power_stage", {"supply": 1}, "more than half of power_stage.supply"),
        ("power_stage", {"switch_resistance": 50}, "more than half of load.resistance"),
        ("power_stage", {"ripple_frequency": "1 MHz"}, "to the band's edge"),
    ],
)
def test_a_malformed_sensor_or_power_stage_is_refused_by_name(tmp_path, table, changes, words):
    keys = example("class_d_feedback").get(table, {}) | changes
    status, message = refusal_of("class_d_feedback", tmp_path, **{table: keys})
    assert (status, bool(re.search(words, message))) == (2, True), message


def test_the_default_clock_suits_the_sensor_and_its_poles_may_come_from_python():
    sensor = {"clock": 20.48e6, "gain": 0.6, "poles": np.array([4e5, 5e5])}
    spec = GivenSpec.of(example("class_d_feedback", hardware={}, feedback=sensor)).parsed()
    assert (spec.clocks_per_sample, spec.sensor_divider) == (10, 3)
    assert spec.feedback.poles == [4e5, 5e5]


def test_a_switching_rate_that_cannot_be_met_is_infeasible_and_names_the_least(tmp_path):
    status, message = refusal(tmp_path, max_switching=0.1, switching_penalty=0.25)
    assert (status, bool(re.search(r"The least was 0\.[2-5]", message))) == (1, True), message


@pytest.mark.parametrize(("seconds", "clocks"), [(0, 0), (1e-9, 1), (40e-9, 2), (40.1e-9, 3)])
def test_the_dead_time_is_rounded_up_to_whole_clocks(seconds, clocks):
    hardware = {"clock": 50e6, "dead_time": seconds}
    spec = parse_spec(example("hu_chen", sample_rate=5e6, hardware=hardware))
    assert spec.dead_clocks == clocks
