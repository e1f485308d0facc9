"""What the l1 norm proves must hold in the generated C, for the worst input that can be found."""

import json
import shutil
from dataclasses import replace

import numpy as np
import oracles
import pytest
from helpers import cli, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.datapath.compiled import CompiledGraph
from noiseshaper.datapath.graph import Graph
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.modulator.cifb.checks import design_checks
from noiseshaper.kinds.modulator.cifb.proof import proved_input


def test_the_example_is_proved_to_0_64_after_rounding(proved):
    design = stored(proved)
    assert design["proved_input"] > design["fixed"]["proved_input"] == 0.64
    assert np.abs(oracles.impulse(design["fixed"]["transfer"])).sum() <= 2.36
    assert oracles.in_band_peak_db(design["fixed"]["transfer"], 32) <= -41
    assert "no input within 0.64 can overload" in (proved / "report.html").read_text()


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([0.5, 0.1, 0.01]))
def test_no_input_within_the_proved_level_overloads_the_c(proved, tmp_path_factory, seed, rate):
    core = oracles.GeneratedC(proved, stored(proved), tmp_path_factory.mktemp("c"))
    rng = np.random.default_rng(seed)
    core.values(0.64 * (-1.0) ** np.cumsum(rng.random(200_000) < rate))
    assert core.call("overloads") == 0


def test_an_input_that_pushes_the_quantiser_outwards_cannot_saturate_it(proved):
    graph = load_design(proved).graph
    compiled = CompiledGraph(graph, [graph.quantiser_input, graph.overload])

    def largest_error(level):
        """Each sample is the one, of a few, that leaves the largest signal three samples on."""
        rng, state, worst = np.random.default_rng(0), compiled.new_state(), 0
        for _ in range(1500):
            plans = np.rint(level * 2**15 * rng.choice([-1, 1, 1, 0.3], (8, 4))).astype(np.int64)
            plan = max(plans, key=lambda words: abs(compiled.run(state.copy(), words)[0, -1]))
            sensed, overloads = compiled.run(state, plan[:2])
            worst = max(worst, np.inf if overloads.any() else np.abs(sensed).max())
        return worst / 2**graph.quantiser_input.fraction - 0.5

    assert 0.3 < largest_error(0.64) <= 0.5 < largest_error(0.95)


def test_a_word_that_is_too_short_for_the_worst_case_loses_the_proof(proved):
    design = load_design(proved)
    data = design.graph.to_json()
    for node in data["nodes"]:
        if node["name"] == "overflow_2":
            node["params"][0] -= 2
    fixed = replace(design.fixed, graph=Graph.from_json(data))
    assert proved_input(fixed.graph, 2, 0) is None
    [failed] = (check for check in design_checks(design, fixed) if not check.passed)
    assert failed.claim.startswith("Proved: no input")


@pytest.mark.slow
def test_coarse_input_words_lower_the_level_that_is_stated(spec_file, tmp_path):
    keys = {"order": 4, "levels": 9, "center": 0.05, "stability": {"l1": 2.6}}
    design = flow.build(spec_file(**keys, hardware={"input_bits": 8}), tmp_path / "out").data
    for holder in (design, design["fixed"]):
        l1 = np.abs(oracles.impulse(holder["transfer"])).sum()
        assert 0.915 < holder["proved_input"] <= 1 - (l1 - 2) / 8 - 2**-8


@pytest.mark.parametrize("holder", [lambda d: d, lambda d: d["fixed"]])
def test_a_stored_level_that_was_raised_is_not_believed(proved, tmp_path, holder):
    copy, design = shutil.copytree(proved, tmp_path / "copy"), stored(proved)
    holder(design)["proved_input"] += 0.01
    (copy / "design.json").write_text(json.dumps(design))
    result = cli("verify", copy)
    assert (result.exit_code, "proved" in result.stderr.lower()) == (1, True)
