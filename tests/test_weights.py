import math

import numpy as np
import pytest
from helpers import BASIC, example, write_keys
from masks import margin_on_a_grid, response
from noiseshaper import flow
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.checks import failures
from noiseshaper.kinds.quantiser.bounds import judged_error
from noiseshaper.kinds.quantiser.fixed_point import fixed_design

INF = math.inf


def lowpass(edge, stop, depth):
    return {
        "upper": [{"band": [0, INF], "gain_db": 1}, {"band": [stop, INF], "gain_db": -depth}],
        "lower": [{"band": [0, edge], "gain_db": -1}],
    }


def design(tmp_path, keys, name="spec"):
    return flow.design(write_keys(tmp_path / f"{name}.toml", keys), tmp_path / name)


def test_a_modulators_noise_moves_to_where_its_weight_is_low(tmp_path):
    keys = BASIC | {"order": 4, "sample_rate": 1_536_000}
    weight = {"kind": "filter", "name": "ear", "domain": "continuous", **lowpass(4e3, 12e3, 30)}
    design(tmp_path, weight, "ear")
    weights = [None, {"filter": "ear.toml"}, {"filter": "ear"}, lowpass(4e3, 12e3, 30)]
    results = [design(tmp_path, keys | ({"weight": w} if w else {})).data for w in weights]
    grid = np.linspace(10, 4e3, 99)
    plain, *weighted = (
        np.mean(10 ** (response(r["transfer"], keys, grid)[0] / 10)) for r in results
    )
    assert max(weighted) < plain / 10 and weighted[0] == weighted[1]
    (tmp_path / "ear.toml").unlink()
    assert load_design(tmp_path / "spec").spec.weight.poles


def test_a_class_d_driver_takes_a_mask_as_its_w(tmp_path):
    mask = {
        "upper": [{"band": [0, 20e3], "gain_db": 60}, {"band": [1e6, INF], "gain_db": 3.5}],
        "lower": [{"band": [0, 20e3], "gain_db": 50}, {"band": [0, INF], "gain_db": -1}],
    }
    keys = example("hu_chen", weight=mask)
    inverse = design(tmp_path, keys).data["transfer"]
    w = {"zeros": inverse["poles"], "poles": inverse["zeros"], "gain": 1 / inverse["gain"]}
    assert margin_on_a_grid(w, keys | mask) > 0
    assert load_design(tmp_path / "spec").spec.order == 2


def test_a_quantisers_weight_lowers_the_weighted_error_and_the_true_bound_still_holds(tmp_path):
    keys = example("motor", objective="rms")
    plain = design(tmp_path, keys).design
    weighted = design(tmp_path, keys | {"weight": lowpass(0.1, 0.5, 30)}).design
    assert judged_error(weighted, weighted.floating) < 0.7 * judged_error(weighted, plain.floating)
    assert weighted.floating.guarantee.rms_error > plain.floating.guarantee.rms_error
    built = fixed_design(weighted, lambda *_: None)
    assert built.checks and not failures(built.checks)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weight": {"filter": "absent.toml"}}, "weight.filter: .*absent.toml: cannot be read"),
        ({"weight": {"filter": "spec.toml"}}, 'not of kind = "filter"'),
        ({"weight": {"filter": "other.toml"}, "sample_rate": 1e6}, "sample rate of 48000"),
        ({"weight": {"filter": "other.toml", "curve": "A"}}, "both a curve and a filter"),
        ({"weight": {"upper": lowpass(1, 2, 3)["upper"]}}, "weight.lower is missing"),
        ({"weight": {"poles": [[0.5, 0]]}}, "as many zeros as poles"),
    ],
)
def test_a_faulty_weight_is_explained(tmp_path, keys, message):
    write_keys(tmp_path / "other.toml", example("lowpass"))
    with pytest.raises(flow.InputError, match=message):
        design(tmp_path, BASIC | keys)
