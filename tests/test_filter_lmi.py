import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from masks import margin_on_a_grid
from noiseshaper.kinds.filter.masks import family_of, mask_of
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.synth.filter import exchange, intervals, search
from noiseshaper.synth.filter.intervals import Inequality, most_slack
from noiseshaper.synth.filter.lmi_scope import lmi_obstacle
from noiseshaper.synth.filter.search import lowest_order, solve
from scipy import signal

IN_Z = {"kind": "filter", "name": "shape"}
IN_S = IN_Z | {"domain": "continuous", "frequency_unit": "rad/s"}
INF = math.inf
BOTH = pytest.mark.parametrize("method", ["lmi", "exchange"])


def level(low, high, db, **more):
    return {"band": [low, high], "gain_db": db, **more}


def lowpass(edge, stop, ripple=1, depth=40):
    upper = [level(0, edge, 0), level(stop, INF, -depth)]
    return {"upper": upper, "lower": [level(0, edge, -ripple)]}


def phases(*rows):
    return {"phase": [{"band": row[:2], "degrees": row[2:]} for row in map(list, rows)]}


def families(keys, numerator_order=None):
    spec = parse_spec(keys)
    family = partial(family_of, spec, mask_of(spec))
    return lambda order: replace(family(order), numerator_order=numerator_order)


def checked(outcome, keys):
    assert margin_on_a_grid(outcome.transfer.to_json(), keys) >= outcome.margin > 0
    size = np.real if "domain" in keys else lambda roots: np.abs(roots) - 1
    assert (size(outcome.transfer.poles) < 0).all() and (size(outcome.transfer.zeros) <= 0).all()
    return outcome


@pytest.fixture
def no_linear_programs(monkeypatch):
    monkeypatch.setattr(exchange, "centre", lambda *_: pytest.fail("the exchange method ran"))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(
    ("falling", "band", "least"),
    [
        ([1, -6, 10], (0, INF), 1),  # at 3
        ([1, -6, 10], (4, 9), 2),  # at the lower end
        ([1, -6, 10], (2, 2), 2),
        ([1, 0, -12, 20], (1, 5), 4),  # at 2
        ([1, 0, -12, 20], (3, INF), 11),
        ([-1, 0, 3, 0], (0, 3), -18),  # at the upper end
    ],
)
def test_the_slack_is_a_polynomials_least_value_on_its_interval(falling, band, least, power):
    def rows(w):
        sizes = np.polyval(np.abs(falling), w**power) + 1
        return (np.polyval(falling, w**power) / sizes)[:, None], np.log(sizes)

    low, high = np.power(band, 1 / power)
    inequality = Inequality(low, high, len(falling) - 1, rows, unit=np.zeros_like, power=power)
    _, slack = most_slack([inequality], np.ones(1), np.geomspace(1e-3, 1e3, 20), settles=False)
    assert slack == pytest.approx(least, abs=1e-5)


def test_the_papers_weight_has_order_three(no_linear_programs):
    upper = [([0.002, 0.0965], 3.4, 1), ([8.9189, 10.14], 0.0267, 0), ([0.2, 978], 1.944, 0)]
    lower = [([0.01, 0.1], 0.97, 1), ([0.8244, 1.19], 1.0212, 0), ([130, 958], 1.0212, 0)]
    keys = IN_S | {
        key: [dict(zip(("band", "gain", "slope"), row, strict=True)) for row in rows]
        for key, rows in (("upper", upper), ("lower", lower))
    }
    best, below = lowest_order(families(keys), 0, 20, "lmi")
    assert (best.order, best.method, below.certificate.order) == (3, "lmi", 2)
    assert checked(best, keys).margin > 1.95


def test_the_papers_lead_has_order_two(no_linear_programs):
    keys = IN_S | phases((0, 0.003, -1, 7), (0.1, 2, 69, 71), (100, INF, -1, 7))
    best, below = lowest_order(families(keys), 0, 2, "lmi")
    assert (checked(best, keys).order, below.certificate.order) == (2, 1)


def test_a_deep_low_pass_has_the_elliptic_order(no_linear_programs):
    keys, order = IN_Z | lowpass(0.1, 0.2, 0.1, 120), signal.ellipord(0.1, 0.2, 0.1, 120, fs=1)[0]
    checked(solve(families(keys)(int(order)), method="lmi"), keys)


def test_an_order_far_above_the_lowest_still_has_a_filter(no_linear_programs):
    keys = IN_S | lowpass(0.01, 0.07, 0.2, 70)
    checked(solve(families(keys)(12), is_final=False, method="lmi"), keys)


SHAPE = {"numerator": [1, 0], "denominator": [1, 3, 4, 2]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "order"),
    [
        (IN_Z | {"filter": "fir"} | lowpass(0.1, 0.25), 12),
        (IN_S | {"poles": [[-0.3, 1], [-0.3, -1]]} | lowpass(1, 4), 4),
        (IN_S | {"upper": [level(0, INF, 1, **SHAPE)], "lower": [level(0, INF, -1, **SHAPE)]}, 3),
        (IN_Z | {"poles": [[0.2, 0]]} | phases((0.05, 0.1, 25, 40)), 2),
        (IN_S | phases((0, 0.1, 80, 95), (10, INF, -95, -70)), 2),
    ],
)
def test_the_two_methods_reach_the_same_margin(keys, order):
    by_lmi, exchanged = (solve(families(keys)(order), method=m) for m in ("lmi", "exchange"))
    assert (by_lmi.method, exchanged.method) == ("lmi", "exchange")
    assert checked(by_lmi, keys).margin == pytest.approx(exchanged.margin, rel=0.02)


@pytest.mark.parametrize(
    ("notch", "passed"), [(0, [(0.1, INF)]), (0.5, [(0, 0.3)]), (0.05, [(0, 0.03), (0.08, INF)])]
)
def test_a_bound_may_hold_at_one_frequency(no_linear_programs, notch, passed):
    upper = [level(0, INF, 0.5), level(notch, notch, -60)]
    keys = IN_Z | {"upper": upper, "lower": [level(*band, -1) for band in passed]}
    found = solve(families(keys)(len(passed)), is_final=False, method="lmi").transfer
    gain = signal.freqz_zpk(found.zeros, found.poles, found.gain, [notch], fs=1)[1]
    assert abs(gain[0]) < 1e-3


@pytest.mark.parametrize(
    ("keys", "order", "clause"),
    [
        (IN_S | lowpass(1, 9) | {"lower": [level(0.5, 1, -3, slope=0.5)]}, 3, "is not whole"),
        (IN_Z | lowpass(0.1, 0.3) | {"lower": [level(0.05, 0.1, 9, slope=1)]}, 3, "not rational"),
        (IN_S | phases((1, 2, 20, 40), (5, 6, -100, 100)), 1, "more than 180 degrees"),
        (IN_Z | {"filter": "fir"} | lowpass(0.1, 0.15), 70, "order 70 is above"),
    ],
)
def test_the_exchange_method_takes_what_the_lmi_cannot(keys, order, clause):
    family = families(keys)(order)
    assert clause in lmi_obstacle(family)
    refused = solve(family, method="lmi")
    assert not refused.transfer and not refused.certificate
    assert checked(solve(family), keys).method == "exchange"


def test_the_default_is_the_lmi_where_it_does_as_well():
    keys = IN_Z | lowpass(0.1, 0.15)
    best, below = lowest_order(families(keys), 0, 20)
    assert (checked(best, keys).method, best.order, below.certificate.order) == ("lmi", 4, 3)


@pytest.mark.parametrize("worse", ["margin", "damping"])
def test_the_default_keeps_the_exchange_methods_filter_if_that_is_better(monkeypatch, worse):
    def by(method, *rest, real=search._by):
        found = replace(real("exchange", *rest), method=method)
        return replace(found, **{worse: getattr(found, worse) / 2}) if method == "lmi" else found

    monkeypatch.setattr(search, "_by", by)
    assert solve(families(IN_Z | lowpass(0.1, 0.15))(4)).method == "exchange"


def test_a_failure_of_the_solver_is_not_infeasibility(monkeypatch):
    monkeypatch.setattr(intervals, "minimise", lambda *_, **__: False)
    family = families(IN_Z | lowpass(0.1, 0.15))(4)
    failed, found = solve(family, method="lmi"), solve(family)
    assert not failed.transfer and not failed.certificate
    assert found.transfer and found.method == "exchange"


def test_the_default_goes_below_an_order_where_the_exchange_method_gives_up(monkeypatch):
    def step(self, *arguments, real=exchange.Problem.solution):
        return real(self, *arguments) if self.family.order > 4 else None

    monkeypatch.setattr(exchange.Problem, "solution", step)
    family = families(IN_Z | lowpass(0.1, 0.15))
    assert lowest_order(family, 0, 20, "exchange")[0].order == 5
    best, below = lowest_order(family, 0, 20)
    assert (best.order, best.method, below.certificate.order) == (4, "lmi", 3)


@BOTH
@pytest.mark.parametrize("axis", [IN_S, IN_Z])
def test_a_filter_with_no_free_zeros_has_the_order_of_a_chebyshev(axis, method):
    keys = axis | lowpass(0.1, 0.16)
    # Without zeros, 1 / |H|^2 is a polynomial in w^2, or in sin^2 (pi f).
    ratio = 1.6 if axis is IN_S else math.sin(0.16 * math.pi) / math.sin(0.1 * math.pi)
    order = signal.cheb1ord(1, ratio, 1, 40, analog=True)[0]
    best, below = lowest_order(families(keys, 0), 0, 20, method)
    assert checked(best, keys).order == order and not any(best.transfer.zeros)
    assert below.certificate.rules_out(families(keys, 0)(order - 1))
    assert not below.certificate.rules_out(families(keys)(order - 1))


@BOTH
@pytest.mark.parametrize("axis", [IN_S, IN_Z])
def test_a_phase_mask_keeps_to_the_numerators_order(axis, method):
    keys = axis | phases((0.02, 0.08, -55, -35))
    limited, free = (solve(families(keys, most)(2), method=method) for most in (1, None))
    assert np.count_nonzero(checked(limited, keys).transfer.zeros) == 1
    assert np.count_nonzero(free.transfer.zeros) == 2 and free.margin > limited.margin


@BOTH
def test_a_lead_is_proved_to_need_a_zero(method):
    family = families(IN_S | phases((0, 0.01, -5, 5), (1, 2, 30, 40)), 0)(1)
    assert solve(family, method=method).certificate.rules_out(family)


@pytest.mark.parametrize(
    "keys",
    [
        IN_S
        | {"upper": [level(0, INF, 1)], "lower": [level(0, 1, -4), level(1, INF, -4, slope=-1)]},
        IN_S | phases((0, 0.1, -20, 5), (10, INF, -95, -70)),
    ],
)
def test_a_bound_at_infinity_limits_the_poles_over_a_short_numerator(keys):
    found = checked(solve(families(keys, 0)(3), method="exchange"), keys).transfer
    assert (len(found.zeros), len(found.poles)) == (0, 1)
