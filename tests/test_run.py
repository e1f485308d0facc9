import struct
import subprocess
import tracemalloc

import numpy as np
import oracles
import pytest
import soundfile
from helpers import cli, stored
from noiseshaper import flow
from scipy import signal
from scipy.io import wavfile

EDGE = 2000  # samples at each end, where a tone starts and stops abruptly


def tones(rate, frequencies, amplitude=0.4, seconds=0.3):
    return amplitude * np.sin(
        2 * np.pi * np.outer(np.arange(int(rate * seconds)) / rate, frequencies)
    )


def heard(folder, tmp_path, audio, rate, subtype="PCM_24", **options):
    soundfile.write(tmp_path / "in.wav", audio, rate, subtype)
    result = flow.run(folder, tmp_path / "in.wav", tmp_path / "out.wav", **options)
    out_rate, words = wavfile.read(tmp_path / "out.wav")
    assert (out_rate, len(words)) == (rate, len(audio))
    return words.reshape(len(audio), -1) / (2**31 if words.dtype == np.int32 else 1), result


def codes_of(folder, tmp_path, source, **options):
    flow.run(folder, source, tmp_path / "codes.npy", **options)
    return np.load(tmp_path / "codes.npy")


def error_db(out, sent):
    return 10 * np.log10(np.sum((out - sent)[EDGE:-EDGE] ** 2) / np.sum(sent[EDGE:-EDGE] ** 2))


def test_stereo_tones_come_back_from_the_verilog_with_over_100_db_sinad(dac, tmp_path):
    audio = tones(48_000, [997, 19_000])
    out, result = heard(dac, tmp_path, audio, 48_000, engine="verilog")
    assert (result.overloads, result.gain, "rtl/dac.v in " in result.engine) == (0, 1, True)
    assert soundfile.info(tmp_path / "out.wav").subtype == "PCM_24"
    for channel, frequency in zip(out.T, (997, 19_000), strict=True):
        assert oracles.sinad_db(channel[EDGE:-EDGE], frequency, 48_000) > 100
    assert error_db(out, audio) < -100


@pytest.mark.debian("espeak-ng", "espeak-ng")
def test_speech_comes_back_as_it_went_in(dac, tmp_path):
    subprocess.run(["espeak-ng", "-w", tmp_path / "speech.wav", "Shape the noise."], check=True)
    speech, rate = soundfile.read(tmp_path / "speech.wav", always_2d=True)
    speech = signal.resample_poly(speech, 48_000, rate)
    out, result = heard(dac, tmp_path, speech, 48_000)
    assert (result.overloads, error_db(out, speech) < -70) == (0, True)


@pytest.mark.parametrize(
    ("rate", "subtype", "limit_db"),
    [
        (8_000, "PCM_U8", -40),
        (22_050, "PCM_16", -85),
        (44_100, "PCM_24", -100),
        (96_000, "PCM_32", -100),
        (192_000, "FLOAT", -100),
        (48_000, "DOUBLE", -100),
    ],
)
def test_any_common_wav_comes_back_at_its_own_rate(dac, tmp_path, rate, subtype, limit_db):
    audio = tones(rate, [997], seconds=0.6)
    out, _ = heard(dac, tmp_path, audio, rate, subtype)
    assert error_db(out, soundfile.read(tmp_path / "in.wav", always_2d=True)[0]) < limit_db


def test_loud_audio_is_fitted_to_the_stable_range_unless_the_gain_is_given(dac, tmp_path):
    audio = tones(48_000, [997], amplitude=0.98)
    out, fitted = heard(dac, tmp_path, audio, 48_000)
    assert (fitted.overloads, error_db(out, audio) < -100) == (0, True)
    assert "lowered by" in fitted.notes[0]
    _, forced = heard(dac, tmp_path, audio, 48_000, gain=1)
    assert forced.overloads > 100
    assert "overloaded" in forced.notes[0]


@pytest.mark.parametrize("suffix", ["wav", "npy"])
def test_silence_comes_back_with_no_click(dac, tmp_path, suffix):
    soundfile.write(tmp_path / "in.wav", np.zeros(960), 48_000, "PCM_24")
    np.save(tmp_path / "in.npy", np.zeros(60_000))
    flow.run(dac, tmp_path / f"in.{suffix}", tmp_path / "out.wav")
    assert np.abs(soundfile.read(tmp_path / "out.wav")[0]).max() < 10 ** (-110 / 20)


@pytest.mark.parametrize("rate", [44_100, 192_000])
def test_a_tones_ends_are_as_clean_as_its_middle(dac, tmp_path, rate):
    audio = tones(rate, [100, 997, 9000], seconds=0.1)[7:]
    errors = np.abs(heard(dac, tmp_path, audio, rate)[0] - audio)
    assert (errors.max(axis=0) < 1.5 * errors[1000:-1000].max(axis=0)).all()


@pytest.mark.parametrize(
    ("suffix", "limit_db"), [("flac", -80), ("aiff", -80), ("ogg", -20), ("mp3", -20)]
)
def test_other_audio_formats_are_read(dac, tmp_path, suffix, limit_db):
    soundfile.write(source := tmp_path / f"in.{suffix}", audio := tones(48_000, [997, 440]), 48_000)
    assert flow.run(dac, source, tmp_path / "out.wav", columns="2").notes == ()
    assert error_db(soundfile.read(tmp_path / "out.wav")[0], audio[:, 1]) < limit_db


def test_without_a_sample_rate_the_wav_sets_it(ladder, tmp_path):
    audio = tones(32_000, [997])
    out, result = heard(ladder, tmp_path, audio, 32_000)
    assert (result.sample_rate, result.samples) == (16 * 32_000, 16 * len(audio))
    assert error_db(out, audio) < -70


@pytest.mark.parametrize(
    "engine",
    [
        "fixed",
        "c",
        "myhdl",
        "verilog",
        pytest.param("icarus", marks=pytest.mark.debian("iverilog", "iverilog")),
    ],
)
def test_every_exact_engine_gives_the_codes_of_the_c_across_blocks(ladder, tmp_path, engine):
    count = {"myhdl": 300, "icarus": 9000}.get(engine, 140_000)
    words = np.random.default_rng(1).integers(-9000, 9000, (count, 2), np.int16)
    np.save(tmp_path / "in.npy", words)
    codes, core = (
        codes_of(ladder, tmp_path, tmp_path / "in.npy", engine=engine),
        oracles.GeneratedC(ladder, stored(ladder), tmp_path),
    )
    for channel in range(2):
        core.call("init")
        assert (codes[:, channel] == core.codes(words[:, channel])).all()


def test_a_floating_design_runs_in_the_float_engine_alone(spec_file, tmp_path):
    folder = tmp_path / "design"
    design = flow.design(spec_file(order=4), folder).data
    np.save(tmp_path / "in.npy", oracles.standard_tone(0.4, 32))
    codes = codes_of(folder, tmp_path, tmp_path / "in.npy")
    assert (design["spec"]["order"], oracles.sqnr_db(2.0 * codes - 1, 32) > 75) == (4, True)
    with pytest.raises(flow.InputError, match="Run build first"):
        codes_of(folder, tmp_path, tmp_path / "in.npy", engine="c")


ROWS = [(0.25, -0.125), (0.5, 0.0625), (-0.375, 0.0)] * 20


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{a},{b}\n" for a, b in ROWS).encode(),
        ("left,right\r\n" + "".join(f"{a}, {b}\r\n\r\n" for a, b in ROWS)).encode("utf-16"),
        ("Run 7\nleft;right\n" + "".join(f"{a};{b}\n".replace(".", ",") for a, b in ROWS)).encode(
            "utf-8-sig"
        ),
        (
            "Time (µs)\tl\tr\n" + "".join(f"{n}e-6\t{a}\t{b}\n" for n, (a, b) in enumerate(ROWS))
        ).encode("cp1252"),
        "".join(f'"{a}","{b}",\n' for a, b in ROWS).encode(),
        ("Sample L,Sample R\n" + "".join(f"{a},{b}\n" for a, b in ROWS)).encode(),
        (
            "Rate,48000\ntime_s,l,r\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(ROWS))
        ).encode(),
        (",0,1\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(ROWS))).encode(),
        ("T,L,R\ns,V,V\n" + "".join(f"{n},{a},{b}\n" for n, (a, b) in enumerate(ROWS))).encode(),
        ("l,r,TIME\n" + "".join(f"{a},{b},{n}\n" for n, (a, b) in enumerate(ROWS))).encode(),
        ("Time;l;r\n" + "".join(f"12:00:{n};{a};{b}\n" for n, (a, b) in enumerate(ROWS))).encode(),
        ("Date,5 May\nl,second\n" + "".join(f"{a},{b}\n" for a, b in ROWS)).encode(),
        (",t,l,r\n" + "".join(f"{n},{n / 99},{a},{b}\n" for n, (a, b) in enumerate(ROWS))).encode(),
        "".join(f"{a},{b}\n".replace("-", "\u2212") for a, b in ROWS).encode(),
    ],
    ids=[
        *("plain", "utf-16", "semicolons", "time column", "quoted", "names", "title", "pandas"),
        *("units", "time last", "time of day", "date above", "index and time", "minus sign"),
    ],
)
def test_a_csv_reads_like_an_npy_however_it_was_saved(ladder, tmp_path, content):
    np.save(tmp_path / "in.npy", np.asfortranarray(ROWS))
    (tmp_path / "in.csv").write_bytes(content)
    assert cli("run", ladder, tmp_path / "in.csv", "-o", tmp_path / "out.csv").exit_code == 0
    written = np.loadtxt(tmp_path / "out.csv", int, delimiter=",")
    assert (written == codes_of(ladder, tmp_path, tmp_path / "in.npy")).all()


@pytest.mark.parametrize("heading", ["", "Force\n"])
@pytest.mark.parametrize("column", ["0,5 -0,25", "1,5 2,05", "3 1,5"])
def test_decimal_commas_in_a_lone_column_are_not_two_channels(pendulum, tmp_path, heading, column):
    (tmp_path / "in.csv").write_text(heading + column.replace(" ", "\n"))
    np.save(tmp_path / "in.npy", [float(x) for x in column.replace(",", ".").split()])
    codes = [
        codes_of(pendulum, tmp_path, tmp_path / name).tolist() for name in ("in.csv", "in.npy")
    ]
    assert codes[0] == codes[1]


@pytest.mark.parametrize("text", ["1,5\n2,5\n", "Force, N\n0,5\n-0,2\n", "0,0\n0,1e-05\n"])
def test_whole_numbers_that_could_have_decimal_commas_get_a_note(pendulum, tmp_path, text):
    (tmp_path / "in.csv").write_text(text)
    result = flow.run(pendulum, tmp_path / "in.csv", tmp_path / "out.csv")
    assert (result.channels, "decimal comma" in result.notes[0]) == (2, True)


def with_chunks(wav):
    """Before the format, of an odd length before the samples, and after them."""
    data = wav.index(b"data")
    odd = b"note" + struct.pack("<I", 3) + b"abc\0"
    body = b"WAVEJUNK\4\0\0\0...." + wav[12:data] + odd + wav[data:] + b"LIST\4\0\0\0INFO"
    return b"RIFF" + struct.pack("<I", len(body)) + body


def with_sizes(size):
    """As a program leaves them that streams, or that dies."""
    return lambda wav: wav[:4] + size + wav[8:40] + size + wav[44:]


@pytest.mark.parametrize(
    ("form", "change"),
    [("WAVEX", bytes), ("RF64", bytes), ("WAVEX", with_chunks), ("WAV", with_sizes(b"\xff" * 4))],
)
def test_a_wav_reads_the_same_in_any_wrapping(ladder, tmp_path, form, change):
    audio, plain, other = (
        tones(48_000, [997, 440], 0.3, 0.01),
        tmp_path / "a.wav",
        tmp_path / "b.WAV",
    )
    soundfile.write(plain, audio, 48_000, "PCM_24")
    soundfile.write(other, audio, 48_000, "PCM_24", format=form)
    other.write_bytes(change(other.read_bytes()))
    assert np.array_equal(codes_of(ladder, tmp_path, other), codes_of(ladder, tmp_path, plain))


def test_a_csv_past_the_limit_is_refused_unread(ladder, tmp_path):
    with (tmp_path / "in.csv").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(flow.InputError, match="larger than the limit"):
        codes_of(ladder, tmp_path, tmp_path / "in.csv")


def test_a_csv_of_input_words_equals_one_of_values(ladder, tmp_path):
    (tmp_path / "words.csv").write_text("8192\n-16384\n" * 50)
    (tmp_path / "values.csv").write_text("0.25\n-0.5\n" * 50)
    from_words = codes_of(ladder, tmp_path, tmp_path / "words.csv", words=True)
    assert (from_words == codes_of(ladder, tmp_path, tmp_path / "values.csv")).all()


def test_a_dsf_holds_the_codes_in_blocks_with_the_first_in_the_lowest_bit(second_order, tmp_path):
    soundfile.write(tmp_path / "in.wav", tones(44_100, [440, 997], seconds=0.05), 44_100)
    flow.run(second_order, tmp_path / "in.wav", tmp_path / "out.dsf")
    codes, data = (
        codes_of(second_order, tmp_path, tmp_path / "in.wav"),
        (tmp_path / "out.dsf").read_bytes(),
    )
    assert struct.unpack_from("<4s3Q", data) == (b"DSD ", 28, len(data), 0)
    assert struct.unpack_from("<4sQ6IQ2I", data, 28) == (
        b"fmt ",
        52,
        1,
        0,
        2,
        2,
        5_644_800,
        1,
        len(codes),
        4096,
        0,
    )
    assert struct.unpack_from("<4sQ", data, 80) == (b"data", len(data) - 80)
    blocks = np.frombuffer(data, np.uint8, offset=92).reshape(-1, 2, 4096)
    for channel in range(2):
        bits = (blocks[:, channel].reshape(-1, 1) >> np.arange(8) & 1).ravel()
        assert (bits[: len(codes)] == codes[:, channel]).all()
        assert not bits[len(codes) :].any()


def dsf_channels(path):
    """Its channel type, its rate, and a row of bits for each channel."""
    data = path.read_bytes()
    layout, channels, rate, _, frames = struct.unpack_from("<4IQ", data, 48)
    blocks = np.frombuffer(data, np.uint8, offset=92).reshape(-1, channels, 4096).swapaxes(0, 1)
    return layout, rate, np.unpackbits(blocks.reshape(channels, -1), 1, frames, "little")


@pytest.mark.parametrize(
    ("name", "mask", "layout", "order"),
    [
        ("in.flac", None, 7, [0, 1, 2, 3, 4, 5]),
        ("in.flac", None, 6, [0, 1, 2, 3, 4]),
        ("in.ogg", None, 7, [0, 2, 1, 5, 3, 4]),
        ("in.wav", 0x33, 4, [0, 1, 2, 3]),
        ("in.wav", 0x0F, 5, [0, 1, 2, 3]),
        ("in.wav", 0x0B, None, [0, 1, 2]),
    ],
)
def test_a_dsf_has_each_channel_in_its_speakers_place_at_the_rate_asked_for(
    second_order, tmp_path, name, mask, layout, order
):
    # The last is the lowest, since Vorbis keeps only the bass of an LFE channel.
    audio = tones(44_100, 100 * (6 - np.arange(len(order))), seconds=0.02)
    soundfile.write(source := tmp_path / name, audio, 44_100, format="WAVEX" if mask else None)
    if mask:
        data = source.read_bytes()
        source.write_bytes(data[:40] + struct.pack("<I", mask) + data[44:])
    result = cli("run", second_order, source, "-o", tmp_path / "out.dsf", "--dsd", 256)
    if not layout:
        assert (result.exit_code, "has L R LFE" in result.stderr) == (2, True)
        return
    found, rate, bits = dsf_channels(tmp_path / "out.dsf")
    assert (found, rate, bits.shape[1]) == (layout, 256 * 44_100, 256 * len(audio))
    loudest = np.abs(np.fft.rfft(2.0 * bits - 1))[:, :400].argmax(axis=1)
    assert loudest.tolist() == [2 * (6 - channel) for channel in order]


@pytest.mark.parametrize(
    ("output", "dsd", "words"), [("out.dsf", 100, "one of 64, 128"), ("out.wav", 64, "Write .dsf")]
)
def test_a_dsd_rate_is_for_a_dsf_and_a_usual_one(second_order, tmp_path, output, dsd, words):
    soundfile.write(tmp_path / "in.wav", np.zeros(10), 44_100)
    with pytest.raises(flow.InputError, match=words):
        flow.run(second_order, tmp_path / "in.wav", tmp_path / output, dsd=dsd)


def test_a_longer_file_is_streamed_not_held(ladder, tmp_path):
    def allocated(seconds):
        soundfile.write(tmp_path / "in.wav", tones(48_000, [997], seconds=seconds), 48_000)
        tracemalloc.start()
        flow.run(ladder, tmp_path / "in.wav", tmp_path / "out.wav")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert allocated(30) < 1.2 * allocated(3)


@pytest.mark.parametrize(
    ("name", "content", "output", "expected"),
    [
        ("in.wav", b"not audio", "out.wav", "not a readable WAV"),
        ("in.wav", np.zeros(0), "out.wav", "holds no samples"),
        ("in.wav", np.array([0, np.nan]), "out.wav", "sample 2 of channel 1 is nan"),
        ("in.wav", np.zeros(10), "out.dsf", "has 16 levels"),
        ("in.wav", np.zeros(10), "out.mp3", "must end in"),
        ("in.wav", np.zeros(10), "no/out.wav", "folder that exists"),
        ("in.wav", np.zeros(10), "in.wav", "is the input"),
        ("in.m4a", b"", "out.wav", "must end in"),
        ("in.mp3", b"", "out.wav", "not a readable MP3 file."),
        ("in.mat", b"junk", "out.npy", "not a .mat file"),
        ("in.csv", None, "out.csv", "cannot be read"),
        ("in.csv", b"", "out.csv", "no line of numbers"),
        ("in.csv", b"0.1\n0.2\nabc\n", "out.csv", "line 3: 'abc'"),
        ("in.csv", b"0.1,0.2\n0.2\n", "out.csv", "line 2"),
        ("in.csv", b"level\n0,1\n0,0\n", "out.csv", "decimal comma"),
        ("in.csv", b"0.1\n#DIV/0!\n", "out.csv", "line 2"),
        ("in.csv", b"0.1O\n0.2\n", "out.csv", "line 1"),
        ("in.csv", b'v\n0.1\n""\n0.3\n', "out.csv", "line 3"),
        ("in.csv", b"t,v\n0.3,0.1\n0.2,0.1\n", "out.csv", "headed as a time"),
        ("in.csv", b"v,note\n0.1,ok\n", "out.csv", "remove any column of text"),
        ("in.csv", b"100\n", "out.csv", "--words"),
        ("in.csv", b"0.1\n", "out.wav", "Add sample_rate"),
        ("in.npy", b"junk", "out.npy", "not an NPY"),
        ("in.npy", np.zeros((2, 100)), "out.npy", "has 100 channels"),
        ("in.npy", np.zeros(3, complex), "out.npy", "real numbers"),
        ("in.npy", np.array([40_000]), "out.npy", "is 40000, but an input word"),
    ],
)
def test_bad_input_is_named_and_an_earlier_output_is_kept(
    ladder, tmp_path, name, content, output, expected
):
    source, earlier = tmp_path / name, tmp_path / output
    if earlier.parent.exists() and earlier != source:
        earlier.write_text("earlier")
    if isinstance(content, bytes):
        source.write_bytes(content)
    elif name == "in.wav":
        soundfile.write(source, content, 48_000, "FLOAT")
    elif content is not None:
        np.save(source, content)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cli("run", ladder, source, "-o", earlier)
    assert (result.exit_code, expected in result.stderr) == (2, True), result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_interrupted_run_leaves_no_output(ladder, tmp_path):
    def interrupt(stage, share_done=None):
        if share_done:
            raise KeyboardInterrupt

    np.save(tmp_path / "in.npy", np.zeros(200_000))
    with pytest.raises(KeyboardInterrupt):
        flow.run(ladder, tmp_path / "in.npy", tmp_path / "out.csv", engine="c", progress=interrupt)
    assert [path.name for path in tmp_path.iterdir()] == ["in.npy"]


@pytest.mark.parametrize("form", ["WAV", "WAVEX", "RF64"])
def test_a_wav_that_is_cut_short_is_read_with_a_note(ladder, tmp_path, form):
    soundfile.write(source := tmp_path / "in.wav", tones(48_000, [997], 0.1), 48_000, format=form)
    assert flow.run(ladder, source, tmp_path / "out.wav").notes == ()
    source.write_bytes(source.read_bytes()[:5001])
    assert "shorter than its header" in flow.run(ladder, source, tmp_path / "out.wav").notes[0]
