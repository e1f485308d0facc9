"""The LMI start of an IIR quantiser, judged by the independent model in `loops`."""

from itertools import accumulate

import cvxpy as cp
import numpy as np
import pytest
from helpers import example, write_keys
from loops import random_spec, responses_to_an_error
from noiseshaper import flow
from noiseshaper.kinds.quantiser import questions
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.control import ControlLoop
from noiseshaper.model.gains import StateSpace, UnboundedGainError
from noiseshaper.model.reduction import gramian_root, truncated
from noiseshaper.model.shaper import Shaper
from noiseshaper.synth.ellipsoid import Ellipsoid, h2_norms, star_bounds
from noiseshaper.synth.lmi import minimise
from noiseshaper.synth.quantiser import lmi_problem
from noiseshaper.synth.quantiser.goal import Candidate, Goal, Responses
from noiseshaper.synth.quantiser.lmi_start import MAX_STATES, lmi_start
from noiseshaper.synth.quantiser.search import bettered_from
from scipy import linalg, signal

LENGTH = 2000


def impulses(system, length=LENGTH):
    """Indexed by time, output and input."""
    states = accumulate(range(length - 2), lambda x, _: system.a @ x, initial=system.b)
    return np.concatenate([system.d[None], system.c @ np.array(list(states))])


def true_norms(keys, shaper, is_rms):
    """The error, each channel's swing, and the gain."""
    taps = impulses(shaper)
    errors, links = 0, taps
    for channel in range(taps.shape[1]):
        sent, outputs = responses_to_an_error(keys, LENGTH, channel)
        row = taps[:, channel, None]
        errors = errors + signal.fftconvolve(outputs.T[:, :, None], row, axes=0)[:LENGTH]
        links = links + signal.fftconvolve(sent.reshape(LENGTH, -1, 1), row, axes=0)[:LENGTH]
    peaks, swings, gains = (np.abs(each).sum(axis=(0, 2)) for each in (errors, links, taps))
    error = np.sqrt((errors**2).sum(axis=(0, 2)) / 12) if is_rms else peaks / 2
    return error.max(), swings - 1, gains.max()


def start_of(keys, goal, is_rms=False, order=2):
    return lmi_start(ControlLoop.of(parse_spec(keys)), goal, is_rms, order)


def random_system(seed, states, inputs):
    rng = np.random.default_rng(seed)
    a, b, c = (rng.normal(size=size) for size in ((states, states), (states, inputs), (1, states)))
    return StateSpace(0.8 * a / np.abs(linalg.eigvals(a)).max(), b, c, np.zeros((1, inputs)))


def test_the_star_bound_of_one_pole_is_its_l1_norm_at_the_pole_s_own_rate():
    lag = StateSpace(np.array([[0.9]]), np.array([[2.0, -1.0]]), np.eye(1), np.array([[0.5, 0]]))
    assert star_bounds(lag, 0.9) == pytest.approx([30.5])
    assert star_bounds(lag, 0.85) > 31 < star_bounds(lag, 0.95)
    with pytest.raises(UnboundedGainError):
        star_bounds(lag, 0.8)


@pytest.mark.parametrize("inputs", [1, 3])
@pytest.mark.parametrize("is_rms", [False, True])
def test_an_lmi_s_optimum_is_that_of_riccati_s_equation(inputs, is_rms):
    system, decay = random_system(inputs, 4, inputs), 1.0 if is_rms else 0.7
    a, b = system.a / np.sqrt(decay), system.b / np.sqrt(decay)
    ellipsoid = Ellipsoid(system.a, system.b, np.ones((inputs, 4)), np.diag([1.0, 2, 3, 4]))
    holds = ellipsoid.bound_covariance(decay) if is_rms else ellipsoid.bound_reach(decay)
    cost = cp.sum(ellipsoid.squares(linalg.block_diag(system.c, np.eye(inputs))))
    assert minimise(cost, [*holds, ellipsoid.unit == 1])
    x = linalg.solve_discrete_are(a, b, system.c.T @ system.c, np.eye(inputs))
    each = np.diag(system.b.T @ x @ system.b)
    least = each.sum() if is_rms else np.sqrt(each).sum() ** 2 / (1 - decay)
    assert cost.value == pytest.approx(least, rel=1e-5)
    feedback = -linalg.solve(np.eye(inputs) + b.T @ x @ b, b.T @ x @ a)
    assert ellipsoid.solution()[0] == pytest.approx(feedback, abs=2e-3)


def test_a_truncation_keeps_within_twice_the_hankel_values_that_it_drops():
    system = random_system(0, 8, 2)
    reached = linalg.solve_discrete_lyapunov(system.a, system.b @ system.b.T)
    observed = linalg.solve_discrete_lyapunov(system.a.T, system.c.T @ system.c)
    root = gramian_root(system.a, system.b)
    assert root @ root.T == pytest.approx(reached)
    assert h2_norms(system) == pytest.approx([np.linalg.norm(impulses(system, 300))])
    values = np.sort(np.sqrt(np.abs(linalg.eigvals(reached @ observed))))[::-1]
    gap = np.fft.rfft(impulses(system, 300) - impulses(truncated(system, 4), 300), axis=0)
    assert values[4] <= np.linalg.norm(gap, axis=2).max() <= 2 * values[4:].sum()


LOOPS = {
    "pendulum": example("pendulum"),
    "PI": example("oven", link={"delay": 2}),
    "long delay": example("oven", link={"carries": "measurement", "delay": 20}),
    "two inputs": example("gantry"),
}


@pytest.mark.parametrize("name", LOOPS)
@pytest.mark.parametrize("is_rms", [False, True])
def test_the_lmi_s_bound_holds_for_its_filter_in_the_whole_loop(name, is_rms):
    keys = LOOPS[name]
    start = start_of(keys, Goal(levels=16.0), is_rms)
    error, swings, gain = true_norms(keys, start.filter, is_rms)
    assert error * (1 - 1e-9) <= start.norms.error <= error * (5 if name == "long delay" else 2.5)
    assert start.norms.swing == pytest.approx(swings, rel=1e-5) and swings.max() < 16
    assert start.norms.gain == pytest.approx(gain, rel=1e-5)
    assert len(start.filter.a) <= MAX_STATES and len(start.reduced.a) <= 2
    assert start.reduced.radius < 1 and (start.reduced.d == np.eye(swings.size)).all()


@pytest.mark.parametrize("goal", [Goal(max_gain=2), Goal(max_swing=2.5)], ids=["gain", "swing"])
def test_the_filter_uses_nearly_all_of_a_limit_that_the_ellipsoid_overstates(goal):
    _, [swing], gain = true_norms(keys := example("motor"), start_of(keys, goal).filter, False)
    assert 0.95 < max(gain / goal.max_gain, swing / goal.max_swing) <= 1


def test_a_state_that_hardly_matters_is_cut_at_little_cost_and_the_same_each_time():
    keys = example("pendulum_network")
    start, again = (start_of(keys, Goal(levels=8.0), True, 4) for _ in range(2))
    assert (len(start.filter.a), len(start.reduced.a)) == (5, 4)
    assert true_norms(keys, start.reduced, True)[0] < 1.1 * start.norms.error
    assert (start.reduced.a == again.reduced.a).all()


def test_limits_that_no_filter_meets_give_no_start():
    # An unstable plant needs some swing.
    assert start_of(example("pendulum"), Goal(max_swing=0.1)) is None


@pytest.mark.parametrize("value", [0.0, 1e200, "noise"])
def test_a_solver_s_wrong_answer_gives_no_start_or_a_true_bound(monkeypatch, value):
    rng = np.random.default_rng(0)

    def claims_success(cost, constraints):
        for variable in cp.Problem(cp.Minimize(cost), constraints).variables():
            noise = np.abs(rng.normal(size=variable.shape))
            if variable.ndim == 2:
                noise = np.eye(len(noise)) + 0.01 * noise @ noise.T
            variable.save_value(noise if value == "noise" else np.full(variable.shape, value))
        return True

    monkeypatch.setattr(lmi_problem, "minimise", claims_success)
    start = start_of(keys := example("motor"), Goal(levels=16.0))
    if value == "noise":
        assert true_norms(keys, start.filter, False)[0] <= start.norms.error
    else:
        assert start is None


def test_the_start_alone_is_refined_to_the_pendulum_s_best_bound():
    loop, goal = ControlLoop.of(parse_spec(example("pendulum"))), Goal(20.0, levels=np.full(1, 8.0))
    responses, start = Responses.of(loop, False), lmi_start(loop, goal, False, 4)
    found = bettered_from(responses, goal, 4, start.reduced, Candidate.of(Shaper.plain(1)))
    assert goal.cost(responses.norms(*found)) < 7.9e-4 < goal.cost(start.norms) < 1e-3


def designed_with_start(monkeypatch, tmp_path, keys):
    starts = []
    monkeypatch.setattr(
        questions, "lmi_start", lambda *given: starts.append(lmi_start(*given)) or starts[-1]
    )
    return flow.design(write_keys(tmp_path / "s.toml", keys), tmp_path / "out").data, starts


@pytest.mark.parametrize(
    "changes",
    [{}, {"step": None, "levels": 9}, {"step": None, "max_error": 1e-3, "objective": "rms"}],
    ids=["step", "levels", "max_error"],
)
def test_the_stored_bound_is_at_the_step_that_the_lmi_s_filter_needs(
    monkeypatch, tmp_path, changes
):
    keys = example("motor", order=1, **changes)
    data, [start] = designed_with_start(monkeypatch, tmp_path, keys)
    error, [swing], _ = true_norms(keys, start.filter, "objective" in changes)
    step = keys.get("step") or 2 * keys["signal_range"] / (data["floating"]["levels"] - swing)
    assert step * error <= data["lmi_bound"] == pytest.approx(step * start.norms.error, rel=1e-4)


def test_no_bound_is_stored_for_an_fir_or_a_filter_that_could_saturate(monkeypatch, tmp_path):
    data, starts = designed_with_start(monkeypatch, tmp_path, example("motor", filter="fir"))
    assert data.get("lmi_bound") is None and not starts
    unlimited = start_of(keys := example("motor", order=1, max_gain=None, levels=27), Goal())
    monkeypatch.setattr(questions, "lmi_start", lambda *_: unlimited)
    data = flow.design(write_keys(tmp_path / "s.toml", keys), tmp_path / "again").data
    assert unlimited.norms.swing > 3 and data.get("lmi_bound") is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_random_loop_has_an_lmi_bound_that_holds(seed):
    keys = random_spec(seed)
    start = start_of(keys, Goal(levels=32.0, max_gain=3), is_rms := keys["objective"] == "rms")
    error, swings, gain = true_norms(keys, start.filter, is_rms)
    assert error * (1 - 1e-9) <= start.norms.error and swings.max() < 32 and gain <= 3
