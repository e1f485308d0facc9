"""The generated controller, in the independent loop of `loops`, against the stated bound."""

import json
import re
import shutil
from copy import deepcopy
from itertools import cycle

import numpy as np
import pytest
from helpers import cli, example, refusal_of, stored, write_keys
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import Loop, matrix_response, random_network, responses_to_an_error
from nodes import CController, Networked, compiled, designed
from noiseshaper.datapath.compiled import CompiledGraph
from noiseshaper.flow.nodes import nodes_of
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.quantiser.bounds import controller_errors

HORIZON = 300
PENDULUM = example("pendulum_network")
HEATER = {
    "kind": "quantizer",
    "name": "heater",
    "order": 1,
    "bits": 5,
    "signal_range": 20,
    "plant": {"domain": "continuous", "sample_time": 1, "num": [2], "den": [60, 23, 1]},
    "controller": {"kp": 1.2, "ki": 0.08, "generate": True},
    "sensors": {"bits": 12, "range": 100},
}


def bad_losses(burst, rng):
    """Whole bursts back to back from the first frame on, and then bursts of any length."""
    lengths = [burst] * 60 + rng.integers(0, burst + 1, 200).tolist()
    return cycle([lost for length in lengths for lost in [True] * length + [False]])


class Pair:
    """The networked loop beside the exact one, for as long as that keeps the stated conditions."""

    def __init__(self, keys, library, data, seed):
        losses = bad_losses(keys.get("link", {}).get("max_burst", 0), np.random.default_rng(seed))
        self.exact, self.real = Loop(keys), Networked(keys, library, data, losses)
        self.errors, guarantee = [], data["guarantee"]
        of_link = np.broadcast_to(keys["signal_range"], self.exact.inputs)
        self.limits = np.r_[of_link, guarantee["measurement_ranges"], guarantee["reference_ranges"]]

    def share_of_limits(self, loop, references):
        """Steps an exact loop. Returns that share, what it sends, and its outputs."""
        measurements, sent = loop.measurements, []
        outputs = loop.step(references, lambda value: sent.append(value) or value)
        share = np.abs(np.r_[np.ravel(sent), measurements, references] / self.limits).max()
        return share, np.ravel(sent), outputs

    def step(self, references):
        share, _, outputs = self.share_of_limits(self.exact, references)
        if share <= 1:
            self.errors.append(self.real.step(references) - outputs)
        return share <= 1


def on_large_references(pair, seed):
    """Steps, a ramp and noise, each as large as the conditions allow."""
    rng, time = np.random.default_rng(seed), np.arange(HORIZON)[:, None]
    signs, references = rng.choice([-1, 1], pair.exact.references), []
    for shape in (np.sign(np.sin(time / 40)), np.sin(time / 100), rng.uniform(-1, 1, time.shape)):
        references += [*(shape * signs)]
    trial = deepcopy(pair.exact)
    largest = max(pair.share_of_limits(trial, each)[0] for each in references)
    assert all(pair.step(0.9999 * each / largest) for each in references)


def under_attack(pair, keys, data):
    """Each reference is the one, of a few small ones, whose rounding adds most to the error."""
    inputs, worst = pair.exact.inputs, np.argmax(data["guarantee"]["error_bounds"])
    steps, controller = np.ravel(data["io"]["output_lsb"]), pair.real.controller
    responses = [responses_to_an_error(keys, HORIZON, k)[1][worst] for k in range(inputs)]
    shaper = matrix_response(data, HORIZON)
    weights = sum(
        np.column_stack([np.convolve(row, shaper[:, k, j])[:HORIZON] for j in range(inputs)])
        for k, row in enumerate(responses)
    )
    rng = np.random.default_rng(0)
    for weight in weights[::-1]:

        def harm(references, weight=weight):
            sent = pair.share_of_limits(deepcopy(pair.exact), references)[1]
            return weight @ (controller.would_give(pair.real.plant.measurements, references) - sent)

        if not pair.step(max(rng.uniform(-0.5, 0.5, (8, inputs)) * steps, key=harm)):
            break


def assert_the_bound_holds(keys, library, data, seed=0):
    """Returns the share of the bound that was reached."""
    pairs = [Pair(keys, library, data, seed)]
    on_large_references(pairs[0], seed)
    if "state_feedback" in keys["controller"]:
        pairs.append(Pair(keys, library, data, seed))
        under_attack(pairs[1], keys, data)
    errors = np.abs([error for pair in pairs for error in pair.errors])
    assert (errors <= data["guarantee"]["error_bounds"]).all()
    assert not any(pair.real.controller.overloads for pair in pairs)
    return errors.max() / data["guarantee"]["error_bound"]


@settings(max_examples=9)
@given(st.integers(0, 10**6))
@pytest.mark.slow
def test_in_random_networks_that_lose_frames_the_c_never_passes_its_bound(tmp_path_factory, seed):
    keys = random_network(seed)
    library, data = compiled(designed(keys), tmp_path_factory.mktemp("network"))
    assert_the_bound_holds(keys, library, data, seed)


def test_the_networked_pendulum_keeps_its_bound_in_frames_of_one_byte(network, tmp_path):
    library, data = compiled(load_design(network), tmp_path)
    assert data["guarantee"]["error_bound"] <= 1e-3
    assert data["io"]["sensor_lsb"] == [2**-14, 2**-14, 2**-16, 2**-14]
    assert assert_the_bound_holds(PENDULUM, library, data) > 0.4
    loop = Networked(PENDULUM, library, data, cycle([False]))
    loop.step(np.zeros(1))
    assert loop.lengths == {1}


def test_the_proved_error_of_the_arithmetic_holds_and_is_nearly_reached(network):
    design, rng = load_design(network), np.random.default_rng(0)
    fixed, graph = design.fixed, design.fixed.controller.graph
    demand = graph.probes["command"].operands[0]
    highs = np.array([node.high for node in graph.inputs.values()])
    words = (rng.choice([-1, 1], (50_000, 5)) * rng.uniform(0.9, 1, (50_000, 5)) * highs).astype(
        int
    )
    model = CompiledGraph(graph, [demand])
    found = model.run(model.new_state(), words)[0] * 2.0**-demand.fraction * fixed.step
    gains = np.r_[PENDULUM["controller"]["state_feedback"][0], 1]
    gains *= [*design.io["sensor_lsb"], design.io["input_lsb"]]
    proved = np.abs(controller_errors(design.spec, fixed).sources).sum() - np.abs(gains).sum() / 2
    assert 0.6 * proved < np.abs(found - words @ gains).max() <= proved


@pytest.fixture(scope="module")
def heater(tmp_path_factory):
    return compiled(designed(HEATER), tmp_path_factory.mktemp("heater"))


def test_a_pi_controller_keeps_its_bound(heater):
    assert_the_bound_holds(HEATER, *heater)


def test_an_integrator_does_not_wind_up_while_the_link_saturates(heater):
    def course_after(saturated_samples):
        plant, controller = Loop(HEATER), CController(*heater)
        outputs = [
            plant.drive(controller.values(controller(plant.measurements, np.array([reference]))))[0]
            for reference in [90.0] * saturated_samples + [10.0] * 200
        ]
        assert controller.overloads >= 0.9 * saturated_samples
        return np.array(outputs[-200:])

    brief, long = course_after(300), course_after(5000)
    assert np.abs(brief - long).max() < 0.5
    assert long[5] < long[0] - 1 and np.abs(long[80:] - 10).max() < 0.5


FORMS = [
    {"kp": 1.2, "ki": 0.08, "kd": 2, "derivative_filter": 1},
    {"domain": "continuous", "num": [3, 1.2, 0.15, 0.005], "den": [1, 1.05, 0.05, 0]},
    {"kp": 2},
]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("question", [{"max_error": 0.3}, {"step": 2, "max_gain": 2}])
def test_each_form_of_controller_goes_with_each_question(tmp_path, form, question):
    keys = {key: value for key, value in HEATER.items() if key != "bits"} | question
    keys["controller"] = form | {"generate": True}
    library, data = compiled(designed(keys), tmp_path)
    assert data["guarantee"]["error_bound"] <= keys.get("max_error", np.inf)
    assert_the_bound_holds(keys, library, data)


def change_a_gain(folder, data):
    nodes = data["fixed"]["controller"]["graph"]["nodes"]
    node = next(node for node in nodes if node["name"].startswith("k1_1_times_y1"))
    node["params"][0] -= 2


def widen_a_measurement(folder, data):
    for place in (data["guarantee"], data["fixed"]["controller"]):
        place["measurement_ranges"][3] *= 1.01


def swap_two_measurements(folder, data):
    source = folder / "c/pendulum_control.c"
    source.write_text(source.read_text().replace("measurements[1]", "measurements[0]"))


def edit_the_verilog(folder, data):
    source = folder / "rtl/pendulum_controller.v"
    source.write_text(re.sub(r"(\bstage_2 <= )(next\w+|sum\w+)", r"\1\2 ^ 1", source.read_text()))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (change_a_gain, "keeps its error bound"),
        (widen_a_measurement, "no sensor clips"),
        pytest.param(swap_two_measurements, "pendulum_control gives", marks=pytest.mark.slow),
        pytest.param(edit_the_verilog, "rtl/pendulum_controller.v", marks=pytest.mark.slow),
    ],
)
def test_verify_trusts_nothing_of_a_stored_controller(network, tmp_path, edit, words):
    folder = shutil.copytree(network, tmp_path / "build")
    edit(folder, data := stored(folder))
    (folder / "design.json").write_text(json.dumps(data))
    result = cli("verify", folder)
    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors": None}, "sensors is missing"),
        ({"sensors": {"bits": 12, "range": [1, 2]}}, "sensors.range has 2 numbers.*4 measurements"),
        ({"sensors": {"bits": 40, "range": 1}}, "sensors.bits is 40"),
        ({"controller": {"state_feedback": [[1, 2, 3, 4]]}}, "only for use with controller.gen"),
        ({"bits": [3, 4]}, "bits has 2 numbers, but the plant has 1 input"),
        ({"signal_range": [0, 10]}, r"\A[^\n]*signal_range has 0, but[^\n]*either side[^\n]*\n\Z"),
        ({"link": {"max_burst": 9}}, "link.max_burst is 9"),
        ({"link": {"max_burst": 8, "codes_per_frame": 8, "delay": 7}}, "64 samples late"),
        ({"link": {"framing": "can"}}, 'link.framing is "can"'),
        ({"actuator": {"safe_value": [0, 0]}}, "actuator.safe_value has 2 numbers"),
        ({"actuator": {"timeout": "1000 s"}}, "actuator.timeout is 1000 s"),
    ],
)
def test_a_malformed_network_is_refused_by_name(tmp_path, changes, words):
    status, message = refusal_of("pendulum_network", tmp_path, **changes)
    assert (status, bool(re.search(words, message))) == (2, True), message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sensors": {"bits": 12, "range": 0.01}}, "sensors.range is 0.01 for measurement 1"),
        ({"controller": {"kp": 0, "generate": True}}, "nothing to generate"),
        ({"bits": None, "max_error": 0.1, "sensors": {"bits": 8, "range": 100}}, "rounding alone"),
        ({"link": {"max_burst": 8, "codes_per_frame": 4, "delay": 3}}, "unstable.*link.max_burst"),
    ],
)
def test_a_network_that_cannot_work_is_refused_by_name(tmp_path, changes, words):
    keys = {key: value for key, value in (HEATER | changes).items() if value is not None}
    result = cli("build", write_keys(tmp_path / "s.toml", keys), "-o", tmp_path / "out")
    assert (result.exit_code, bool(re.search(words, result.stderr))) == (1, True), result.stderr


def test_a_nodes_reference_spans_what_the_guarantee_covers(network):
    # At rest, u = K x + reference is 0, so the reference moves the cart to the end of its range.
    *_, reference = nodes_of(load_design(network), "controller").inputs
    largest = 9.1709 * stored(network)["guarantee"]["measurement_ranges"][0]
    assert 0.9 * largest < reference.full_scale <= largest
