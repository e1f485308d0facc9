import numpy as np
import oracles
import pytest
from helpers import cli, designed, stored
from noiseshaper import flow
from noiseshaper.datapath.fixed_loop import fixed_loops
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.modulator.cifb.fixed_point import fixed_design
from noiseshaper.kinds.progress import silent


@pytest.mark.slow
def test_the_search_gives_80_db_stable_to_0_7_in_floating_and_fixed_point(spec_file, tmp_path):
    spec, seen = spec_file(order=5, objective="sqnr", stability={"max_input": 0.7}), []
    flow.design(spec, tmp_path / "out", progress=lambda _, share=None: seen.append(share))
    shares = [share for share in seen if share is not None]
    assert len(shares) > 3 and shares == sorted(shares)
    data, fixed = (
        stored(tmp_path / "out"),
        fixed_design(load_design(tmp_path / "out"), silent).built,
    )
    assert np.sum(oracles.impulse(data["transfer"]) ** 2) <= data["search"]["h2_squared"]

    tones = [oracles.standard_tone(level, 32) for level in np.arange(0.55, 0.72, 0.01)]
    floating = [oracles.sqnr_db(oracles.modulate(data["transfer"], 2, x), 32) for x in tones]
    new_loop = fixed_loops(fixed.graph, fixed.ntf, 2)
    rounded = [oracles.sqnr_db(2.0 * new_loop().process(x)[0] - 1, 32) for x in tones]
    assert min(max(floating), max(rounded)) >= 80
    # Ramps of other lengths give records that the search has never seen.
    for ramp in (1000, 1100, 1200):
        assert new_loop().process(0.7 * np.minimum(np.arange(2**22) / ramp, 1))[1] == 0


@pytest.mark.slow
def test_the_minimum_order_is_the_first_that_reaches_min_sqnr_and_is_repeatable():
    def found(**keys):
        return designed(osr=16, levels=3, stability={"max_input": 0.8}, **keys)

    lowest = found(order="minimum", min_sqnr=45)
    assert (lowest.order, lowest.searched.peak_sqnr_db >= 45) == (2, True)
    assert found(order=2, objective="sqnr").ntf == lowest.ntf


@pytest.mark.slow
def test_an_sqnr_that_cannot_be_had_is_refused_with_the_best_that_can(spec_file, tmp_path):
    spec = spec_file(order=1, min_sqnr=90, stability={"max_input": 0.5})
    result = cli("design", spec, "-o", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (1, False)
    best = result.stderr.partition("min_sqnr is 90 dB, but the best that is stable up to 0.5 is ")
    assert float(best[2].partition(" dB, at order 1")[0]) == pytest.approx(50, abs=4)
