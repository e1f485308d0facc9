"""Each criterion, measured by code that shares nothing with the product, and after rounding."""

from functools import cache

import numpy as np
import oracles
import pytest
from helpers import cli, designed, example, write_keys
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper.kinds.modulator.cifb.rounding import RoundingGoal, round_coefficients
from noiseshaper.model.band import a_weighting
from noiseshaper.model.impulse import l1_norm, star_norm
from noiseshaper.model.root_locus import stable_gains
from noiseshaper.model.transfer import Transfer

INF = float("inf")


def on_the_circle(gains):
    return np.mean(gains) + np.ptp(gains) / 2 * np.exp(1j * np.linspace(0, np.pi, 300))


HOLDS = {
    "hinf": lambda ntf, x: np.abs(oracles.response(ntf)).max() <= x,
    "h2_squared": lambda ntf, x: np.sum(oracles.impulse(ntf) ** 2) <= x,
    "l1": lambda ntf, x: np.abs(oracles.impulse(ntf)).sum() <= x,
    "star": lambda ntf, x: oracles.star(ntf) <= x + 1e-4,
    "gain_range": lambda ntf, x: oracles.largest_pole(ntf, np.geomspace(*x, 600)) < 1,
    "lft_gain_range": lambda ntf, x: oracles.largest_pole(ntf, on_the_circle(x)) < 1,
}


def both_ntfs(design):
    goal = RoundingGoal(design.ntf, design.band, design.criteria, 0.2)
    return design.ntf.to_json(), round_coefficients(goal, True).ntf.to_json()


@pytest.mark.parametrize(
    ("order", "stability", "depth_db"),
    [
        (5, {"h2_squared": 2.246}, -73.5),
        (4, {"l1": 2.36}, -42),
        (4, {"gain_range": [0.08, 2.0]}, -55),
        (4, {"lft_gain_range": [0.08, 2.0]}, -34),
        (4, {"star": 4 / 2**0.5}, -37),
        (3, {"hinf": 1.6, "h2_squared": 1.8, "l1": 2.8, "gain_range": [0.25, 2.0]}, -42),
    ],
    ids=str,
)
def test_each_criterion_holds_before_and_after_rounding(order, stability, depth_db):
    for ntf in both_ntfs(designed(order=order, objective="peak", stability=stability)):
        assert [key for key, limit in stability.items() if not HOLDS[key](ntf, limit)] == []
        assert oracles.in_band_peak_db(ntf, 32) <= depth_db


@pytest.mark.slow
def test_limits_hold_on_their_bands_before_and_after_rounding():
    limits = [
        {"band": [0, 1000], "max_db": -80},
        {"band": [200_000, 220_000], "max_db": 0},
        {"band": [300_000, INF], "max_db": -6, "response": "complement"},
    ]
    for ntf in both_ntfs(designed(order=5, objective="peak", sample_rate=1e6, limit=limits)):
        assert np.abs(oracles.response(ntf, 0, 0.001)).max() <= 1e-4
        assert 0.97 < np.abs(oracles.response(ntf, 0.2, 0.22)).max() <= 1
        assert np.abs(1 - oracles.response(ntf, 0.3)).max() <= 10 ** (-6 / 20)
        assert HOLDS["hinf"](ntf, 1.5) and oracles.in_band_peak_db(ntf, 32) < -30


@pytest.mark.parametrize(("highest", "levels", "hinf"), [(10, 2, 1.5), (1.25, 2, 2), (1.25, 17, 5)])
def test_a_range_of_gains_alone_gets_a_peak_bound(highest, levels, hinf):
    design = designed(levels=levels, stability={"gain_range": [0.2, highest]})
    assert design.spec.stability.hinf == hinf


def test_a_limit_may_hold_at_one_frequency():
    ntf = designed(order=4, limit=[{"band": [0.005, 0.005], "max_db": -120}]).ntf
    assert abs(ntf.response(np.array([0.005]))[0]) <= 1e-6


def test_limits_that_cover_every_frequency_replace_the_default_peak_gain():
    limits = [{"band": [0, 0.1], "max_db": 3}, {"band": [0.1, 0.5], "max_db": 9}]
    design = designed(order=3, limit=limits)
    assert design.spec.stability.hinf is None
    assert 2.5 < oracles.gain(design.ntf.to_json()).max() <= 10 ** (9 / 20)


def test_a_limit_that_cannot_be_met_is_refused_with_the_nearest_that_can(tmp_path):
    keys = example("bandpass", center=None, order=2, limit=[{"band": [0, 0.05], "max_db": -60}])
    result = cli("design", write_keys(tmp_path / "a.toml", keys), "-o", tmp_path / "out")
    assert result.exit_code == 1
    said = result.stderr.partition("limit 1 is -60 dB, but its gain from 0 to 0.05 is ")[2]
    nearest = float(said.partition(" dB")[0])
    assert nearest == pytest.approx(
        oracles.in_band_peak_db(designed(osr=10, objective="peak").ntf.to_json(), 10), abs=0.1
    )


@cache
def printed(example_number):
    """The NTF of a loop filter that Hannigan et al. print."""
    gain, zeros, poles = {
        "4.2": (2.16, [[1, -0.852], [1, -1.93, 0.947]], [[1, -1.96, 0.958], [1, -1.98, 0.993]]),
        "4.4": (0.444, [[1, -1.78, 0.795], [1]], [[1, -0.944], [1, -1.945, 0.955]]),
    }[example_number]
    top, bottom = gain * np.polymul(*zeros), np.polymul(*poles)
    return Transfer.from_roots(np.roots(bottom), np.roots(np.polyadd(bottom, top)))


def test_the_papers_star_design_has_its_l1_norm_and_is_shallower_than_ours():
    theirs = printed("4.4")
    assert l1_norm(theirs) == pytest.approx(2.36, abs=0.02)
    # Its level of 4 bounds the root of mu^2 + nu^2, which is the norm times the root of 2.
    assert star_norm(theirs)[0] == pytest.approx(oracles.star(theirs.to_json()), abs=1e-3)
    assert l1_norm(theirs) < star_norm(theirs)[0] < 4 / 2**0.5
    assert oracles.in_band_peak_db(theirs.to_json(), 32) > -30


def test_the_papers_root_locus_design_is_not_stable_for_all_high_gains():
    assert stable_gains(printed("4.2")) == pytest.approx((0.056, 1.002), abs=0.002)


@settings(max_examples=40)
@given(st.lists(st.complex_numbers(max_magnitude=0.97), min_size=4, max_size=4))
def test_the_measures_agree_with_brute_force(uppers):
    zeros, poles = (
        [z for x in pair for z in (x + 0.01j, np.conj(x + 0.01j))]
        for pair in (uppers[:2], uppers[2:])
    )
    ntf = Transfer.from_roots([1.03 * zero + 0.011 for zero in zeros], poles)
    assert l1_norm(ntf) == pytest.approx(np.abs(oracles.impulse(ntf.to_json(), 4000)).sum())
    low, high = stable_gains(ntf)
    inside = np.linspace(low, high, 200)[1:-1]
    assert oracles.largest_pole(ntf.to_json(), inside) < 1
    for edge in filter(None, (low, high)):
        assert oracles.largest_pole(ntf.to_json(), [edge]) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("center", "low", "high"), [(0.125, 31, 33), (0.375, 95, 97), (0.5, 126, 128)]
)
def test_another_band_is_as_deep_as_the_low_pass_one_that_it_maps_to(center, low, high):
    order = 4 if center == 0.5 else 8
    for ntf in both_ntfs(designed(order=order, osr=64, center=center, objective="peak")):
        assert 20 * np.log10(np.abs(oracles.response(ntf, low / 256, high / 256)).max()) < -82.3
        assert HOLDS["hinf"](ntf, 1.5)


def test_a_weighting_has_the_standards_table():
    hertz, table = [31.62, 100, 1000, 2512, 10_000, 19_953], [-39.4, -19.1, 0, 1.3, -2.5, -9.3]
    assert 20 * np.log10(a_weighting(np.array(hertz))) == pytest.approx(table, abs=0.06)


@pytest.mark.parametrize(
    ("weight", "curve"),
    [
        ("A", a_weighting),
        ({"numerator": [1], "denominator": [1, -1]}, lambda f: 1 / np.maximum(f, 100)),
        (
            {"numerator": [1], "denominator": [1, 6283], "domain": "continuous"},
            lambda f: 1 / np.hypot(f, 1000),
        ),
        ({"numerator": [1, -1], "denominator": [1]}, lambda f: np.sin(np.pi * f / 2.56e6)),
    ],
)
@pytest.mark.parametrize(("objective", "measure"), [("power", np.mean), ("peak", np.max)])
def test_a_weight_lowers_the_weighted_noise(weight, curve, objective, measure):
    def noise_db(**keys):
        ntf = designed(order=4, osr=64, sample_rate=2.56e6, objective=objective, **keys).ntf
        gain = oracles.gain(ntf.to_json(), 1 / 128, 4001) * curve(np.linspace(0, 20_000, 4001))
        return 10 * np.log10(measure(gain**2))

    assert noise_db(weight=weight) < noise_db() - 1
