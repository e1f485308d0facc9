"""Whole builds, checked through their public interfaces by code that is not the product's."""

import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import oracles
import pytest
from helpers import EXAMPLES, ROOT, cli, snapshot, stored
from noiseshaper.cosim.tools import verilator

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]


@pytest.fixture(params=["dac", "ladder", "second_order"])
def built(request):
    return request.getfixturevalue(request.param)


def sh(*command, folder):
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=120, check=False
    )


@pytest.mark.parametrize(
    ("keys", "depth_db"),
    [
        ({"order": 5, "osr": 32, "stability": {"hinf": 1.5}, "hardware": {"input_bits": 16}}, -68),
        ({"order": 6, "osr": 8, "levels": 17, "stability": {"hinf": 4.0}}, -60),
    ],
)
@pytest.mark.slow
def test_the_c_reaches_its_depth_and_is_within_1_db_of_floating_point(
    spec_file, tmp_path, keys, depth_db
):
    # The name is also that of a signal inside the module.
    result = cli("build", spec_file(name="error", objective="peak", **keys), "-o", tmp_path / "out")
    assert result.exit_code == 0
    assert "Verified, for inputs up to" in result.stdout
    design, osr = stored(tmp_path / "out"), keys["osr"]
    for transfer in (design["transfer"], design["fixed"]["transfer"]):
        assert oracles.in_band_peak_db(transfer, osr) <= depth_db
        assert oracles.gain(transfer).max() <= keys["stability"]["hinf"]

    core = oracles.GeneratedC(tmp_path / "out", design, tmp_path)
    tones = [oracles.standard_tone(amplitude, osr) for amplitude in (0.01, 0.2, 0.3, 0.45)]
    levels = design["spec"]["levels"]
    floating = [
        oracles.sqnr_db(oracles.modulate(design["transfer"], levels, t), osr) for t in tones
    ]
    assert [oracles.sqnr_db(core.values(t), osr) for t in tones] == pytest.approx(floating, abs=1)
    stated = design["fixed"]["simulated"]
    peak = oracles.sqnr_db(core.values(oracles.standard_tone(stated["peak_input"], osr)), osr)
    assert peak == pytest.approx(stated["peak_sqnr_db"], abs=0.01)


@pytest.mark.slow
def test_a_band_near_half_the_rate_builds_and_its_c_keeps_the_noise_out(spec_file, tmp_path):
    folder, time = tmp_path / "out", np.arange(2048 + oracles.RECORD)
    assert cli("build", spec_file(order=4, osr=64, center=0.375), "-o", folder).exit_code == 0
    core = oracles.GeneratedC(folder, stored(folder), tmp_path)
    tone = 0.5 * np.minimum(time / 1024, 1) * np.sin(2 * np.pi * 24_491 * time / oracles.RECORD)
    outputs = core.values(tone), oracles.modulate(stored(folder)["transfer"], 2, tone)
    bands = [oracles.band_spectrum(each, 1)[24_320:24_833] for each in outputs]
    is_signal = np.abs(np.arange(24_320, 24_833) - 24_491) <= 1
    in_c, floating = (10 * np.log10(b[is_signal].sum() / b[~is_signal].sum()) for b in bands)
    assert in_c > floating - 1 > 65
    np.save(tmp_path / "in.npy", tone)
    refused = cli("run", folder, tmp_path / "in.npy", "-o", tmp_path / "out.wav")
    assert (refused.exit_code, "audio needs a low-pass band" in refused.stderr) == (2, True)


def test_design_json_has_the_documented_keys(dac):
    design = stored(dac)
    assert (design["format"], design["kind"], design["name"]) == (1, "modulator", "dac")
    assert design["spec"]["hardware"] == {
        "input_bits": 24,
        "signal_transfer": "flat",
        "max_loss_db": 1.0,
        "dither": False,
    }
    assert design["io"] == {
        "input_bits": 24,
        "input_lsb": 2.0**-23,
        "output_bits": 1,
        "output_lsb": 2.0,
        "output_offset": -1.0,
        "clocks_per_sample": 1,
    }
    assert {check["level"] for check in design["checks"] if check["passed"]} == {1, 2, 3, 4}
    assert [path.name for path in (dac / "rtl").glob("*.v")] == ["dac.v"]


def test_an_overload_is_counted_and_the_loop_recovers_by_itself(dac, tmp_path):
    core = oracles.GeneratedC(dac, stored(dac), tmp_path)
    core.values(np.full(5000, 0.95))
    assert core.call("overloads") > 10
    core.values(np.zeros(100), from_rest=False)
    settled = core.call("overloads")
    assert oracles.sqnr_db(core.values(oracles.standard_tone(0.4, 64), from_rest=False), 64) > 115
    assert core.call("overloads") == settled


def test_a_constant_input_comes_out_exactly(built, tmp_path):
    core = oracles.GeneratedC(built, stored(built), tmp_path)
    for level in (-0.375, 0.0, 2.0**-7):
        values = core.values(np.full(2**18, level))
        assert np.average(values, weights=np.hanning(values.size)) == pytest.approx(level, abs=3e-5)


def test_the_c_test_and_example_run_clean_under_ubsan(built, tmp_path):
    name = stored(built)["name"]
    for program, expected in (
        (f"test/{name}_test.c", "PASS"),
        (f"example/{name}_example.c", "overloads: 0"),
    ):
        flags = [*STRICT, "-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
        compiled = sh(
            "cc", *flags, program, f"{name}.c", "-o", tmp_path / "a.out", folder=built / "c"
        )
        assert compiled.stderr == ""
        result = sh(tmp_path / "a.out", folder=tmp_path)
        assert (result.returncode, expected in result.stdout) == (0, True)


def test_the_header_serves_c_plus_plus_and_the_core_needs_no_library(dac, tmp_path):
    (tmp_path / "main.cpp").write_text(
        '#include "dac.h"\nint main() { dac_state s; dac_init(&s); return dac_step(&s, -1000); }\n'
    )
    assert sh("cc", "-O2", "-c", dac / "c/dac.c", folder=tmp_path).returncode == 0
    assert sh("c++", "-Wall", "-I", dac / "c", "main.cpp", "dac.o", folder=tmp_path).stderr == ""
    assert sh("./a.out", folder=tmp_path).returncode == 0
    kinds = {line.split()[-2] for line in sh("nm", "dac.o", folder=tmp_path).stdout.splitlines()}
    assert kinds <= set("Ttrs")  # code and constants: no variable, and nothing undefined


@pytest.mark.debian("avr-gcc", "gcc-avr")
@pytest.mark.debian("simavr", "simavr")
def test_the_c_is_right_where_int_has_16_bits(built, tmp_path):
    name, bits = stored(built)["name"], stored(built)["io"]["input_bits"]
    options = [f"-DNAME={name}", f"-DBITS={bits}", "-include", f"{name}.h", *STRICT, "-O2"]
    sources = [ROOT / "tests/data/checksum.c", f"{name}.c"]
    for compiler in (["cc"], ["avr-gcc", "-mmcu=atmega328p"]):
        result = sh(*compiler, *options, *sources, "-o", tmp_path / compiler[0], folder=built / "c")
        assert result.stderr == ""
    on_host = sh(tmp_path / "cc", folder=tmp_path).stdout.strip()
    on_avr = sh("simavr", "-m", "atmega328p", "-f", "16000000", "avr-gcc", folder=tmp_path)
    assert re.fullmatch("[0-9a-f]{8}", on_host)
    assert on_host in on_avr.stdout + on_avr.stderr


@pytest.mark.debian("iverilog", "iverilog")
def test_the_verilog_test_bench_passes_and_can_fail(built, tmp_path):
    name, rtl = stored(built)["name"], shutil.copytree(built / "rtl", tmp_path / "rtl")
    assert (
        sh(
            "iverilog",
            "-g2001",
            "-Wall",
            "-o",
            "tb",
            f"{name}_tb.v",
            f"../{name}.v",
            folder=rtl / "tb",
        ).stderr
        == ""
    )
    result = sh("vvp", "-N", "tb", folder=rtl / "tb")
    assert (result.returncode, result.stdout[:4]) == (0, "PASS")
    rows = (vectors := rtl / f"tb/{name}_vectors.hex").read_text().splitlines()
    rows[100] = rows[100][:-1] + "1"
    vectors.write_text("\n".join(rows))
    result = sh("vvp", "-N", "tb", folder=rtl / "tb")
    assert (result.returncode, result.stdout[:18]) == (1, "FAIL at sample 100")


@pytest.mark.debian("verilator", "verilator")
def test_the_verilog_and_its_example_are_lint_clean_with_no_waiver(built):
    name = stored(built)["name"]
    result = verilator().run(
        ["--lint-only", "-Wall", f"example/{name}_example.v", f"{name}.v"], built / "rtl"
    )
    assert (result.returncode, result.stderr) == (0, b"")
    bench = ["--lint-only", "--timing", f"tb/{name}_tb.v", f"{name}.v"]
    assert verilator().run(bench, built / "rtl").stderr == b""
    assert "lint_off" not in (built / f"rtl/{name}.v").read_text()


@pytest.mark.slow
def test_the_same_spec_gives_the_same_bytes_anywhere(ladder, tmp_path):
    spec = tmp_path / "other name.toml"
    spec.write_bytes(
        (EXAMPLES / "multibit.toml").read_text().replace("\n", "\r\n").encode("utf-16")
    )
    folder = tmp_path / "a $(b) 'c' ü"
    assert cli("build", spec, "-o", folder).exit_code == 0
    assert snapshot(folder) == snapshot(ladder)


def test_the_report_opens_with_its_verdict_and_needs_no_other_file(built):
    links, headings = [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attrs):
            assert tag not in ("script", "link")
            links.extend(value for key, value in attrs if key in ("src", "href"))

        def handle_data(self, data):
            if self.lasttag in ("strong", "h2") and data.strip():
                headings.append(data)

    page, design = (built / "report.html").read_text(), stored(built)
    Reader().feed(page)
    assert [link[:26] for link in links] == ["data:image/svg+xml;base64,"] * 7
    assert headings[0].startswith(
        f"Verified, for inputs up to {design['fixed']['simulated']['stable_input']}"
    )
    assert len(headings) == 13 + ("sample_rate" in design["spec"])
    assert all(stage["fraction_reason"] in page for stage in design["fixed"]["integrators"])
    assert page.count('<td class="passed">') == sum(
        check["passed"] is True for check in design["checks"]
    )


@pytest.mark.parametrize("variable", ["CC", "CXX"])
def test_a_missing_compiler_is_named(spec_file, tmp_path, monkeypatch, variable):
    monkeypatch.setenv(variable, "no-such-compiler")
    result = cli("build", spec_file(), "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert f"{variable} names no-such-compiler, which is not installed" in result.stderr
