"""Linear-phase FIRs, and masks with one side."""

import math

import numpy as np
import pytest
from helpers import cli, example, write_keys
from hypothesis import given, settings
from hypothesis import strategies as st
from masks import margin_on_a_grid, response
from noiseshaper.cosim.models import FixedEngine
from noiseshaper.datapath.node import Op
from noiseshaper.kinds.checks import failures
from noiseshaper.kinds.filter.checks import rechecked
from noiseshaper.kinds.filter.fixed_point import fixed_design
from noiseshaper.kinds.filter.floating import floating_design
from noiseshaper.kinds.registry import parse_spec
from noiseshaper.spec.errors import InfeasibleError, InputError
from scipy import signal

BARE = {"kind": "filter", "name": "shape"}


def level(low, high, gain_db, **keys):
    return {"band": [low, high], "gain_db": gain_db, **keys}


def built(spec):
    design = rechecked(fixed_design(floating_design(parse_spec(spec))))
    assert not failures(design.checks)
    assert margin_on_a_grid(design.rounded.transfer.to_json(), spec, sampled=True) > 0
    return design


DIFFERENTIATOR = {
    "upper": [level(0, 0.2, 0.1, slope=1), level(0.35, 0.5, -50)],
    "lower": [level(0, 0.2, -0.1, slope=1)],
}


@pytest.mark.parametrize(
    ("spec", "sign"), [(example("lowpass"), 1), (BARE | DIFFERENTIATOR, -1)], ids=["even", "odd"]
)
def test_the_hardwares_taps_are_symmetric_and_each_pair_shares_a_product(spec, sign):
    design = built(spec | {"linear_phase": True, "hardware": {"input_bits": 30}})
    with FixedEngine(design.graph).stream() as process:
        taps, _ = process((signal.unit_impulse(design.order + 1) * 2**28).astype(np.int64))
    assert taps.any() and (taps == sign * taps[::-1]).all()
    assert sum(node.op is Op.MULTIPLY for node in design.graph.nodes) <= design.order // 2 + 1


@settings(max_examples=8)
@given(st.floats(0.05, 0.3), st.floats(0.06, 0.15), st.floats(25, 70), st.booleans())
def test_no_shorter_remez_filter_meets_the_mask(edge, width, depth, is_high):
    low, high = [0, edge], [edge + width, 0.5]
    passed, stopped = (high, low) if is_high else (low, high)
    spec = BARE | {"upper": [level(*passed, 0.3), level(*stopped, -depth)]}
    spec |= {"lower": [level(*passed, -0.3)], "linear_phase": True}
    design = floating_design(parse_spec(spec))
    assert margin_on_a_grid(design.transfer.to_json(), spec) > 0
    wanted, errors = [1, 0], [np.tanh(0.3 / 8.686), 10 ** (-depth / 20)]
    step = -1 if is_high else 1
    for length in (design.order - 1, design.order):
        taps = signal.remez(length, low + high, wanted[::step], weight=1 / np.array(errors[::step]))
        through, left = (
            20 * np.log10(np.abs(signal.freqz(taps, 1, np.linspace(*band, 2000), fs=1)[1]) + 1e-300)
            for band in (passed, stopped)
        )
        assert max(through.max() - 0.3, left.max() + depth) > through.min() + 0.3


def test_too_short_a_linear_phase_filter_is_refused_with_the_order_that_works():
    with pytest.raises(InfeasibleError, match=r"no linear-phase FIR.*Try order = \d+"):
        floating_design(parse_spec(example("lowpass", linear_phase=True, order=10)))
    with pytest.raises(InputError, match='does not go with filter = "iir"'):
        parse_spec(example("lowpass", linear_phase=True, filter="iir"))


@pytest.mark.parametrize("key", ["upper", "lower"])
def test_with_one_side_a_higher_order_follows_the_bound_more_nearly(key):
    bound = {"band": [0.01, 0.3], "gain": 0.05, "slope": -0.5}
    grid, distances = np.geomspace(0.01, 0.3, 200), []
    for order in ("minimum", 1, 3):
        spec = BARE | {key: [bound], "order": order}
        design = built(spec)
        assert margin_on_a_grid(design.transfer.to_json(), spec) == pytest.approx(0.5, abs=0.01)
        gain = response(design.rounded.transfer.to_json(), spec, grid)[0]
        distances.append(np.abs(gain - 20 * np.log10(0.05 / grid**0.5)).max())
    assert distances[0] > 14 > distances[1] > 1.5 > distances[2]


def test_the_papers_single_upper_bound_builds_and_says_what_was_done(tmp_path):
    spec = BARE | {"domain": "continuous", "upper": [level(0, math.inf, 0, slope=1)]}
    spec["upper"].append(level(1, math.inf, 0))
    result = cli("build", write_keys(tmp_path / "one.toml", spec), "-o", tmp_path / "out")
    assert (result.exit_code, "order 1" in result.output) == (0, True), result.output
    assert "no lower bound" in result.output and cli("verify", tmp_path / "out").exit_code == 0
