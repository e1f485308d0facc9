import json
import re
from dataclasses import replace

import analogue
import numpy as np
import oracles
import pytest
from helpers import BASIC, cli, designed, example, stored, write_keys
from noiseshaper import flow
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.modulator.forms.checks import form_checks
from noiseshaper.model.forms import Coefficients, Form
from noiseshaper.model.transfer import Transfer
from scipy import signal
from scipy.io import loadmat
from scipy.optimize import minimize

FORMS = ["CIFB", "CRFB", "CIFF", "CRFF"]
TEXTBOOK = {"zeros": [[1, 0], [1, 0]], "poles": [[0, 0], [0, 0]]}


@pytest.mark.parametrize("form", FORMS)
def test_a_scaled_form_of_any_order_has_its_structure_and_both_transfer_functions(form):
    rng, grid = np.random.default_rng(4), np.geomspace(1e-3, 0.5, 40)
    for order in range(1, 13):
        turns = 1j * rng.uniform(0.01, 3 if form[1] == "R" else 0.3, order // 2)
        uppers = np.exp(turns) if form[1] == "R" else 1 + turns
        zeros = [*uppers, *uppers.conj(), *[1] * (order % 2)]
        poles = signal.butter(order, rng.uniform(0.1, 0.3), "high", output="zpk")[1]
        ntf, gain = Transfer.from_roots(zeros, poles), np.prod(1 - poles).real
        for stf in (Transfer(), Transfer((), ntf.poles, gain)):
            made = Coefficients.of(Form[form], ntf, stf).scaled(rng.uniform(0.3, 3, order))
            abcd = analogue.stuffed(form, made.a, made.g, made.b, made.c)
            assert made.abcd == pytest.approx(abcd, rel=1e-9, abs=1e-9)
            noise, passed = analogue.responses(abcd, grid)
            wanted = signal.freqz_zpk(zeros, poles, 1, 2 * np.pi * grid)[1]
            assert noise == pytest.approx(wanted, rel=1e-6)
            wanted = signal.freqz_zpk([], stf.poles, stf.gain, 2 * np.pi * grid)[1]
            assert np.abs(passed) == pytest.approx(np.abs(wanted), abs=1e-6)


def test_the_textbook_loop_keeps_its_ntf_and_has_the_known_gains():
    result = flow.design(BASIC | {"ntf": TEXTBOOK, "swing": 0.5})
    known = {"CIFB": [1, 2], "CRFB": [1, 1], "CIFF": [2, 1], "CRFF": [1, 1]}
    for form, gains in known.items():
        found = result.to_form(form)
        # The gain of the path through each a, which no scaling changes.
        links = np.cumprod(found.c) if form.endswith("FF") else np.cumprod(found.c[::-1])[::-1]
        assert (found.a * links, found.g, found.swing) == (pytest.approx(gains), [0], [0.5, 0.5])


def assert_it_holds(result, form, osr, levels, swing=None):
    """At the peak SQNR, and with a steady input at the top of the range.

    Runs this short miss the rare peaks that the scale leaves room for.
    """
    found = result.to_form(form, swing=swing)
    abcd = analogue.stuffed(found.form, found.a, found.g, found.b, found.c)
    assert result.to_abcd(form=form, swing=swing) == pytest.approx(abcd, rel=1e-9, abs=1e-12)
    output, peaks = analogue.run_form(found, levels, oracles.standard_tone(found.peak_input, osr))
    assert oracles.sqnr_db(output, osr) == pytest.approx(found.peak_sqnr_db, abs=2)
    steady = -found.stable_input * np.minimum(np.arange(20_000) / 777, 1)
    shares = np.maximum(peaks, analogue.run_form(found, levels, steady)[1]) / (swing or levels - 1)
    assert shares.min() > 0.25 and shares.max() <= 1
    return found


def test_each_form_of_a_build_keeps_its_range_sqnr_and_swing_and_is_in_the_report(dac):
    result, page = flow.load(dac), (dac / "report.html").read_text()
    found = [assert_it_holds(result, form.lower(), 64, 2) for form in FORMS]
    for each in found:
        assert each.stable_input == result.figures["stable_input"]
        assert each.peak_sqnr_db == pytest.approx(result.figures["peak_sqnr_db"], abs=3)
        assert f"{each.peak_sqnr_db:.1f} dB at {each.peak_input:.2f}" in page
    assert "<td>g2</td>" + "".join(f"<td>{each.g[1]:.6g}</td>" for each in found) in page
    [own] = re.findall(r"This design</td>.*?</td>.*?</td><td>([\d.]+) dB at", page)
    [cost] = re.findall(r"CIFB and CIFF.*<td>(-?[\d.]+) dB, and 0.00 of stable input", page)
    assert float(cost) == pytest.approx(float(own) - found[0].peak_sqnr_db, abs=0.11)


def test_several_levels_with_a_low_pass_stf_keep_a_swing_for_each_integrator(tmp_path):
    keys = {"order": 3, "levels": 9, "stability": {"hinf": 2.5}}
    result = flow.design(BASIC | keys | {"hardware": {"signal_transfer": "lowpass"}})
    assert not any(assert_it_holds(result, "CRFB", 32, 9).b[1:])
    found = assert_it_holds(result, "CRFF", 32, 9, swing=[2, 5, 3])
    at_dc, at_nyquist = np.abs(analogue.responses(found.abcd, np.array([1e-6, 0.5]))[1])
    assert (at_dc, at_nyquist < 0.3) == (pytest.approx(1), True)

    result.save_mat(tmp_path / "loop.mat", form="crff", swing=[2, 5, 3])
    saved = loadmat(tmp_path / "loop.mat")
    assert saved["ABCD"] == pytest.approx(analogue.stuffed("CRFF", *(saved[x][0] for x in "agbc")))
    assert (saved["ABCD"] == found.abcd).all() and np.abs(saved["z"]) == pytest.approx(1)


@pytest.mark.parametrize("center", [0.125, 0.5])
def test_another_band_has_the_resonator_forms_only(center):
    result = flow.design(BASIC | {"order": 4, "center": center, "stability": {"hinf": 1.4}})
    found, time = result.to_form("CRFB"), np.arange(20_000)
    notches = np.angle(np.linalg.eigvals(found.abcd[:-1, :-2])) / (2 * np.pi)
    assert np.abs(np.abs(notches) - center).max() < 1 / 64
    steady = found.stable_input * np.minimum(time / 777, 1) * np.cos(2 * np.pi * center * time)
    assert 0.25 < analogue.run_form(found, 2, steady)[1].max() <= 1
    with pytest.raises(flow.InputError, match=r'core: form is "CIFF", but .* Use "CRFF"'):
        result.to_abcd(form="CIFF")


@pytest.mark.parametrize("form", ["CRFF", "cifb"])
def test_a_spec_with_a_form_gets_an_ntf_that_no_nearby_one_in_that_form_beats(form):
    ntf = designed(order=4, objective="peak", stability={"hinf": 1.5}, form=form).ntf
    zeros, poles = np.array(ntf.zeros), np.array(ntf.poles)
    assert (np.abs(zeros) if form == "CRFF" else zeros.real) == pytest.approx(1, abs=1e-12)
    assert oracles.gain(ntf.to_json()).max() <= 1.5

    def gain_db(x, top):
        heights, reals, imaginaries = x[:6].reshape(3, 2) / 100
        moved = (np.sqrt(1 - heights**2) if form == "CRFF" else 1) + 1j * heights
        roots = ([*each, *each.conj()] for each in (moved, reals + 1j * imaginaries))
        grid = 2 * np.pi * top * np.linspace(0.001, 1, 400)
        return 20 * np.log10(np.abs(signal.freqz_zpk(*roots, 1, grid)[1]))

    def room(x):
        return np.append(x[6] - gain_db(x, 1 / 64), 20 * np.log10(1.5) - gain_db(x, 0.5))

    depth = oracles.in_band_peak_db(ntf.to_json(), 32)
    start = [*100 * np.concatenate([zeros[::2].imag, poles[::2].real, poles[::2].imag]), depth]
    best = minimize(lambda x: x[6], start, constraints={"type": "ineq", "fun": room})
    assert best.fun == pytest.approx(depth, abs=0.05)


def test_a_given_ntf_keeps_its_poles_and_has_its_zeros_moved():
    ntf = {"zeros": [[0.998, 0.05], [0.998, -0.05]], "poles": [[0.5, 0.2], [0.5, -0.2]]}
    moved = designed(ntf=ntf, form="CIFF").ntf
    assert (moved.zeros[0], moved.poles[0]) == (pytest.approx(1 + 0.05j), 0.5 + 0.2j)


@pytest.mark.parametrize(
    ("keys", "asked", "words"),
    [
        ({}, {"form": "CRFBD"}, 'form is "CRFBD". It must be "CIFB"'),
        ({}, {"swing": 0.5}, "form is missing"),
        ({}, {"form": "CRFB", "swing": 0}, "swing is 0, but"),
        ({}, {"form": "CRFB", "swing": float("nan")}, "swing is nan, but"),
        ({}, {"form": "CRFB", "swing": "1 V"}, 'swing is "1 V", but'),
        ({}, {"form": "CRFB", "swing": [1, 1, 1]}, "one for each integrator"),
        (
            {"center": 0.5, "order": 1, "ntf": {"zeros": [-1], "poles": [0]}},
            {"form": "CRFB"},
            "even",
        ),
        ({"structure": "mash", "ntf": None}, {"form": "CRFB"}, "one oversampled loop"),
    ],
)
def test_a_form_or_a_swing_that_cannot_be_had_is_named(keys, asked, words):
    with pytest.raises(flow.InputError, match=f"^core: .*{re.escape(words)}"):
        flow.design(BASIC | {"ntf": TEXTBOOK} | keys).to_abcd(**asked)


@pytest.mark.slow
def test_a_loop_that_leans_on_leaky_zeros_is_made_milder_until_it_keeps_its_range():
    stability = {"l1": 2.36, "max_input": 0.8}
    result = flow.design(example("proved_stable", stability=stability))
    assert assert_it_holds(result, "CRFB", 32, 2, swing=0.5).stable_input >= 0.8


@pytest.mark.slow
def test_a_build_stores_its_form_and_verify_finds_each_change_to_it(tmp_path):
    keys = example("switched_capacitor", order=3, osr=32, swing=[0.8, 0.6, 0.6])
    folder = tmp_path / "out"
    assert cli("build", write_keys(tmp_path / "spec.toml", keys), "-o", folder).exit_code == 0
    result, data = flow.load(folder), stored(folder)
    found = assert_it_holds(result, None, 32, 2, swing=keys["swing"])
    assert (found.a, (result.to_abcd() == found.abcd).all()) == (data["analogue"]["a"], True)
    noise = analogue.responses(found.abcd, np.linspace(0.001, 0.5, 9))[0]
    assert noise == pytest.approx(oracles.response(data["transfer"], 0.001, 0.5, 9), rel=1e-6)
    assert "Without form = CRFF" in (folder / "report.html").read_text()

    def failed(**changes):
        design = load_design(folder)
        checks = form_checks(replace(design, analogue=replace(design.analogue, **changes)))
        return [check.id for check in checks if not check.passed]

    doubled = result.to_form(swing=2 * np.array(keys["swing"]))
    assert failed() == []
    assert failed(b=[1.01 * found.b[0], *found.b[1:]]) == ["form_response"]
    assert failed(a=doubled.a, b=doubled.b, c=doubled.c) == ["swing"]
    assert failed(peak_sqnr_db=found.peak_sqnr_db + 5) == ["form_figures"]
    assert "form_figures" in failed(stable_input=0.95)
    data["analogue"]["g"][0] *= 1.01
    (folder / "design.json").write_text(json.dumps(data))
    refused = cli("verify", folder)
    assert (refused.exit_code, "CRFF's coefficients" in refused.stderr) == (1, True)
