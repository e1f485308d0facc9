"""Tables and arrays as instruments and programs save them: what is a channel, and at what rate."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import soundfile
from helpers import cli
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper import flow
from noiseshaper.flow.streams import csv_files
from noiseshaper.flow.streams.source import Reading
from noiseshaper.flow.streams.sources import open_source
from scipy.io import savemat

RATE = 3_072_000
X = np.round(0.4 * np.sin(0.2 * np.arange(60)), 4)
T = np.arange(X.size) / RATE


def rows(form, times=T):
    each = enumerate(zip(times, X, strict=True))
    return "".join(form.format(n=n, t=t, us=1e6 * t, x=x, mv=1e3 * x) + "\n" for n, (t, x) in each)


def read(path, columns=None, rate=RATE, can_resample=True):
    with open_source(path, Reading(24, False, columns, rate, None, can_resample)) as source:
        return np.vstack(list(source.read(1000))), source


def read_text(tmp_path, text, **options):
    (tmp_path / "in.csv").write_text(text)
    return read(tmp_path / "in.csv", **options)


def with_side_notes(notes):
    lines = rows(",{t:.6e},{x},").splitlines(keepends=True)
    return "".join(f"{notes.get(n, ',')},{line}" for n, line in enumerate(lines))


def stamped(rate):
    start = datetime(2020, 5, 17, 23, 59, 59)
    stamps = [
        (start + timedelta(seconds=n / rate)).isoformat(" ", "milliseconds") for n in range(60)
    ]
    return "".join(f"{stamp},{x}\n" for stamp, x in zip(stamps, X, strict=True))


ONE_CHANNEL = {
    "dashes for units": "time,level\n-,-\n" + rows("{t:.6e},{x}"),
    "no heading": rows("{t:.6e},{x}"),
    "no heading, in microseconds": rows("{us:.4f},{x}"),
    "time last, with no heading": rows("{x},{t:.6e}"),
    "another language": "Temps (s);Tension\n" + rows("{t:.6e};{x}").replace(".", ","),
    "millivolts": "Time,Channel A\n(us),(mV)\n\n" + rows("{us:.5f},{mv:.1f}"),
    "millivolts in the name": "t_us,u_mV\n" + rows("{us:.5f},{mv:.1f}"),
    "numbered rows": "nr,time,ch1\n" + rows("{n},{t:.6e},{x}"),
    "numbered rows with no heading": rows("{n},{t:.6e},{x}"),
    "blank ends": "x-axis,1\nsecond,Volt\n-3.2552e-7,\n" + rows("{t:.6e},{x:+E}") + "1e-4,\n",
    "side notes": with_side_notes({0: "Record Length,60", 1: "Interval,3e-7", 3: "Source,CH1"}),
    "an increment": "X,CH1,Start,Increment,\nSequence,Volt,0,3.2552e-7\n" + rows("{n},{x},"),
    "long titles": "Setting,1\n" * 40 + "TIME,CH1\n" + rows("{t:.6e},{x}"),
    "a channel that is off": "t,CH1,CH2,CH3\n" + rows("{t:.6e},,{x},"),
    "spaces": "# time (s) level\n" + rows("  {t:.6e}   {x: .4f} "),
    "one row": ",".join(map(str, X)) + "\n",
    "one row of decimal commas": "level\n" + ";".join(map(str, X)).replace(".", ",") + ";",
}


@pytest.mark.parametrize("text", ONE_CHANNEL.values(), ids=ONE_CHANNEL)
def test_only_the_channel_is_read(tmp_path, text):
    samples, source = read_text(tmp_path, text)
    assert samples[:, 0] == pytest.approx(X, abs=1e-15)
    assert (source.channels, source.audio_rate) == (1, None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (rows("{t},{x}", 7 * T), r"column 1 rises evenly.*438\.857 kHz.*--columns 2"),
        ("t,v,state\n" + rows("{t},{x},ok"), "line 2.*--columns"),
        ("t,v\n0,0.1\n1,\n2,0.3\n", "line 3"),
        (rows("{x}") + "0.1,0.2\n", "line 61"),
        ("t,a,b\n0,0.1,0.2\n" + rows("{t},,{x}"), "line [23]"),
        (",".join(map(str, X)).replace(",", ",,", 1), "is not 1 number"),
        ("Sample rate: 48 kHz\n" + rows("{x}"), r"48 kHz, but the design's is 3\.072 MHz"),
        ("X,CH1,Increment\nSequence,Volt,1e-6\n" + rows("{n},{x}"), "1 MHz, but"),
        (stamped(50), "50 Hz, but"),
        ("time (s),v\n" + rows("{t},{x}", np.arange(60) ** 1.9), "but the design's is"),
    ],
)
def test_a_doubtful_table_is_refused_by_name(tmp_path, text, expected):
    with pytest.raises(flow.InputError, match=expected):
        read_text(tmp_path, text)


def test_dates_at_the_designs_rate_are_passed_over(tmp_path):
    assert (read_text(tmp_path, stamped(50), rate=50)[0].T == X).all()


@pytest.mark.parametrize("columns", [["4", "2"], [4, 2], ["Right", "left"]])
def test_columns_picks_and_orders_the_channels(tmp_path, columns):
    text = "Points,60\ntime,left (V),state,right\n" + rows("{t},{x},ok,0.25")
    assert (read_text(tmp_path, text, columns=columns)[0].T == [[0.25] * 60, X]).all()


def test_columns_makes_a_ramp_a_channel_and_names_what_it_cannot_find(tmp_path):
    assert (read_text(tmp_path, rows("{t},{x}"), columns=[1, 2])[0].T == [T, X]).all()
    with pytest.raises(flow.InputError, match=r"'3'.*from 1 to 2, or headings: 't', 'v'"):
        read_text(tmp_path, "t,v\n" + rows("{t},{x}"), columns=[3])


def test_a_ramp_in_an_array_stays_a_channel_with_a_note(tmp_path):
    np.save(tmp_path / "in.npy", np.column_stack([T, X]))
    samples, source = read(tmp_path / "in.npy")
    assert (samples.shape, "--columns" in source.notes[0]) == ((60, 2), True)


def test_an_array_of_one_row_is_one_channel(tmp_path):
    np.save(tmp_path / "in.npy", X[None])
    assert (read(tmp_path / "in.npy")[0].T == X).all()


def test_a_row_of_any_length_is_one_channel(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_files, "_CHUNK", 5000)
    np.savetxt(tmp_path / "in.txt", (long := np.tile(X, 100))[None])
    assert (long == read(tmp_path / "in.txt")[0].T).all()


@pytest.mark.parametrize("variables", [{"x": X}, {"x": X[:, None], "Fs": RATE}, {"t": T, "x": X}])
def test_a_mat_vector_is_read(tmp_path, variables):
    savemat(tmp_path / "in.mat", variables)
    samples, source = read(tmp_path / "in.mat")
    assert (samples.T == X).all() and source.audio_rate is None


def test_a_mat_file_gives_its_rate_and_asks_which_vector(tmp_path):
    savemat(path := tmp_path / "in.mat", {"u": X, "y": -X, "fs": 8192})
    with pytest.raises(flow.InputError, match=r"holds u, y.*--columns u"):
        read(path)
    samples, source = read(path, ["y"])
    assert (samples.T == -X).all() and source.audio_rate == 8192


@settings(max_examples=40)
@given(
    values=st.lists(st.lists(st.floats(-1, 1), min_size=2, max_size=2), min_size=1, max_size=4),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    heading=st.booleans(),
)
def test_every_digit_of_a_table_is_kept(tmp_path, values, separator, ending, heading):
    lines = [["left", "right"]] * heading + [[f"{x:.17e}" for x in row] for row in values * 300]
    samples, _ = read_text(tmp_path, "".join(separator.join(line) + ending for line in lines))
    assert samples.tolist() == values * 300


def test_a_fault_far_into_a_table_is_named_by_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_files, "_CHUNK", 30_000)
    with pytest.raises(flow.InputError, match=r"line 50002: '0.1x'"):
        read_text(tmp_path, "v\n" + "0.1\n\n" * 25_000 + "0.1x\n" + "0.1\n" * 9000)


@pytest.fixture(scope="module")
def hum_filter(tmp_path_factory):
    upper = [{"band": [0, 250], "gain_db": 0.5}, {"band": [49, 51], "gain_db": -40}]
    spec = {"kind": "filter", "name": "hum", "sample_rate": 500, "upper": upper}
    folder = tmp_path_factory.mktemp("hum")
    flow.design(spec | {"lower": [{"band": [0, 30], "gain_db": -1}]}, folder)
    return folder


@pytest.mark.parametrize(("suffix", "rate"), [("csv", 250), ("csv", 500), ("wav", 500)])
def test_hum_is_removed_at_whatever_rate_it_was_recorded(hum_filter, tmp_path, suffix, rate):
    times = np.arange(4 * rate) / rate
    hum = 0.4 * np.sin(2 * np.pi * 50 * times)
    soundfile.write(tmp_path / "in.wav", hum, rate)
    np.savetxt(
        tmp_path / "in.csv", np.column_stack([times, hum]), "%.4f", ",", header="Time (s),II"
    )
    result = flow.run(hum_filter, tmp_path / f"in.{suffix}", tmp_path / "out.npy")
    out = np.load(tmp_path / "out.npy") / 2**15
    assert (out.size, np.abs(out[500:1500]).max() < 0.004) == (2000, True)
    assert any("250 Hz, but the design's is 500 Hz" in x for x in result.notes) == (rate == 250)


def test_a_quantiser_is_never_resampled(pendulum, tmp_path):
    (source := tmp_path / "in.csv").write_text("time (s),u\n" + rows("{t},{x}", np.arange(60) / 7))
    refused = cli("run", pendulum, source, "-o", tmp_path / "out.csv")
    assert (refused.exit_code, "7 Hz, but the design's" in refused.stderr) == (2, True)
    forced = cli("run", pendulum, source, "-o", tmp_path / "out.csv", "--columns", "u")
    assert (forced.exit_code, "run as they are" in " ".join(forced.output.split())) == (0, True)


def test_narrow_integers_get_a_note(dac, tmp_path):
    np.save(tmp_path / "in.npy", (32767 * X).astype(np.int16))
    (note,) = flow.run(dac, tmp_path / "in.npy", tmp_path / "out.npy").notes
    assert "24-bit input words" in note and "48 dB" in note
