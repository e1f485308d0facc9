"""The loop round the bridge: its maths, and the example's Verilog on a bridge of the tests' own."""

import json
import math
from itertools import product

import numpy as np
import pytest
from drivers import bridge_loop
from helpers import example, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from measured_bridge import CLOCKS, RATE, RECORD, MeasuredBridge, band_powers, sinad_db, tone
from noiseshaper.flow.store import load_design
from noiseshaper.kinds.class_d.feedback.checks import feedback_checks
from noiseshaper.model.sensor import Sensor
from noiseshaper.model.weight import Weight
from scipy import signal

SENSOR = example("class_d_feedback")["feedback"]


@settings(max_examples=30)
@given(st.integers(1, 24), st.integers(2, 9), st.integers(1, 2))
def test_the_weights_on_the_counts_are_a_sinc_filter(clocks, divider, order):
    sensor = Sensor(clocks, divider, order, 0.6, (0.01,), 10)
    ticks, weights = sensor.ticks, np.array(sensor.count_weights)
    bits = np.random.default_rng(clocks).integers(2, size=(len(weights), ticks))  # newest first
    ages = [[math.comb(age, k) for k in range(weights.shape[1])] for age in range(ticks)]
    sinc = (np.polynomial.Polynomial(np.ones(ticks)) ** (order + 1)).coef
    assert np.sum(bits @ ages * weights) == bits.ravel()[: sinc.size] @ sinc
    assert np.sum(ages, axis=0).tolist() == sensor.count_limits


def test_the_path_has_the_gain_of_a_pulse_two_poles_and_a_sinc_filter():
    path, hertz = bridge_loop().nominal, np.array([1e3, 1e5, 4e5, 1e6])
    sinc = np.cos(np.pi * hertz / 12.288e6) ** 3
    expected = np.sinc(hertz / RATE) * sinc / (1 + (hertz / 400e3) ** 2)
    assert np.abs(path.response(hertz / RATE)) == pytest.approx(expected, rel=0.01)


def closed_poles(correction, path):
    """By polynomials in z, which is good enough at a low order."""
    top = np.pad(path.taps, (0, len(path.rates))) * np.prod(path.rates)
    bottom = np.pad(np.poly(np.subtract(1, path.rates)), (0, len(path.taps) - 1))
    change = np.polynomial.Polynomial([-1, 1])
    feed, leak = (
        np.polynomial.Polynomial(x[::-1])(change).coef[::-1]
        for x in (correction.feed, (1, *correction.leak))
    )
    return np.roots(np.polyadd(np.polymul(leak, bottom), np.polymul(feed, top)))


@pytest.mark.parametrize("changes", [{}, {"tolerance": 0.3, "delay": 300e-9}])
def test_the_correction_is_stable_within_the_tolerance_and_keeps_to_its_noise(changes):
    loop = bridge_loop(feedback=SENSOR | {"filter_order": 4} | changes)
    correction, tolerance = loop.synthesised(), loop.keys.tolerance
    for supply, *scales in np.random.default_rng(1).uniform(1 - tolerance, 1 + tolerance, (20, 3)):
        assert np.abs(closed_poles(correction, loop.sensor.path(scales).times(supply))).max() < 1
    assert np.abs(closed_poles(correction, loop.nominal.times(4))).max() > 1
    assert loop.peak(Weight.of(np.multiply(correction.feed, 4), correction.leak)) == np.inf
    assert loop.error_gain_db(correction) < (-22 if changes else -34)
    assert loop.injected_noise(correction).std() < 0.063


@pytest.fixture(scope="module")
def bridge(feedback, tmp_path_factory):
    return MeasuredBridge(feedback, tmp_path_factory.mktemp("bridge"))


@pytest.mark.parametrize(("fft_bin", "least_db"), [(11, 90), (65, 87)])
def test_a_tone_comes_through_a_real_bridge_clean_and_at_its_level(bridge, fft_bin, least_db):
    volts, _, _ = bridge.play(tone(0.6, fft_bin))
    assert sinad_db(volts, fft_bin) >= least_db
    assert 4 * band_powers(volts)[fft_bin] ** 0.5 / (RECORD * CLOCKS) == pytest.approx(0.6, 2e-3)


def test_ripple_of_100_hz_is_rejected_by_50_db_as_the_build_says(bridge, feedback):
    volts, _, _ = bridge.play(0.6 * np.minimum(np.arange(126_976) / 1024, 1), ripple=100)
    periods = volts[-2 * RATE // 100 * CLOCKS :]
    spectrum = np.abs(np.fft.rfft((periods - periods.mean()) * signal.windows.hann(periods.size)))
    found = 20 * np.log10(0.02 * 0.6 / (4 * spectrum[2] / periods.size))
    assert min(found, stored(feedback)["fixed"]["real_bridge"]["rejection_db"]) >= 50


def test_each_corner_of_the_tolerance_is_within_6_db_and_finds_no_fault(bridge):
    nominal = sinad_db(bridge.play(tone(0.6, 11), 1, 1)[0], 11)
    for supply, poles in product((0.9, 1.1), repeat=2):
        assert sinad_db(bridge.play(tone(0.6, 11), supply, poles)[0], 11) > nominal - 6
        loudest = np.append(tone(0.7, 211), np.full(RECORD, 0.7))
        assert not bridge.play(loudest, supply, poles)[2].any()


@pytest.mark.parametrize("amplitude", [0.6, 0.001])
@pytest.mark.parametrize(
    "failure", ["high", "low", "over-range", "floating", "open", "inverted", "dead"]
)
def test_a_failed_sensor_or_supply_ends_with_the_gates_off_in_83_us(bridge, failure, amplitude):
    volts, is_on, faulted = bridge.play(tone(amplitude, 11, 9000), failure=failure, fails_at=6000)
    assert not faulted[: 6000 * CLOCKS].any() and faulted[-1]
    assert not is_on[(6000 + 512) * CLOCKS :].any()
    assert np.abs(volts[-1000:]).max() < 1e-6


def test_a_sensor_that_is_stuck_from_the_start_is_found_in_silence(bridge):
    _, is_on, faulted = bridge.play(np.zeros(2000), failure="low")
    assert faulted[-1] and not is_on[512 * CLOCKS :].any()


def test_a_supply_that_sags_by_30_percent_is_a_fault_at_the_next_peak_of_a_loud_tone(bridge):
    _, is_on, faulted = bridge.play(tone(0.6, 11, 12_000), failure="sag", fails_at=6000)
    assert faulted[-1] and not is_on[(6000 + RECORD // 22) * CLOCKS :].any()


def test_a_small_signal_is_still_regulated_on_that_supply(bridge):
    volts, _, faulted = bridge.play(tone(0.2, 11), failure="sag")
    assert not faulted.any() and sinad_db(volts, 11) > 70


def test_the_comparator_turns_the_gates_off_by_the_third_edge(bridge):
    _, is_on, faulted = bridge.play(tone(0.6, 11, 7000), failure="comparator", fails_at=6000)
    assert is_on[6000 * CLOCKS - 1] and not is_on[6000 * CLOCKS + 2 :].any() and faulted[-1]


@pytest.mark.parametrize(
    ("loud", "seconds"), [(np.full(60_000, -1.0), 5.35e-3), (tone(1, 11, 130_000), 15e-3)]
)
def test_an_input_that_keeps_clipping_ends_with_the_gates_off(bridge, loud, seconds):
    volts, is_on, faulted = bridge.play(loud)
    assert faulted[-1] and not is_on[round(seconds * RATE) * CLOCKS :].any()
    assert np.abs(volts.reshape(-1, 1000 * CLOCKS).mean(axis=1)).max() < 0.71


def test_a_short_clipping_winds_nothing_up(bridge):
    steps = np.repeat([0.1, 1, -1, 1], 4096)
    volts, _, faulted = bridge.play(np.append(steps, tone(0.6, 11, 2048 + RECORD)), 0.9)
    assert not faulted.any() and sinad_db(volts, 11) > 88


def test_the_stability_check_reads_the_filter_from_the_stored_graph(feedback, tmp_path):
    data = stored(feedback)
    [total] = (x for x in data["fixed"]["driver_graph"]["nodes"] if x["name"] == "correction_sum_8")
    total["params"][1] *= -1
    (tmp_path / "design.json").write_text(json.dumps(data))
    for folder, passed in ((feedback, True), (tmp_path, False)):
        design = load_design(folder)
        assert [check.passed for check in feedback_checks(design, design.fixed)] == [passed] * 2
