import re
from functools import partial

import pytest
from drivers import PAPER
from helpers import example, refusal_of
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


def test_a_switching_rate_that_cannot_be_met_is_infeasible_and_names_the_least(tmp_path):
    status, message = refusal(tmp_path, max_switching=0.1, switching_penalty=0.25)
    assert (status, bool(re.search(r"The least was 0\.[2-5]", message))) == (1, True), message


@pytest.mark.parametrize(("seconds", "clocks"), [(0, 0), (1e-9, 1), (40e-9, 2), (40.1e-9, 3)])
def test_the_dead_time_is_rounded_up_to_whole_clocks(seconds, clocks):
    hardware = {"clock": 50e6, "dead_time": seconds}
    spec = parse_spec(example("hu_chen", sample_rate=5e6, hardware=hardware))
    assert spec.dead_clocks == clocks
