"""A figure is quoted only where it holds, and no default loses to a textbook loop."""

import json
import shutil

import numpy as np
import oracles
import pytest
from helpers import ROOT, cli, designed, stored
from noiseshaper import flow
from noiseshaper.model.loop import FloatLoop
from noiseshaper.model.spectrum import ToneBench, peak_of
from noiseshaper.model.stability import stable_input
from noiseshaper.model.transfer import Transfer


@pytest.mark.slow
def test_the_peak_of_a_loop_that_overloads_late_is_within_its_stable_range(spec_file, tmp_path):
    spec = spec_file(order=7, osr=8, levels=17, stability={"hinf": 8})
    design = flow.build(spec, tmp_path / "out").data
    for figures in (design["simulated"], design["fixed"]["simulated"]):
        assert figures["peak_input"] <= figures["stable_input"] < 0.35
        assert figures["peak_sqnr_db"] == pytest.approx(110, abs=1.5)
        assert not any(figures["sqnr_db"][round(100 * figures["stable_input"]) :])
    core = oracles.GeneratedC(tmp_path / "out", design, tmp_path)
    core.values(oracles.standard_tone(figures["peak_input"], 8, 2**22))
    assert core.call("overloads") == 0


def test_a_one_bit_pins_figure_with_edge_skew_is_that_of_its_waveform(dac, tmp_path):
    design = stored(dac)
    figures, core = design["fixed"]["simulated"], oracles.GeneratedC(dac, design, tmp_path)
    values = core.values(oracles.standard_tone(figures["peak_input"], 64))
    high_for = (values > 0) * (1 - 0.5e-9 * 3_072_000 * (np.roll(values, 1) < 0))
    means = 2 * (high_for - high_for[2048:].mean())
    assert figures["skewed_sqnr_db"] == pytest.approx(oracles.sqnr_db(means, 64), abs=0.1)
    assert figures["skewed_sqnr_db"] == pytest.approx(66, abs=3)
    for text in ((dac / name).read_text() for name in ("report.html", "c/dac.h", "rtl/dac.v")):
        assert "ideal codes" in text and "0.5 ns of edge skew" in text


def test_a_stored_peak_from_past_the_stable_input_is_corrected_on_opening(tmp_path):
    shutil.copy(ROOT / "tests/data/format_1_peak.json", tmp_path / "design.json")
    old, result = stored(tmp_path)["fixed"]["simulated"], flow.load(tmp_path)
    assert old["peak_input"] > old["stable_input"]
    within = old["sqnr_db"][: round(100 * old["stable_input"])]
    assert result.figures["peak_sqnr_db"] == max(within) < old["peak_sqnr_db"]
    assert any("Build again" in note for note in result.notes)


def test_a_peak_that_was_moved_past_the_stable_input_fails_verify(second_order, tmp_path):
    copy, design = shutil.copytree(second_order, tmp_path / "copy"), stored(second_order)
    design["fixed"]["simulated"]["peak_input"] = 0.99
    (copy / "design.json").write_text(json.dumps(design))
    result = cli("verify", copy)
    assert (result.exit_code, "past the stable input" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("order", "osr", "levels"), [(2, 8, 256), (2, 64, 2), (2, 16, 5), (3, 32, 9), (4, 8, 33)]
)
def test_no_default_design_loses_to_the_textbook_loop(order, osr, levels):
    def peak_db(ntf):
        bench = ToneBench(FloatLoop(ntf, levels).copy, design.band, levels)
        return peak_of(bench.sweep(stable_input(bench.new_loop, design.band)))[0]

    design = designed(order=order, osr=osr, levels=levels)
    assert peak_db(design.ntf) >= peak_db(Transfer.from_roots([1] * order, [0] * order)) > 40


def test_the_default_leaves_the_range_that_is_asked_for():
    free, held = (designed(order=4, levels=17, stability=x) for x in ({}, {"max_input": 0.9}))
    assert free.spec.stability.hinf > 3 > held.spec.stability.hinf
    assert stable_input(FloatLoop(held.ntf, 17).copy, held.band) >= 0.88
