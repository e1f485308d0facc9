import numpy as np
import pytest
import soundfile
from i2s_bench import Bench, largest_spur_db, levels_db
from noiseshaper.flow.store import load_design

pytestmark = pytest.mark.debian("verilator", "verilator")

LEFT, RIGHT = [100, 997, 5003, 10_007, 15_013], [19_997]


@pytest.fixture(scope="module")
def bench(dac, tmp_path_factory):
    return Bench(dac, "icebreaker", tmp_path_factory.mktemp("bench"))


def tones(rate, seconds, *channels):
    time = np.arange(round(rate * seconds))[:, None] / rate
    return np.column_stack([np.sin(2 * np.pi * time * each).mean(axis=1) for each in channels])


@pytest.mark.parametrize("rate", [48_000 * 1.0001, 44_100])
def test_a_wav_comes_out_of_the_pins_flat_and_without_images(bench, dac, tmp_path, rate):
    soundfile.write(
        tmp_path / "in.wav", 0.999 * tones(rate, 0.45, LEFT, RIGHT), round(rate), "PCM_24"
    )
    heard = bench.play(soundfile.read(tmp_path / "in.wav")[0], rate)
    settled = slice(round(0.25 * bench.rate), None)
    left, right = ((heard.pins[settled] >> bit & 1) * 2.0 - 1 for bit in (4, 0))
    level = 20 * np.log10(0.9 * load_design(dac).fixed.simulated.stable_input)
    gains = [*levels_db(left * len(LEFT), bench.rate, LEFT), *levels_db(right, bench.rate, RIGHT)]
    assert np.ptp(gains) < 0.1 and abs(gains[0] - level) < 0.1
    assert levels_db(right, bench.rate, [rate - RIGHT[0], *LEFT]).max() < level - 90
    # Farther out the modulator's own noise hides them, so those are read where it takes them in.
    assert largest_spur_db(heard.samples[settled, 1], bench.rate, RIGHT) < level - 90


@pytest.mark.parametrize(("rate", "slot"), [(32_000, 16), (48_900, 24)])
def test_other_rates_and_word_lengths_keep_their_pitch(bench, rate, slot):
    samples = bench.play(0.5 * tones(rate, 0.15, [1000], [3000]), rate, slot).samples
    for channel, tone in enumerate((1000, 3000)):
        late = samples[len(samples) // 2 :, channel]
        assert (
            levels_db(late, bench.rate, [tone])[0] - largest_spur_db(late, bench.rate, [tone], 300)
            > 80
        )


def test_a_hold_time_of_0_is_enough(bench):
    audio = 0.5 * tones(48_000, 0.04, [1000], [3000])
    held, changed = (bench.play(audio, 48_000, hold=hold).samples[50:] for hold in (True, False))
    assert np.abs(held).max() > 0.2 and (changed == held).all()


@pytest.mark.parametrize("cause", ["mute", "present"])
def test_it_fades_out_and_in_with_no_step(bench, cause):
    is_on = np.repeat([1, 0, 1], [1500, 1200, 1500])
    heard = bench.play(
        np.full((4200, 2), [0.9, -0.9]), 48_000, **{cause: is_on ^ (cause == "mute")}
    )
    at = heard.samples[np.rint(np.array([1490, 2690, 4190]) * bench.rate / 48_000).astype(int)]
    assert np.allclose(at[:, 0], [0.486, 0, 0.486], atol=0.005) and not at[1].any()
    assert np.abs(np.diff(heard.samples[50:], axis=0)).max() < 1e-4


@pytest.mark.slow
def test_the_button_plays_a_tone_with_nothing_attached(bench):
    heard = bench.play(np.zeros((4800, 2)), 48_000, button=np.arange(4800) < 3600, present=0)
    held = heard.samples[round(0.025 * bench.rate) : round(0.075 * bench.rate), 0]
    assert levels_db(held, bench.rate, [1000])[0] == pytest.approx(20 * np.log10(0.135), abs=0.1)
    assert not heard.samples[-100:].any() and not heard.is_lit[-1]


def test_a_source_that_is_too_fast_stays_silent(bench):
    assert not bench.play(np.full((2000, 2), 0.5), 96_000, 16).samples[50:].any()


@pytest.mark.slow
def test_a_full_scale_square_wave_is_held_to_the_stable_input(bench, dac):
    square = np.where(np.arange(3000) // 5 % 2, 1.0, -1.0)
    peak = np.abs(bench.play(np.column_stack([square, -square]), 48_000).samples[50:]).max()
    assert peak == pytest.approx(load_design(dac).fixed.simulated.stable_input, abs=1e-6)


@pytest.mark.slow
def test_a_class_d_top_keeps_its_gates_off_until_it_plays_and_never_shorts_a_leg(hu_chen, tmp_path):
    bench = Bench(hu_chen, "ulx3s", tmp_path)
    assert 0.99 * 49.152e6 < bench.clock <= 49.152e6
    heard = bench.play(tones(48_000, 0.04, [2000], [5000]), 48_000, divide=1)
    gates = heard.pins[:, None] >> np.arange(7, -1, -1) & 1
    assert not gates[: np.argmax(heard.is_lit[50:])].any()
    assert not (gates[:, ::2] & gates[:, 1::2]).any()
    late = gates[-(2**19) :].astype(float)
    for first, own, other in ((0, 2000, 5000), (4, 5000, 2000)):
        wanted, crossed = levels_db(late[:, first] - late[:, first + 2], bench.clock, [own, other])
        assert wanted > -12 and crossed < -50
