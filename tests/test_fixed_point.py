from dataclasses import replace

import numpy as np
import oracles
import pytest
from helpers import cli, designed
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper.cosim.lockstep import run_lockstep
from noiseshaper.datapath.digits import digit_count
from noiseshaper.datapath.fixed_loop import fixed_loops, to_words
from noiseshaper.flow import InfeasibleError
from noiseshaper.kinds.modulator.cifb.checks import design_checks, model_checks
from noiseshaper.kinds.modulator.cifb.coefficients import Cifb, sections_for
from noiseshaper.kinds.modulator.cifb.fixed_point import fixed_design
from noiseshaper.kinds.modulator.cifb.layout import Layout
from noiseshaper.kinds.modulator.cifb.netlist import cifb_graph
from noiseshaper.kinds.modulator.cifb.precision import NoiseModel, shortest_fractions
from noiseshaper.kinds.modulator.cifb.rounding import RoundingGoal, round_coefficients
from noiseshaper.kinds.progress import silent
from noiseshaper.model.norms import power_gain
from scipy.ndimage import median_filter


def in_fixed_point(**keys):
    design = fixed_design(designed(**keys), silent)
    return design, design.built


def rounded(design, loss_db=0.2, flat=True):
    goal = RoundingGoal(design.ntf, design.band, design.criteria, loss_db)
    return round_coefficients(goal, flat)


def output(design, fixed, samples):
    codes, overloads = fixed_loops(fixed.graph, fixed.ntf, design.spec.levels)().process(samples)
    return codes * design.spec.step - 1, overloads


@pytest.fixture(scope="module")
def fourth_order():
    return in_fixed_point(order=4, hardware={"input_bits": 24})


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_unrounded_coefficients_give_the_designed_ntf(order):
    ntf = designed(order=order, osr=128).ntf
    cifb = Cifb.with_poles(sections_for(ntf.zeros), ntf.poles)
    grid = np.geomspace(1e-4, 0.5, 300)
    assert cifb.ntf.response(grid) == pytest.approx(ntf.response(grid), rel=1e-6, abs=0)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(1, 7), st.integers(4, 512), st.floats(1.2, 8), st.sampled_from([0.05, 0.2, 1]))
def test_the_rounded_ntf_still_meets_its_peak_gain_and_depth(order, osr, hinf, loss_db):
    design = designed(order=order, osr=osr, objective="peak", stability={"hinf": hinf})
    ntf = rounded(design, loss_db).ntf.to_json()
    assert np.abs(oracles.roots(ntf, "poles")).max() < 1
    assert oracles.gain(ntf).max() <= hinf
    assert (
        oracles.in_band_peak_db(ntf, osr)
        <= oracles.in_band_peak_db(design.ntf.to_json(), osr) + loss_db + 1e-4
    )


def test_coefficients_have_few_digits():
    cifb = rounded(designed(order=5, objective="peak"))
    assert sum(map(digit_count, cifb.feedback)) <= 20
    assert max(digit_count(c) for section in cifb.sections for c in section.polynomial) <= 3


def test_the_textbook_modulator_keeps_its_exact_coefficients():
    cifb = rounded(designed(ntf={"zeros": [[1, 0], [1, 0]], "poles": [[0, 0], [0, 0]]}))
    assert (cifb.feedback, cifb.local_feedback.any()) == ((1, 2), False)


def test_no_state_can_lose_a_bit_and_the_noise_model_predicts_the_simulation():
    design = designed(order=4, levels=17, stability={"hinf": 1.5})
    # Stages after the first then drop bits of states alone, which the model takes as white.
    layout = Layout(rounded(design, flat=False), 17, 24, 0)
    quantiser = power_gain(design.ntf, design.band) / 12
    model = NoiseModel(layout, design.band, 0.1 * quantiser, rms=np.zeros(4))
    stages = shortest_fractions(model, [0, 2, 4, 5])
    assert model.shares(stages).load <= 1

    def shortened(index, bits):
        return (
            *stages[:index],
            replace(stages[index], fraction=stages[index].fraction - bits),
            *stages[index + 1 :],
        )

    for index, stage in enumerate(stages):
        at_its_least = stage.fraction == model.least_fraction(index, stage.top)[0]
        assert at_its_least or model.shares(shortened(index, 1)).load > 1

    coarse = shortened(1, 5)
    loop = fixed_loops(cifb_graph(replace(layout, stages=coarse)), design.ntf, 17)()
    sqnr = oracles.sqnr_db(loop.process(oracles.standard_tone(0.5, 32))[0] / 8 - 1, 32)
    noise = quantiser * (1 + 0.1 * model.shares(coarse).in_band.sum())
    assert noise > 3 * quantiser
    assert sqnr == pytest.approx(10 * np.log10(4**2 / 2 / noise), abs=2)


def test_a_larger_allowed_loss_gives_shorter_words(fourth_order):
    _, lax = in_fixed_point(order=4, hardware={"input_bits": 24, "max_loss_db": 6})
    assert (
        sum(s.bits for s in lax.integrators) <= sum(s.bits for s in fourth_order[1].integrators) - 4
    )


@pytest.mark.parametrize("fft_bin", [3, 301, 700, 1021])
def test_the_signals_gain_is_flat_across_the_band(fourth_order, fft_bin):
    samples = 0.3 * np.sin(2 * np.pi * fft_bin * np.arange(70_000) / 65536)
    heard, sent = (
        oracles.band_spectrum(x, 32)[fft_bin] for x in (output(*fourth_order, samples)[0], samples)
    )
    assert abs(10 * np.log10(heard / sent)) < 0.05


def test_dither_removes_idle_tones():
    def tallest_tone_db(dither):
        design, fixed = in_fixed_point(osr=64, hardware={"dither": dither, "input_bits": 16})
        bands = [
            oracles.band_spectrum(output(design, fixed, np.full(70_000, level))[0], 64)[3:]
            for level in (2.0**-10, 2.0**-8, 1 / 3)
        ]
        return max(10 * np.log10((band / median_filter(band, 61)).max()) for band in bands)

    # The tallest of 1500 bins of pure noise is about 11 dB above their median.
    assert tallest_tone_db(True) < 15 < 20 < tallest_tone_db(False)


def test_the_lockstep_bound_catches_a_loop_that_is_slightly_wrong(fourth_order):
    _, fixed = fourth_order
    words = to_words(oracles.standard_tone(0.3, 32), 24)
    right = run_lockstep(fixed.graph, fixed.ntf, fixed.stf, 2, words)
    assert right.first_fault is None
    assert right.bound / 100 < right.largest <= right.bound < 0.05
    moved = replace(fixed.ntf, poles=tuple(0.995 * pole for pole in fixed.ntf.poles))
    assert run_lockstep(fixed.graph, moved, fixed.stf, 2, words).first_fault is not None


@pytest.mark.parametrize(
    ("change", "claim"),
    [
        ({"mean_noise_db": -20}, "in-band noise"),
        ({"peak_sqnr_db": 70}, "peak SQNR"),
        ({"stable_input": 0.3}, "stable range"),
        ({"sqnr_db": [-5.0] * 100}, "stable range"),
        ({"gain_error_db": 4}, "follows"),
        ({"recovery_input": None}, "recovers"),
    ],
)
def test_each_comparison_with_the_floating_model_can_fail(fourth_order, change, claim):
    design, fixed = fourth_order
    worse = replace(fixed, simulated=replace(fixed.simulated, **change))
    [failed] = (check for check in model_checks(design, worse) if not check.passed)
    assert claim in failed.claim


@pytest.mark.parametrize(
    "keys",
    [
        {"order": 1, "osr": 4, "levels": 3},
        {"order": 1, "osr": 256, "stability": {"max_input": 0.99}},
        {"order": 2, "osr": 1024, "levels": 4},
        {"order": 3, "osr": 8, "levels": 65536, "stability": {"hinf": 8}},
        {"order": 3, "osr": 50, "hardware": {"signal_transfer": "lowpass", "dither": True}},
        {"order": 4, "osr": 16, "levels": 5, "hardware": {"signal_transfer": "lowpass"}},
        {"order": 5, "osr": 256, "hardware": {"input_bits": 8}},
        {"order": 1, "osr": 4, "levels": 4, "stability": {"hinf": 1.1}},
        {"order": 8, "osr": 64},
        {"order": 12, "osr": 16, "levels": 256, "stability": {"hinf": 4}},
        {"order": 3, "levels": 9, "ntf": {"zeros": [[1, 0]] * 3, "poles": [[0, 0]] * 3}},
    ],
    ids=str,
)
@pytest.mark.slow
def test_designs_across_the_range_keep_their_claims(keys):
    design, fixed = in_fixed_point(**keys)
    assert all(check.passed for check in design_checks(design, fixed) + model_checks(design, fixed))
    stable, osr = fixed.simulated.stable_input, design.spec.osr
    ramp = np.minimum(np.arange(2**21) / 1024, 1)
    for samples in (-stable * ramp, oracles.standard_tone(stable, osr, ramp.size)):
        assert output(design, fixed, samples)[1] == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"order": 5, "stability": {"hinf": 3}},
        {"order": 8, "levels": 5, "stability": {"hinf": 16}},
        # This one locks into an oscillation that stays bounded.
        {"order": 6, "osr": 4, "stability": {"hinf": 2}},
        {"order": 3, "ntf": {"zeros": [[1, 0]] * 3, "poles": [[0, 0]] * 3}},
    ],
    ids=str,
)
def test_an_unstable_loop_is_refused_and_nothing_is_written(spec_file, tmp_path, keys):
    result = cli("build", spec_file(**keys), "-o", tmp_path / "out")
    assert result.exit_code == 1
    assert "spec.toml: the loop is unstable in simulation" in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_stable_range_that_cannot_be_had_is_refused_with_the_one_that_can():
    with pytest.raises(InfeasibleError, match=r"is 0.8\..*stability.max_input = 0\.[45]"):
        in_fixed_point(order=5, stability={"max_input": 0.8})


def test_a_loop_that_is_only_a_comparator_is_refused():
    with pytest.raises(InfeasibleError, match=r"too shallow.*Raise stability\.hinf"):
        in_fixed_point(order=3, osr=64, stability={"hinf": 1.001})


@pytest.mark.parametrize(("zeros", "pole"), [((0.9, -0.5), 0), ((1.02, 1), 0.3)])
def test_a_given_ntf_keeps_its_response(zeros, pole):
    ntf = {"zeros": [[zero, 0] for zero in zeros], "poles": [[pole, 0]] * 2}
    design, fixed = in_fixed_point(ntf=ntf, levels=9)
    given, built = (oracles.gain(each.to_json(), points=641) for each in (design.ntf, fixed.ntf))
    assert built == pytest.approx(given, rel=0.02, abs=0.02 * given[:21].max())
