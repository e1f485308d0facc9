"""The exact proof of a mask, against filters whose extremes are known in closed form."""

import math
import shutil
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from masks import _random_roots, margin_on_a_grid
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.filter.checks import design_checks
from noiseshaper.kinds.filter.exact.margins import proof_of
from noiseshaper.kinds.filter.exact.responses import rational_of, rational_of_sections
from noiseshaper.kinds.filter.keys import FilterSpec
from noiseshaper.kinds.filter.netlist import filter_graph
from noiseshaper.model.exact import envelopes
from noiseshaper.model.exact.rational import Rational, stays_within
from noiseshaper.model.exact.signs import WHOLE_AXIS, Interval, is_nonnegative, is_positive
from noiseshaper.model.sections import Cascade
from noiseshaper.model.transfer import Transfer
from noiseshaper.spec.masks import GainBound, PhaseBound
from scipy import optimize, signal

INF, HAIR = math.inf, 1e-9
IN_S = {"domain": "continuous", "frequency_unit": "rad/s"}
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def spec_of(key, bound, **keys):
    """With one bound alone, which shows what that bound decides."""
    record = PhaseBound if key == "phase" else GainBound
    return FilterSpec.model_construct(kind="filter", name="x", **keys, **{key: [record(**bound)]})


def is_kept(response, key, bound, **keys):
    proof = proof_of(spec_of(key, bound, **keys), response)
    assert proof.is_exact
    return proof.margin is not None


def db(gain):
    return 20 * math.log10(gain)


def in_z(b, a=(1,)):
    return Rational.from_sections([(b, a)])


def in_s(zeros, poles, gain=1):
    return Rational.from_transfer(Transfer.from_roots(zeros, poles, gain), is_discrete=False)


DIFFERENCE, LAG = in_z([1, -1]), in_s([], [-1])
# Its peak is 1 / (2 a b) for poles at -a +- jb, and a millionth of its frequency wide.
RESONANCE = in_s([], [-1e-6 + 1j, -1e-6 - 1j])
SAMPLED = {**IN_S, "sample_rate": 1}
# sin(v) / sqrt(v) is largest where tan(v) = 2 v.
CREST = optimize.brentq(lambda v: math.tan(v) - 2 * v, 1, 1.5, xtol=1e-15)


@pytest.mark.parametrize(
    ("response", "key", "bound", "keys", "extreme"),
    [
        (RESONANCE, "upper", {"band": [0, INF]}, IN_S, 1 / 2e-6),
        (DIFFERENCE, "upper", {"band": [0, 1 / 6]}, {}, 1),
        (DIFFERENCE, "lower", {"band": [8000, INF]}, {"sample_rate": 48_000}, 1),
        (DIFFERENCE, "lower", {"band": [0.25, 0.25]}, {}, 2**0.5),
        (DIFFERENCE, "lower", {"band": [math.pi] * 2}, {"frequency_unit": "rad/s"}, 2),
        (DIFFERENCE, "upper", {"band": [0, INF], "slope": 1}, {}, 2 * math.pi),
        (DIFFERENCE, "upper", {"band": [0, 0], "slope": 1}, {}, 2 * math.pi),
        (DIFFERENCE, "lower", {"band": [0, INF], "slope": 1}, {}, 4),
        (
            DIFFERENCE,
            "upper",
            {"band": [0, INF], "slope": 0.5},
            SAMPLED,
            2**0.5 * math.sin(CREST) / CREST**0.5,
        ),
        (in_z([1, 0, -1]), "upper", {"band": [0, INF], "numerator": [1, 1]}, {}, 2),
        (in_z([1]), "lower", {"band": [0, INF], "denominator": [1, -0.5]}, {}, 0.5),
        (
            in_z([1]),
            "upper",
            {"band": [0, INF], "denominator": [1, 1]},
            SAMPLED,
            math.hypot(1, math.pi),
        ),
        (
            in_z([1]),
            "lower",
            {"band": [0, INF], "numerator": [1, 0], "denominator": [1, 1, 1]},
            SAMPLED,
            1,
        ),
        (LAG, "upper", {"band": [0, INF], "slope": -0.5}, IN_S, 0.5**0.5),
        (LAG, "upper", {"band": [INF, INF], "slope": -1}, IN_S, 1),
        (LAG, "lower", {"band": [0, 0]}, IN_S, 1),
        (LAG, "upper", {"band": [1, INF], "slope": -1}, {"domain": "continuous"}, 0.5 / math.pi),
        (LAG, "lower", {"band": [0, INF], "denominator": [1, 2]}, IN_S, 1),
    ],
)
def test_a_nanodecibel_decides_each_kind_of_gain_bound(response, key, bound, keys, extreme):
    room = HAIR if key == "upper" else -HAIR
    assert is_kept(response, key, {**bound, "gain_db": db(extreme) + room}, **keys)
    assert not is_kept(response, key, {**bound, "gain_db": db(extreme) - room}, **keys)


@pytest.mark.parametrize(
    ("response", "band", "keys", "lowest", "highest"),
    [
        (in_s([-1], [-3]), [0, INF], IN_S, 0, 30),
        (in_s([], [-1] * 8), [1, INF], IN_S, -720, -360),
        (in_s([], [-1] * 3), [INF, INF], IN_S, -270, -270),
        (in_s([0] * 5, [-1] * 5), [0, 1], IN_S, 225, 450),
        (RESONANCE, [0, INF], IN_S, -180, 0),
        (DIFFERENCE, [0.25, 0.25], {}, 45, 45),
        (in_z([0] * 7 + [1]), [0.25, INF], {}, -1260, -630),
    ],
)
def test_a_nanodegree_decides_a_phase_bound(response, band, keys, lowest, highest):
    def holds(low, high):
        return is_kept(response, "phase", {"band": band, "degrees": [low, high]}, **keys)

    assert holds(lowest - HAIR, highest + HAIR)
    assert not holds(lowest + HAIR, highest + 1) and not holds(lowest - 1, highest - HAIR)
    assert not holds(lowest + 359, highest + 361)


def test_an_inverting_filter_and_one_with_a_notch_keep_no_phase_mask():
    anything = {"band": [0, INF], "degrees": [-1800, 1800]}
    assert is_kept(in_z([2, 1]), "phase", anything)
    assert not is_kept(in_z([-2, 1]), "phase", anything)
    assert not is_kept(in_z([1, 0, 1]), "phase", anything)


@pytest.mark.parametrize("slope", [1.001, 2])
def test_a_bound_that_falls_faster_than_the_filter_is_broken_however_high_it_is(slope):
    assert not is_kept(DIFFERENCE, "upper", {"band": [0, 0.1], "slope": slope, "gain": 1e60})


@pytest.fixture
def design(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1_filter.json", tmp_path / "design.json")
    return load_design(tmp_path)


def checks_of(design):
    return {check.id: check for check in design_checks(design)}  # The last mask is the rounded one.


def test_a_built_filter_that_breaks_its_mask_by_a_nanodecibel_fails(design):

    def loss(frequency):
        return -db(abs(design.cascade.response(np.atleast_1d(frequency / 48_000))[0]))

    grid = np.linspace(0, 9000, 2001)
    near = grid[np.argmin([loss(each) for each in grid])]
    top = optimize.minimize_scalar(loss, bounds=(near - 5, near + 5), options={"xatol": 1e-6})
    for room in (HAIR, -HAIR):
        upper = [*design.spec.upper, GainBound(band=[0, 9000], gain_db=room - float(top.fun))]
        spec = design.spec.model_copy(update={"upper": upper})
        check = checks_of(replace(design, spec=spec, certificate=None))["mask"]
        assert check.passed == (room > 0)
        assert ("proved" if room > 0 else "breaks upper on [0, 9000]") in check.detail


def test_the_mask_is_proved_of_the_graph_and_not_of_the_stored_sections(design):
    gain, *rest = design.fixed.sections
    assert rational_of(design).has_response_of(rational_of_sections([gain, *rest]))
    for factor, keeps_the_mask in ((1 + 2**-20, True), (1.125, False)):
        louder = Cascade((replace(gain, numerator=(gain.numerator[0] * factor,)), *rest))
        graph = filter_graph(louder, design.spec.hardware, "halver")
        checks = checks_of(replace(design, fixed=replace(design.fixed, graph=graph)))
        assert checks["mask"].passed == keeps_the_mask and not checks["graph_response"].passed


def test_an_estimate_is_rounded_down_and_is_lowered_until_it_is_proved():
    spec = spec_of("upper", {"band": [0, INF], "gain_db": 1.2345})
    margins = [proof_of(spec, in_z([1]), estimate).margin for estimate in (1.2345, 1.3, 50)]
    assert margins == [1.23, 1.17, 0]
    assert proof_of(spec, in_z([2]), 1.2345).margin is None


def test_what_is_left_undecided_is_only_numerically_certified(monkeypatch):
    spec = spec_of("upper", {"band": [0, INF], "gain_db": 1, "slope": -0.5}, **IN_S)
    assert proof_of(spec, LAG, 4).wording == "proved"
    monkeypatch.setattr(envelopes, "_MOST_PIECES", 0)
    assert proof_of(spec, LAG, 4).wording == "numerically certified"
    assert proof_of(spec, LAG, -1).margin is None


def test_a_bound_whose_zero_is_lost_in_rounding_is_only_numerically_certified():
    spec = spec_of("lower", {"band": [0, INF], "numerator": [0.3, -0.1, -0.2]})
    proof = proof_of(spec, DIFFERENCE, 6)
    assert (proof.margin, proof.wording) == (6, "numerically certified")
    assert proof_of(spec, in_z([0.25, -0.25]), 6).margin is None


def test_a_repeated_root_touches_and_a_split_one_crosses():
    touching = fmpq_poly([-2, 0, 1]) ** 2
    assert is_nonnegative(touching, WHOLE_AXIS) and not is_positive(touching, fmpq(0), None)
    assert not is_nonnegative(-touching, WHOLE_AXIS)
    crossing = touching - fmpq(1, 10**80)
    assert not is_nonnegative(crossing, WHOLE_AXIS)
    assert is_nonnegative(crossing, Interval(fmpq(0), fmpq(7, 5)))


def test_stability_is_exact_and_sees_a_cancelled_pole():
    tiny = Fraction(1, 10**30)
    for a in ([1, -1], [1, 1], [1, -1, 1]):
        assert not in_z([1], a).is_stable
        assert in_z([1], [*a[:-1], a[-1] * (1 - tiny)]).is_stable
    assert not in_z([1, -2], [1, -2]).is_stable and not in_z([1], [0, 1]).is_stable
    assert LAG.is_stable and not in_s([], [0]).is_stable and not in_s([], [1j, -1j, -1]).is_stable
    hidden = Rational.from_state_space([[0.5, 0], [0, 2]], [1, 0], [1, 0], Fraction(0))
    assert hidden.has_response_of(in_z([0, 1], [1, -0.5])) and not hidden.is_stable


@seeded
@given(st.integers(0, 10**6))
def test_stability_agrees_with_the_roots(seed):
    rng = np.random.default_rng(seed)
    a = [1, *rng.normal(0, 0.4, rng.integers(1, 9))]
    assert in_z([1], a).is_stable == (np.abs(np.roots(a)).max() < 1)


@seeded
@given(
    st.integers(0, 10**6),
    st.sampled_from(["upper", "lower", "phase"]),
    st.sampled_from(["discrete", "continuous", "sampled"]),
    st.sampled_from([0, 0, 1, -2, 0.5, -1.3]),
)
def test_the_proof_agrees_with_a_dense_grid(seed, key, domain, slope):
    rng = np.random.default_rng(seed)
    order, is_discrete = rng.integers(1, 7), domain != "continuous"
    roots = [_random_roots(rng, order, 0.2) for _ in range(2)]
    transfer = Transfer.from_roots(*((1 + r) / (1 - r) if is_discrete else r for r in roots))
    keys = {"frequency_unit": str(rng.choice(["Hz", "rad/s"])), "sample_rate": 3.0}
    keys["domain"] = "discrete" if domain == "discrete" else "continuous"
    bound = {"band": np.sort(10 ** rng.uniform(-2, 0.1, 2)).tolist()}
    if key != "phase":
        bound["slope"] = slope
        for name in ("numerator", "denominator"):
            bound[name] = [1, *rng.uniform(0.1, 0.4, rng.integers(0, 3)).tolist()]

    def moved(by):
        if key == "phase":
            return {**bound, "degrees": [-900 + by, 1700] if seed % 2 else [-1700, 700 - by]}
        return {**bound, "gain_db": -by if key == "upper" else by}

    # The other side of a phase bound is further off, so the margin is that of the moved side.
    margin = margin_on_a_grid(transfer.to_json(), {**keys, key: [moved(0)]}, is_discrete)
    response = Rational.from_transfer(transfer, is_discrete)
    assert is_kept(response, key, moved(margin - 0.05), **keys)
    assert not is_kept(response, key, moved(margin + 1e-6), **keys)


@pytest.mark.parametrize("floor", [1e-4, 0.1, 10])
def test_the_distance_to_a_given_filter_agrees_with_a_dense_grid(floor):
    exact = signal.ellip(6, 0.5, 60, 0.3, output="sos")
    rounded = np.round(exact * 2**14) / 2**14
    near, far = (signal.sosfreqz(each, 2**18)[1] for each in (exact, rounded))
    share = (np.abs(far - near) / np.maximum(np.abs(near), floor)).max()
    pair = [Rational.from_sections((s[:3], s[3:]) for s in each) for each in (rounded, exact)]
    assert stays_within(*pair, share * 1.02, floor)
    assert not stays_within(*pair, share * 0.9999, floor)


def test_the_distance_counts_the_phase_and_needs_a_floor_at_a_zero():
    assert not stays_within(in_z([0, 1]), in_z([1]), 1.99, 0)
    assert stays_within(in_z([0, 1]), in_z([1]), 2, 0)
    assert not stays_within(in_z([1, -0.999]), DIFFERENCE, 0.5, 0)


def test_a_long_linear_phase_filter_is_decided_to_a_millionth_of_a_decibel():
    taps = np.round(signal.remez(129, [0, 0.2, 0.24, 0.5], [1, 0]) * 2**20) / 2**20
    gains = np.abs(np.fft.rfft(taps, 2**22))
    edge = abs(np.polyval(taps, np.exp(2j * np.pi * 0.24)))
    peak = db(max(gains[math.ceil(0.24 * 2**22) :].max(), edge))
    assert is_kept(in_z(taps), "upper", {"band": [0.24, 0.5], "gain_db": peak + 1e-6})
    assert not is_kept(in_z(taps), "upper", {"band": [0.24, 0.5], "gain_db": peak - 1e-6})
