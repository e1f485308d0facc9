"""Decimators from their specs, measured on the generated C by code that knows no stages."""

import json
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracles
import pytest
from flint import fmpq_poly
from helpers import EXAMPLES, example, refusal_of, stored, write_keys
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.cosim.compare import hardware_difference
from noiseshaper.datapath.vectors import varied_codes
from noiseshaper.flow.emit import code_files
from noiseshaper.flow.store import design_json, load_design
from noiseshaper.kinds.decimator.checks import checked
from noiseshaper.kinds.decimator.structure import STRUCTURE
from noiseshaper.kinds.progress import silent
from noiseshaper.model.exact.cascade import CascadeGain, Polynomial, Sinc
from scipy import signal

SMALL = {"kind": "decimator", "name": "core", "sample_rate": 768_000, "ratio": 16, "alias_db": -60}


def in_c(keys, folder):
    """The design and its C. The co-simulation of a whole build is left out, for speed."""
    design = STRUCTURE.fixed(flow.design(keys, folder).design, silent)
    for path, text in code_files(STRUCTURE.core(design), STRUCTURE.stimulus(design)).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
    assert (
        hardware_difference(design.graph, design.chain, varied_codes(design.chain, 40, 1)) is None
    )
    return design, oracles.DecimatorC(folder, json.loads(design_json(design, {})), folder)


def random_keys(seed):
    rng = random.Random(seed)
    ratio = rng.choice([rng.randint(4, 40), rng.randint(4, 1024), 2 ** rng.randint(2, 10)])
    target = rng.choice([{}, {}, {"target": "cortex-m4"}, {"target": "cortex-m0+"}])
    return SMALL | {
        "sample_rate": 48_000 * ratio,
        "ratio": ratio,
        "levels": rng.choice([2, 2, 2, 3, 16, 300]),
        "bandwidth": rng.randint(4_000, 20_000),
        "ripple_db": rng.choice([0.02, 0.1, 0.5, 2.0]),
        "alias_db": -rng.choice([45, 70, 90]),
        "hardware": {"output_bits": 28, **target},
    }


@pytest.mark.parametrize(
    "seed", [pytest.param(x, marks=[pytest.mark.slow] * (x > 1)) for x in range(6)]
)
def test_the_c_of_a_random_spec_keeps_its_ripple_and_rejects_its_aliases(seed, tmp_path):
    design, c = in_c(keys := random_keys(seed), tmp_path)
    taps = c.taps(design.rounded.settling + 2)
    ripple, alias = oracles.ripple_and_alias_db(taps, keys["ratio"], keys["bandwidth"] / 48_000)
    assert ripple < keys["ripple_db"] and alias < keys["alias_db"]
    assert (ripple, alias) == pytest.approx(
        (design.figures[1].ripple_db, design.figures[1].alias_db), rel=0.01, abs=0.003
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"sample_rate": 192_000, "ratio": 4, "levels": 3, "alias_db": -120},
        {"sample_rate": 3_456_000, "ratio": 72, "alias_db": -40},  # no word can saturate
    ],
)
def test_a_tiny_decimator_builds_with_its_report(changes, tmp_path):
    keys = SMALL | {"bandwidth": 7792, "ripple_db": 3, "hardware": {"target": "avr"}}
    assert flow.build(keys | changes, tmp_path).figures["alias_db"] < changes["alias_db"]


def test_the_microphone_gives_100_db_from_a_clean_stream(microphone, dac, tmp_path):
    c, tone = oracles.DecimatorC(microphone, stored(microphone), tmp_path), 1000.0
    ripple, alias = oracles.ripple_and_alias_db(c.taps(30, trials=200), 64, 20 / 48)
    assert ripple < 0.1 and alias < -100
    time = np.arange(2**17)
    samples = 0.5 * np.minimum(time / 2048, 1) * np.sin(2 * np.pi * tone * time / 3_072_000)
    codes = (oracles.modulate(stored(dac)["transfer"], 2, samples) > 0).astype(int)
    words = c.words(codes)
    assert (c.words(codes, block=3) == words).all() and c.call("overloads") == 0
    assert oracles.tone_sinad_db(words[-1920:].astype(float), 40, 800) > 100


def test_a_plain_sinc_gives_the_textbooks_words(current, tmp_path):
    c, box = oracles.DecimatorC(current, stored(current), tmp_path), np.ones(256)
    codes = np.random.default_rng(0).random(256 * 60) < np.repeat([0.5, 1, 0, 0.1], 256 * 15)
    exact = np.convolve(2.0 * codes - 1, np.convolve(box, np.convolve(box, box)))[255::256] / 2**24
    words = c.words(codes)
    assert np.abs(words[3:] * c.io["output_lsb"] - exact[3:60]).max() <= c.io["output_lsb"]
    assert (words.max(), words.min()) == (2**15 - 1, -(2**15))


def test_linear_phase_is_exact_and_a_largest_delay_is_kept(tmp_path):
    hardware = {"output_bits": 28}
    design, c = in_c(SMALL | {"linear_phase": True, "hardware": hardware}, tmp_path / "linear")
    taps = np.trim_zeros(np.rint(c.taps(design.rounded.settling + 2) * 2**20))
    assert np.abs(taps - taps[::-1]).max() <= 1
    most = 0.3 * len(taps) / 2 / 768_000
    keys = SMALL | {"max_delay": most, "delay_band": 5000, "hardware": hardware}
    design, c = in_c(keys, tmp_path / "quick")
    taps = c.taps(design.rounded.settling + 2)
    assert signal.group_delay((taps, 1), np.linspace(0, 5000), fs=768_000)[1].max() < 768_000 * most


def test_dc_is_blocked_and_the_band_above_it_is_kept(tmp_path):
    _, c = in_c(SMALL | {"block_dc": "400 Hz", "levels": 256}, tmp_path)
    time = np.arange(16 * 9600)
    codes = np.rint(127.5 * (1.4 + 0.3 * np.sin(2 * np.pi * 400 * time / 768_000)))
    late = c.words(codes)[-2400:] * c.io["output_lsb"]
    assert abs(late.mean()) < 1e-4 and abs(20 * np.log10(np.sqrt(2) * late.std() / 0.3)) < 0.1


def test_a_modulators_build_loses_no_more_than_is_stated(second_order, tmp_path):
    keys = {"kind": "decimator", "name": "after", "modulator": str(second_order)}
    design, c = in_c(keys | {"sample_rate": 3_072_000, "max_loss_db": 0.3}, tmp_path)
    osr, own = stored(second_order)["spec"]["osr"], stored(second_order)["fixed"]["transfer"]
    samples = oracles.standard_tone(0.5, osr, 2**18 + 4096)
    values = oracles.modulate(own, design.spec.codes, samples)
    words = c.words(np.rint((values + 1) / 2 * (design.spec.codes - 1)).astype(int))
    tone, last = 4 * ((2**15 // osr // 3) | 1), int(2**18 * design.spec.edge / 3_072_000)
    before = oracles.tone_sinad_db(values[-(2**18) :], tone, last)
    after = oracles.tone_sinad_db(words[-(2**18 // osr) :].astype(float), tone, last)
    assert -0.2 < before - after < 0.3
    assert flow.design(json.loads(design_json(design, {}))["spec"]).design.stages == design.stages


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"output_rate": 44_100}, 2, "Try output_rate = 43885.71"),
        ({"output_rate": 1_000}, 2, "from 4 to 1024"),
        ({"output_rate": None}, 2, "output_rate is missing"),
        ({"bandwidth": 24_000}, 2, "Try 20000"),
        ({"alias_db": 100}, 2, "alias_db is 100"),
        ({"max_loss_db": 1}, 2, "no modulator"),
        ({"delay_band": 100}, 2, "max_delay is not"),
        ({"block_dc": 10_000}, 2, "lowest quarter"),
        ({"block_dc": 0.001}, 1, "Try block_dc = "),
        ({"sinc": 3}, 1, "a sinc of order 3 droops by"),
        ({"modulator": "absent.toml"}, 2, "absent.toml"),
        ({"modulator": str(EXAMPLES / "oven.toml")}, 2, 'not of kind = "modulator"'),
        ({"modulator": str(EXAMPLES / "bandpass.toml")}, 2, "low-pass loop"),
        ({"modulator": {"zeros": [[1, 0]], "poles": [[1.5, 0]]}}, 2, "is no NTF"),
    ],
)
def test_a_faulty_spec_is_refused_with_a_remedy(tmp_path, changes, status, words):
    found, message = refusal_of("microphone", tmp_path, **changes)
    assert (found, words in message) == (status, True), message


def test_the_delay_that_a_refusal_suggests_is_met(tmp_path):
    with pytest.raises(flow.InfeasibleError, match="Try max_delay = ") as refusal:
        flow.design(SMALL | {"max_delay": "1 us"})
    least = float(str(refusal.value).split("Try max_delay = ")[1].split(",")[0])
    assert flow.design(SMALL | {"max_delay": least}).figures["delay"] <= least


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"ripple_db": 0.07}, "ripple"),
        ({"alias_db": -101.0}, "alias"),
        ({"bandwidth": 20_100.0}, "alias"),
    ],
)
def test_the_proof_fails_for_a_little_more_than_the_cascade_does(microphone, changes, key):
    design = load_design(microphone)
    found = checked(replace(design, spec=design.spec.model_copy(update=changes))).checks
    assert key in [each.id for each in found if not each.passed]


@settings(max_examples=25)
@given(
    st.lists(st.integers(-9, 9).filter(bool), min_size=2, max_size=7),
    st.integers(2, 9),
    st.integers(1, 4),
)
def test_the_bound_on_a_cascade_is_tight_and_never_too_low(taps, ratio, order):
    gain = CascadeGain(
        Fraction(1), [Sinc(order, ratio, 2 * ratio), Polynomial(fmpq_poly(taps), 2)], []
    )
    for image in (1, 2):
        grid = image + np.linspace(0, 0.25, 2001)
        angles = np.pi * grid / (2 * ratio)
        sinc = np.abs(np.sin(ratio * angles) / (ratio * np.sin(angles))) ** order
        peak = 20 * np.log10((sinc * np.abs(np.polyval(taps, np.exp(1j * np.pi * grid)))).max())
        found = [gain.first_image_above([image], Fraction(1, 4), peak + x) for x in (-1e-3, 1e-3)]
        assert found == [image, None]


def test_each_stage_goes_to_scipy_at_its_own_rate(microphone):
    result, tone = flow.load(microphone), 15_000
    stages = result.to_scipy(fixed=True)
    gains = [abs(signal.dfreqresp(x, [2 * np.pi * tone * x.dt])[1][0]) for x in stages]
    assert 1 / stages[0].dt == pytest.approx(3_072_000) and abs(np.log(np.prod(gains))) < 0.01
    assert "<img" in result._repr_html_()


@pytest.mark.slow
def test_a_sweep_varies_a_decimator(tmp_path):
    spec = write_keys(tmp_path / "spec.toml", example("current_sensor"))
    rows = flow.sweep(spec, {"sinc": [2, 3]}, tmp_path / "out", jobs=1).rows
    assert rows[1]["alias_db"] < rows[0]["alias_db"] - 10
