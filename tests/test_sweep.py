import csv
import os
import signal
import subprocess
import sys
import time

import pytest
from distributed import LocalCluster
from helpers import EXAMPLES, cli, example, snapshot
from noiseshaper import flow
from noiseshaper.flow.specs import GivenSpec
from noiseshaper.flow.sweeps.grid import Grid, parse_vary
from scipy.signal import dlti

SPEC = EXAMPLES / "lowpass.toml"
VARY = ["--vary", "upper.2.gain_db=-40,-50 dB", "--vary", "Order=minimum,2,=1+1"]


def table(folder):
    return list(csv.DictReader((folder / "results.csv").read_text().splitlines()))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert cli("sweep", SPEC, *VARY, "-o", folder).exit_code == 0
    return folder


def test_each_combination_is_a_row_and_a_failed_one_has_its_cause(swept):
    rows = table(swept)
    assert [(row["order"], row["status"]) for row in rows[:3]] == [
        ("minimum", "ok"),
        ("2", "failed"),
        ("'=1+1", "failed"),
    ]
    assert len(rows) == 6 and "no filter of order 2" in rows[1]["cause"]
    assert (swept / "results.png").read_bytes().startswith(b"\x89PNG")


def test_a_row_has_the_figures_and_the_spec_of_its_build(swept, halver):
    row, built = table(swept)[3], flow.load(halver)
    row["order"] = row["order_found"]
    assert {name: float(row[name]) for name in built.figures} == pytest.approx(built.figures)
    assert flow.design(swept / row["spec"]).data["spec"] == built.data["spec"]


@pytest.mark.slow
def test_dask_gives_the_same_table(swept, tmp_path):
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(**options, host="127.0.0.1", local_directory=tmp_path / "dask") as cluster:
        address = cluster.scheduler_address
        result = cli("sweep", SPEC, *VARY, "-o", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 0 and table(tmp_path / "out") == table(swept)


@pytest.mark.slow
def test_ctrl_c_leaves_nothing_running_and_the_sweep_goes_on_from_there(tmp_path):
    folder, depths = tmp_path / "out", range(-70, -50)
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-c", "from noiseshaper.cli import main; main()", "sweep", SPEC]
    command += ["--vary", "upper.2.gain_db=-70..-51", "-o", folder, "--jobs", "2"]
    options = {"env": os.environ | {"TMPDIR": str(scratch)}, "start_new_session": True}
    # A shell's background jobs ignore this signal, and their children inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options) as sweep:
        while sweep.poll() is None and len(list(folder.glob("points/*.json"))) < 2:
            time.sleep(0.02)
        os.killpg(sweep.pid, signal.SIGINT)
        # Every worker holds this pipe, so it closes only once they have all ended.
        said = sweep.communicate(timeout=20)[1]
    assert (sweep.returncode, said.count("\n")) == (130, 1), said
    assert [path.name for path in (*folder.iterdir(), *scratch.iterdir())] == ["points"]
    next(folder.glob("points/*.json")).write_text("{")
    result = flow.sweep(SPEC, {"upper.2.gain_db": depths}, folder)
    assert 1 <= result.resumed < len(depths) == sum(row["status"] == "ok" for row in result.rows)


def test_a_modulators_row_has_its_sqnr_stable_range_bits_and_cells(second_order, tmp_path):
    result = flow.sweep(example("own_ntf"), {"osr": [128]}, tmp_path)
    assert result.headline == ["peak_sqnr_db", "stable_input", "state_bits", "cells_estimate"]
    assert flow.load(second_order).figures.items() <= result.rows[0].items()


def test_a_sweep_in_which_nothing_succeeds_fails_and_keeps_its_table(tmp_path):
    result = cli("sweep", SPEC, "--vary", "order=1", "-o", tmp_path)
    assert (result.exit_code, table(tmp_path)[0]["status"]) == (1, "failed")


def test_each_varied_system_is_held_to_its_own_rate():
    plants = [dlti([1], [1, -0.9], dt=dt) for dt in (1.0, 0.5)]
    given = GivenSpec.of(example("oven", plant=plants[0], controller=dlti([0.1], [1], dt=0.5)))
    slow, fast = (point for _, point in Grid(given, {"plant": plants}).points())
    assert fast.parsed().sample_rate == 2
    with pytest.raises(flow.InputError, match="controller is sampled every"):
        slow.parsed()


def test_values_may_be_ranges_lists_and_bare_text():
    [values] = parse_vary(['x = 2..4, .5, [1, 2], "a,b", true, 48 kHz']).values()
    assert list(values) == [2, 3, 4, 0.5, [1, 2], "a,b", True, "48 kHz"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "ordr=1"], "Did you mean order?"),
        (["--vary", "order"], "lacks a key or a value"),
        (["--vary", "order=1", "--vary", "ORDER=2"], "given twice"),
        (["--vary", "hardware.input_bits=8", "--vary", "hardware={}"], "or in its table"),
        (["--vary", "order=1..999999999"], "limit of 4,096"),
        (["--vary", "order=-1,-2"], "order is -1"),
        (["--vary", "upper.gain_db=1"], "goes by its number"),
        (["--vary", "upper.3.gain_db=1"], "no such place"),
        (["--vary", "order=5", "--jobs", "0"], "--jobs must be"),
        (["--vary", "order=5", "--scheduler", "nothing://here"], "cannot be reached"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_design(tmp_path, arguments, words):
    result = cli("sweep", SPEC, *arguments, "-o", tmp_path / "out")
    assert (result.exit_code, words in result.stderr, snapshot(tmp_path)) == (2, True, {})
