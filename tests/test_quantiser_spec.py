import re
from functools import partial

import pytest
from helpers import cli, example, refusal_of, write_keys

PENDULUM = example("pendulum")
PLANT, GAINS = PENDULUM["plant"], PENDULUM["controller"]["state_feedback"]
LAG = {"domain": "continuous", "sample_time": 0.1, "num": [1], "den": [1, 1]}


refusal = partial(refusal_of, "pendulum")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plant": PLANT | {"b": [[0, 1]] * 4}}, "state_feedback has 1 row.*plant has 2 inputs"),
        ({"plant": PLANT | {"b": [[1] * 5] * 4}}, "plant.b has 5 columns.*limit is 4"),
        ({"plant": PLANT | {"b": [[0], [1]]}}, "plant.b has 2 rows, but plant.a has 4"),
        ({"plant": PLANT | {"c": [[1, 0]]}}, "plant.c has 2 columns"),
        ({"plant": PLANT | {"a": [[0, 1], [0]]}}, "plant.a has rows of 1 and of 2"),
        ({"plant": PLANT | {"num": [1]}}, "plant has both a and num"),
        ({"plant": PLANT | {"c": [[1, 0, "0", 0]]}}, 'plant.c has "0"'),
        ({"plant": LAG}, "state_feedback needs the plant's states"),
        ({"plant": LAG | {"num": [1, 0, 0]}}, "plant.num has degree 2"),
        ({"plant": LAG | {"den": [1] * 26}}, "plant.den has degree 25, but the limit is 24"),
        ({"controller": {"state_feedback": [[1, 2]]}}, "has 2 gains, but plant.a has 4 states"),
        ({"controller": {"state_feedback": GAINS * 2}}, "state_feedback has 2 rows"),
        ({"controller": {"num": [1], "den": [1, 1]}}, "controller.domain is missing"),
        ({"controller": {"kp": 1, "measures": [2]}}, "controller.measures has 2"),
        ({"controller": None}, "controller is missing"),
        ({"link": {"carries": "measurement"}}, "several inputs"),
        ({"link": {"codes_per_frame": 4}}, "Set delay to 3 or more"),
        ({"levels": 8}, "bits and levels are both given"),
        ({"bits": None}, "bits is missing"),
        ({"order": 13}, 'order is 13.*filter = "fir"'),
        ({"max_gain": 0.5}, "max_gain is 0.5"),
        ({"signal_range": None}, "signal_range is missing"),
        ({"step": 1e-6}, "step is 1e-06.*65,536 levels"),
        ({"sample_time": 0.1}, r"It belongs under \[plant\]"),
        ({"kind": "quantizor"}, 'kind is "quantizor".*"quantizer"'),
    ],
)
def test_a_malformed_loop_is_refused_by_name(tmp_path, changes, words):
    status, message = refusal(tmp_path, **changes)
    assert (status, bool(re.search(words, message))) == (2, True), message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller": {"state_feedback": [[0, 0, -1, 0]]}}, "state_feedback.*unstable.*radius"),
        ({"controller": {"state_feedback": [[-k for k in GAINS[0]]]}}, "opposite sign"),
        ({"link": {"delay": 20}}, "unstable.*link.delay"),
        ({"plant": LAG | {"den": [1e6, 1]}, "controller": {"kp": 1}}, "limit is 20,000"),
        ({"plant": LAG | {"num": [1, 2]}, "controller": {"kp": 0.1}}, "link.delay = 1"),
        ({"plant": PLANT | {"c": [[0, 0, 0, 0]]}}, "nothing on the link reaches"),
        ({"plant": PLANT | {"sample_time": 1e5}}, "too large to compute"),
    ],
)
def test_a_loop_that_cannot_work_is_refused_by_name(tmp_path, changes, words):
    status, message = refusal(tmp_path, **changes)
    assert (status, bool(re.search(words, message))) == (1, True), message


@pytest.mark.parametrize("changes", [{"bits": 1, "max_gain": 1}, {"bits": 3, "step": 0.3}])
def test_too_few_bits_are_refused_with_the_fewest_that_do(tmp_path, changes):
    changes |= {"filter": "fir", "link": {"delay": 4}}
    status, message = refusal(tmp_path, **changes)
    enough = int(re.search(r"bits is \d, which is too few.* (\d+) bits .* would do", message)[1])
    assert (status, refusal(tmp_path, **changes | {"bits": enough - 1})[0]) == (1, 1)
    spec = write_keys(tmp_path / "loop.toml", example("pendulum", **changes | {"bits": enough}))
    assert cli("design", spec, "-o", tmp_path / "out").exit_code == 0
