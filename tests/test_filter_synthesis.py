import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import example
from hypothesis import given, settings
from hypothesis import strategies as st
from masks import margin_on_a_grid, mask_round_a_filter, response
from noiseshaper.flow import InfeasibleError, InputError
from noiseshaper.kinds.filter.figures import summary
from noiseshaper.kinds.filter.floating import floating_design
from noiseshaper.kinds.filter.masks import family_of, mask_of
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.model.masks.curve import Curve
from noiseshaper.model.masks.extremes import largest_log_gain, largest_phase
from noiseshaper.synth.filter import search
from scipy import signal

BASE = {"kind": "filter", "name": "shape"}
IN_S = BASE | {"domain": "continuous", "frequency_unit": "rad/s"}
INF = math.inf


def level(low, high, db, **more):
    return {"band": [low, high], "gain_db": db, **more}


def lowpass(edge, stop, ripple=1, depth=40):
    upper = [level(0, edge, 0), level(stop, INF, -depth)]
    return {"upper": upper, "lower": [level(0, edge, -ripple)]}


def designed(spec):
    """Checked against its mask, and for stability and minimum phase, by the tests' own code."""
    design = floating_design(parse_spec(spec))
    assert margin_on_a_grid(design.transfer.to_json(), spec) >= design.floating.tightest.margin > 0
    size = np.real if spec.get("domain") == "continuous" else lambda roots: np.abs(roots) - 1
    assert (size(design.transfer.poles) < 0).all() and (size(design.transfer.zeros) <= 0).all()
    assert len(design.transfer.zeros) <= design.order
    return design


def test_the_papers_weight_has_order_three_and_more_margin_than_theirs():
    upper = [([0.002, 0.0965], 3.4, 1), ([8.9189, 10.14], 0.0267, 0), ([0.2, 978], 1.944, 0)]
    lower = [([0.01, 0.1], 0.97, 1), ([0.8244, 1.19], 1.0212, 0), ([130, 958], 1.0212, 0)]
    bounds = {
        key: [dict(zip(("band", "gain", "slope"), row, strict=True)) for row in rows]
        for key, rows in (("upper", upper), ("lower", lower))
    }
    design = designed(IN_S | bounds)
    assert (design.order, design.certificate.order) == (3, 2)
    assert design.floating.tightest.margin > 1.95


def test_the_papers_lead_has_order_two():
    rows = [([0, 0.003], [-1, 7]), ([0.1, 2], [69, 71]), ([100, INF], [-1, 7])]
    design = designed(IN_S | {"phase": [{"band": b, "degrees": d} for b, d in rows]})
    assert (design.order, design.certificate.order) == (2, 1)


@pytest.mark.slow
@settings(max_examples=6)
@given(st.floats(0.002, 0.3), st.floats(1.05, 1.6), st.floats(0.02, 2), st.floats(30, 80))
def test_a_low_pass_has_exactly_the_elliptic_order(edge, ratio, ripple, depth):
    design = designed(BASE | lowpass(edge, edge * ratio, ripple, depth))
    assert design.order == signal.ellipord(edge, edge * ratio, ripple, depth, fs=1)[0]
    assert design.certificate.order == design.order - 1


@pytest.mark.slow
def test_a_narrow_analogue_band_pass_needs_no_more_than_the_elliptic_order():
    upper = [level(0, 9.7e6, -80), level(1e7, 1.02e7, 0), level(1.04e7, INF, -80)]
    design = designed(IN_S | {"upper": upper, "lower": [level(1e7, 1.02e7, -0.5)]})
    elliptic, _ = signal.ellipord([1e7, 1.02e7], [9.7e6, 1.04e7], 0.5, 80, analog=True)
    assert design.order <= 2 * elliptic


def test_an_fir_is_shorter_than_any_that_remez_finds():
    spec = BASE | {"filter": "fir"} | lowpass(0.15, 0.22, 0.2, 70)
    design = designed(spec)
    assert design.certificate and not any(design.transfer.poles)
    low = 10 ** (-0.2 / 20)
    weights = [2 / (1 - low), 10 ** (70 / 20)]
    taps = signal.remez(design.order + 1, [0, 0.15, 0.22, 0.5], [(1 + low) / 2, 0], weight=weights)
    assert np.abs(signal.freqz(taps, worN=np.linspace(0.22, 0.5, 999), fs=1)[1]).max() > 10**-3.5


@pytest.mark.parametrize("of_phase", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_mask_drawn_round_a_filter_needs_no_higher_order(seed, of_phase):
    spec, order, _ = mask_round_a_filter(seed, of_phase)
    assert designed(spec).order <= order


@pytest.mark.parametrize(
    ("axis", "top", "bottom"),
    [(IN_S, [1, 0], [1, 3, 4, 2]), (BASE, *(p.tolist() for p in signal.butter(3, 0.2)))],
)
def test_bounds_may_follow_a_transfer_function_to_both_ends(axis, top, bottom):
    shape = {"numerator": top, "denominator": bottom}
    spec = axis | {"upper": [level(0, INF, 0.5, **shape)], "lower": [level(0, INF, -0.5, **shape)]}
    design = floating_design(parse_spec(spec))
    assert design.order == 3 and design.floating.tightest.margin > 0.49
    for bound in (*spec["upper"], *spec["lower"]):
        bound["band"] = [0, 0.499]  # nearer its zeros, the oracle's polynomial is all rounding
    assert margin_on_a_grid(design.transfer.to_json(), spec) > 0.49


@pytest.mark.parametrize(
    ("frequency", "passed"), [(0, [[20, 500]]), (500, [[0, 300]]), (50, [[0, 30], [80, 500]])]
)
def test_a_bound_may_hold_at_one_frequency(frequency, passed):
    upper = [{"band": [0, 500], "gain_db": 0.5}, {"band": [frequency] * 2, "gain_db": -60}]
    keys = {"kind": "filter", "name": "f", "sample_rate": 1000, "upper": upper}
    keys["lower"] = [{"band": band, "gain_db": -1} for band in passed]
    design = floating_design(parse_spec(keys))
    gain_db, _ = response(design.transfer.to_json(), keys, np.array([frequency]))
    assert gain_db[0] <= -60 and design.order == len(passed) and design.floating.tightest.margin > 0


def test_slopes_to_the_ends_force_exact_zeros():
    upper = [level(0, 1, 0, slope=2), level(0, INF, 1), level(100, INF, 40, slope=-1)]
    design = designed(IN_S | {"upper": upper, "lower": [level(3, 30, -2)]})
    assert design.transfer.zeros.count(0) == 2 and len(design.transfer.zeros) == design.order - 1


def test_a_lag_to_infinity_gives_a_strictly_proper_filter():
    phase = [{"band": [0, 0.1], "degrees": [-20, 5]}, {"band": [10, INF], "degrees": [-185, -160]}]
    design = designed(IN_S | {"phase": phase})
    assert (design.order, design.transfer.zeros) == (2, ())


def test_given_poles_are_kept():
    poles = signal.butter(6, 0.12, output="zpk", fs=1)[1]
    design = designed(
        BASE | lowpass(0.1, 0.25) | {"poles": [[float(p.real), float(p.imag)] for p in poles]}
    )
    assert np.allclose(np.sort_complex(design.transfer.poles), np.sort_complex(poles), atol=1e-12)


def test_a_higher_order_gives_more_margin():
    margins = [
        designed(BASE | lowpass(0.1, 0.15) | {"order": n}).floating.tightest.margin
        for n in (4, 5, 7)
    ]
    assert margins == sorted(margins) and 0.97 * 0.5 < margins[-1] < 0.5


@pytest.mark.parametrize(("rate", "is_tustin"), [(1000, True), (0.9, False)])
def test_a_sampled_filter_meets_the_mask_on_the_true_frequencies(rate, is_tustin):
    spec = IN_S | lowpass(1, 2) | {"sample_rate": rate}
    design = designed(spec)
    assert design.sampled.is_tustin == is_tustin
    assert margin_on_a_grid(design.sampled.transfer.to_json(), spec, sampled=True) > 0


def test_an_order_that_is_too_low_is_proved_so_and_the_right_one_is_named():
    with pytest.raises(InfeasibleError, match=r"no filter of order 4 .* proved.* Try order = 6"):
        floating_design(parse_spec(example("lowpass", order=4, **lowpass(9e3, 12e3, 0.4, 50))))


def test_a_solver_that_gives_up_proves_nothing(monkeypatch):
    monkeypatch.setattr(search, "refute", lambda *_: None)
    with pytest.raises(InfeasibleError, match="gave up") as refusal:
        floating_design(parse_spec(BASE | lowpass(0.1, 0.15) | {"order": 2}))
    assert "proved" not in str(refusal.value)
    design = floating_design(parse_spec(BASE | lowpass(0.1, 0.15)))
    assert "no certificate shows" in summary(design).cautions[0]


def test_a_certificate_holds_only_for_a_mask_that_is_truly_too_tight():
    spec = parse_spec(BASE | lowpass(0.1, 0.15, 1, 60))
    certificate = floating_design(spec).certificate
    family = family_of(spec, mask_of(spec), certificate.order)
    assert certificate.rules_out(family)
    assert not replace(certificate, weights=certificate.weights[::-1]).rules_out(family)
    assert not replace(certificate, order=family.order + 1).rules_out(
        replace(family, order=family.order + 1)
    )
    looser = parse_spec(BASE | lowpass(0.1, 0.15, 1, 50))
    assert floating_design(looser).order == certificate.order
    assert not certificate.rules_out(family_of(looser, mask_of(looser), certificate.order))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (lowpass(2, 1), r"lower on \[0, 2\] contradicts upper on \[1, inf\]: at 1 rad/s .* 39 dB"),
        (lowpass(1, 1), "contradicts.* at 1 rad/s"),
        ({"upper": [level(1, 9, 20)], "lower": [level(0, 5, 0, slope=2)]}, "at 5 rad/s"),
        ({"upper": [level(2, 3, 0)], "lower": [level(0, 1, 0, slope=-1)]}, "grows without limit"),
        (
            {"upper": [level(0, 1, 1, slope=0.5)], "lower": [level(0, 1, 0, slope=0.5)]},
            "no whole power",
        ),
        ({"upper": [level(0, 3, 0, numerator=[1, 0, 4])], "lower": [level(5, 6, 0)]}, "is 0 at 2"),
        ({"phase": [{"band": [1, INF], "degrees": [20, 30]}]}, "cannot be met at inf"),
        (
            {"phase": [{"band": [1, 3], "degrees": [0, 9]}, {"band": [2, 4], "degrees": [20, 30]}]},
            "contradicts.* at 2 rad/s .* 11 degrees",
        ),
    ],
)
def test_bounds_that_cannot_be_met_are_named_with_the_frequency(keys, message):
    with pytest.raises(InfeasibleError, match=message):
        floating_design(parse_spec(IN_S | keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lower": None, "upper": None}, "upper is missing"),
        ({"filter": "fir", "numerator_order": 2}, "numerator_order is given"),
        ({"sample_rate": None}, "frequencies end at 0.5 without a sample_rate"),
        ({"sample_rate": 30_000}, r"upper.band is \[13000.0, 24000.0\].* end at 15000 Hz"),
        ({"order": 21}, 'limit is 20.*"fir"'),
        ({"order": "least"}, 'order is "least"'),
        ({"lower": [{"band": [0, 1]}]}, "lower has no level"),
        ({"lower": [level(0, 1, 0, gain=1)]}, "both gain and gain_db"),
        ({"lower": [level(2, 1, 0)]}, "lower edge first"),
        ({"lower": [level(0, 1, 0, slope=-20)]}, "not dB a decade"),
        ({"lower": [{"band": [0, 1], "gaindb": 0}]}, "Did you mean gain_db"),
        ({"phase": [{"band": [0, 1], "degrees": [0, 1]}]}, "Keep one kind"),
        ({"poles": [[1.5, 0]]}, "unstable"),
        ({"poles": [[0.5, 0.5]]}, "without its conjugate"),
        ({"domain": "continuous", "filter": "fir"}, "only a discrete"),
    ],
)
def test_a_faulty_spec_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        parse_spec(example("lowpass", **keys))


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_the_proved_extremes_are_above_a_dense_grid_and_close_to_it(seed):
    rng = np.random.default_rng(seed)
    roots = 10 ** rng.uniform(-1, 1, 4) * (1j - 10 ** rng.uniform(-5, 0, 4))
    zeros, poles = (np.append(part, part.conj()) for part in np.split(roots, 2))
    curve = Curve.of(0, zeros, poles) * Curve.of(slope=rng.uniform(-2, 2), bent=True)
    near = roots.imag[:, None] + roots.real[:, None] * np.sinh(np.linspace(-9, 9, 9001))
    w = np.append(np.geomspace(0.01, 100, 50_000), near.clip(0.01, 100))
    for largest, value in ((largest_log_gain, curve.log_gain), (largest_phase, curve.phase)):
        assert 0 <= largest(curve, 0.01, 100).bound - value(w).max() < 1e-4


def test_the_oracle_agrees_with_scipy():
    zeros, poles, gain = signal.cheby2(3, 20, 0.2, output="zpk", fs=1)
    roots = {k: [[r.real, r.imag] for r in v] for k, v in (("zeros", zeros), ("poles", poles))}
    grid = np.linspace(0.01, 0.15, 9)
    gains, phases = response({**roots, "gain": gain}, BASE, grid)
    expected = signal.freqz_zpk(zeros, poles, gain, grid, fs=1)[1]
    assert np.allclose(10 ** (gains / 20) * np.exp(1j * np.radians(phases)), expected)
