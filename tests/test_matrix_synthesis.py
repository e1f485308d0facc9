"""Floating designs for several inputs, judged by the independent model in `loops`."""

import json
import re

import numpy as np
import pytest
from helpers import example, write_keys
from loops import responses_to_an_error, under_state_feedback
from noiseshaper import flow
from noiseshaper.model.shaper import Shaper
from noiseshaper.spec.errors import InfeasibleError
from noiseshaper.synth.quantiser.goal import through
from noiseshaper.synth.quantiser.slopes import smoothed_norm
from scipy import linalg, optimize, signal

LENGTH = 1500


@pytest.fixture
def design(tmp_path):
    return lambda keys: flow.design(write_keys(tmp_path / "s.toml", keys), tmp_path / "out").data


def gantry(**changes):
    keys = example("gantry", sensors=None, link=None, filter="fir") | changes
    del keys["controller"]["generate"]
    return {key: value for key, value in keys.items() if value is not None}


def loop_responses(keys, length):
    """I + G and H, indexed by time, row and input."""
    inputs = len(keys["plant"]["b"][0])
    sent, outputs = zip(
        *(responses_to_an_error(keys, length, k) for k in range(inputs)), strict=True
    )
    link = np.stack(sent, axis=2)
    link[0] += np.eye(inputs)
    return link, np.stack([each.T for each in outputs], axis=2)


def assert_as_recomputed(keys, data):
    """The bounds are true and tight, nothing can saturate, and the limits are kept."""
    a, b, c, d = (np.array(data["state_space"][key]) for key in "abcd")
    steps, levels = (np.array(data["floating"][key]) for key in ("step", "levels"))
    shaper = np.stack(signal.dimpulse((a, b, c, d, 1), n=LENGTH)[1], axis=2) * steps

    def row_sums(responses):
        paths = signal.fftconvolve(responses[:, :, :, None], shaper[:, None], axes=0)
        return np.abs(paths.sum(axis=2)[:LENGTH]).sum(axis=(0, 2))

    delivered, bounds = (row_sums(each) / 2 for each in loop_responses(keys, LENGTH))
    assert data["guarantee"]["error_bounds"] == pytest.approx(bounds, rel=1e-4)
    assert (bounds <= data["guarantee"]["error_bounds"]).all()
    assert (keys["signal_range"] + delivered < (levels + 1) * steps / 2).all()
    assert (np.abs(shaper).sum(axis=(0, 2)) / steps).max() <= keys.get("max_gain", np.inf)
    assert bounds.max() <= keys.get("max_error", np.inf) and len(a) <= keys["order"]


@pytest.mark.parametrize(
    ("inputs", "changes"),
    [
        (2, {"order": 1, "filter": "iir", "bits": [3, 5]}),
        (2, {"order": 3, "step": [0.1, 0.3], "max_gain": 1.5}),
        (2, {"order": 2, "step": [0.1, 0.3], "levels": [31, 9], "objective": "rms"}),
        (3, {"order": 3, "bits": [4, 5, 6], "objective": "rms"}),
        (4, {"order": 8, "levels": 20, "max_gain": 2}),
        pytest.param(3, {"order": 2, "filter": "iir", "bits": 5}, marks=pytest.mark.slow),
    ],
)
def test_a_matrix_filter_keeps_what_its_design_states(design, inputs, changes):
    keys = {"kind": "quantizer", "name": "loop", "filter": "fir", "signal_range": 1} | changes
    keys |= under_state_feedback(np.random.default_rng(inputs), inputs)
    assert_as_recomputed(keys, design(keys))


def test_an_fir_and_its_steps_are_the_optimum_of_a_plain_linear_program(design):
    keys, length, taps = gantry(order=4), 300, 2
    link, outputs = loop_responses(keys, length)
    scale = np.abs(outputs).max()
    # The variables are the two steps and the taps of R diag(steps), each sample's size, the error.
    samples = []
    for row in np.concatenate([link, outputs / scale], axis=1).swapaxes(0, 1):
        delayed = np.hstack([linalg.convolution_matrix(x, taps + 1)[:length, 1:] for x in row.T])
        samples.append(
            np.hstack([linalg.block_diag(*row.T).T, linalg.block_diag(delayed, delayed)])
        )
    samples = np.vstack(samples)
    sizes, sums = np.eye(len(samples)), np.kron(np.eye(4), np.ones(2 * length))
    rooms = np.eye(4, samples.shape[1]) * np.c_[[8 + 1, 4 + 1, 0, 0]]
    none = np.zeros((len(samples), 1))
    best = optimize.linprog(
        np.eye(1, sum(samples.shape) + 1)[0, ::-1],
        np.block(
            [
                [samples, -sizes, none],
                [-samples, -sizes, none],
                [-rooms, sums, -np.c_[[0, 0, 1, 1]]],
            ]
        ),
        np.r_[none[:, 0], none[:, 0], -2 * np.array(keys["signal_range"]), 0, 0],
        bounds=(None, None),
    )
    assert design(keys)["guarantee"]["error_bound"] == pytest.approx(best.fun * scale / 2, rel=1e-3)


def test_the_unit_of_an_input_does_not_change_the_bound(design):
    keys, units = gantry(order=3), np.array([1e-4, 1e5])
    bound = design(keys)["guarantee"]["error_bound"]
    keys["plant"]["b"] = (keys["plant"]["b"] / units).tolist()
    gains = keys["controller"]["state_feedback"] * units[:, None]
    keys["controller"]["state_feedback"] = gains.tolist()
    keys["signal_range"] = (keys["signal_range"] * units).tolist()
    assert design(keys)["guarantee"]["error_bound"] == pytest.approx(bound, rel=1e-3)


def test_an_input_that_reaches_no_output_gets_no_stage_and_a_step_that_fits(design):
    keys = {"kind": "quantizer", "name": "loop", "order": 1, "filter": "fir", "bits": 3}
    keys |= {"signal_range": 1, "controller": {"state_feedback": [[-0.2, 0], [0, -0.1]]}}
    keys["plant"] = {"domain": "discrete", "a": [[0.9, 0], [0, 0.8]], "c": [[1, 0]]}
    keys["plant"]["b"] = [[1, 0], [0, 1]]
    assert_as_recomputed(keys, data := design(keys))
    assert data["floating"]["stages"]["chains"] == [1, 0]
    assert data["floating"]["step"][1] < 0.3


def test_max_error_is_met_with_the_fewest_bits_in_all(design):
    data = design(keys := gantry(order=2, bits=None, max_error=2e-4))
    assert_as_recomputed(keys, data)
    fewer = sum(data["io"]["output_bits"]) - 1
    for first in range(2, fewer - 1):
        other = design(gantry(order=2, bits=[first, fewer - first]))
        assert other["guarantee"]["error_bound"] > keys["max_error"]


def test_too_few_levels_are_refused_with_numbers_that_would_do(design):
    keys = gantry(order=2, bits=None, levels=[20, 4], step=[10, 5])
    with pytest.raises(InfeasibleError, match=r"levels is \[20, 4\], which is too few") as refusal:
        design(keys)
    [needed] = re.findall(r"\((\[.*?\]) levels or more\) would do", str(refusal.value))
    assert_as_recomputed(keys, design(keys | {"levels": json.loads(needed)}))


def random_shaper(rng, chains):
    idle = Shaper.idle_fir(chains)
    n, d = rng.normal(size=(2, len(idle.forward)))
    return Shaper.of(0, n, 0.1 * d, chains, rng.normal(size=len(idle.mixing)))


@pytest.mark.parametrize("chains", [(3,), (2, 2), (0, 1), (3, 0, 1), (1, 2, 1, 2)])
def test_other_chains_and_cancelled_roots_leave_the_filter_the_same(chains):
    shaper = random_shaper(np.random.default_rng(0), chains)
    others = [Shaper.from_state_space(shaper.state_space())]
    others += [shaper.with_cancelled(k, [0.3j, -0.3j]) for k in range(len(chains))]
    assert [each.order - shaper.order for each in others] == [0] + [2] * len(chains)
    expected = shaper.state_space().impulse_responses(20)
    for other in others:
        assert other.state_space().impulse_responses(20) == pytest.approx(expected, abs=1e-9)


def test_a_norms_gradient_is_that_of_finite_differences():
    rng = np.random.default_rng(0)
    shaper, row, factors = random_shaper(rng, (2, 0, 1)), rng.normal(size=(30, 3)), np.r_[1, 2, 0.5]

    def norm(free):
        return np.hypot(through(row, shaper.with_coefficients(free)) * factors, 0.1).sum()

    _, slopes, _ = smoothed_norm(shaper, row, np.full(30, 0.01), 0, factors, True)
    expected = optimize.approx_fprime(shaper.free_coefficients, norm)
    assert slopes == pytest.approx(expected, abs=1e-4)
