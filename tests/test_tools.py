"""Other programs: how they are found, timed out and ended, wherever they lie."""

import shutil
import tempfile

import psutil
import pytest
from helpers import cli
from noiseshaper import flow
from noiseshaper.cosim import simulators
from noiseshaper.cosim.processes import TimedOutError, Tool
from noiseshaper.cosim.tools import c_compiler, cxx_compiler


def is_running(pid):
    return psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE


def test_a_time_out_is_reported_as_one_and_leaves_no_process():
    with pytest.raises(TimedOutError, match=r"sh timed out after 1 s.*TIMEOUT_FACTOR") as caught:
        Tool(("sh",)).run(["-c", "(sleep 600 & echo $!; wait) & wait"], seconds=1)
    psutil.wait_procs([x for x in psutil.process_iter() if x.pid == int(caught.value.output)], 1)
    assert not is_running(int(caught.value.output))


def test_a_first_run_is_not_counted_against_the_deadline(tmp_path):
    script = f'test -e "{tmp_path}/cache" || {{ sleep 3; touch "{tmp_path}/cache"; }}; echo done'
    assert Tool(("sh", "-c", script), warm_up=("warm",)).run([], seconds=2).stdout == b"done\n"


def test_a_broken_verilator_gives_way_to_cxxrtl(tmp_path, monkeypatch):
    (broken := tmp_path / "verilator_bin").write_text("#!/bin/sh\necho Verilator 4.038\n")
    broken.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.delenv(simulators.CHOICE, raising=False)
    assert simulators.simulator().label.startswith("CXXRTL")
    monkeypatch.setenv(simulators.CHOICE, "verilator")
    with pytest.raises(flow.ToolError, match="version 5 or later"):
        simulators.simulator()


@pytest.mark.parametrize(
    ("build", "simulator"),
    [("second_order", ""), pytest.param("hu_chen", "cxxrtl", marks=pytest.mark.slow)],
)
def test_spaces_in_every_path_break_nothing(build, simulator, request, tmp_path, monkeypatch):
    folder = shutil.copytree(request.getfixturevalue(build), tmp_path / "my build's")
    (spaced := tmp_path / "my tools").mkdir()
    for variable, tool in (("CC", c_compiler()), ("CXX", cxx_compiler())):
        (spaced / variable).write_text(f'#!/bin/sh\nexec {" ".join(tool.command)} "$@"\n')
        (spaced / variable).chmod(0o755)
        monkeypatch.setenv(variable, str(spaced / variable))
    monkeypatch.setenv("TMPDIR", str(spaced))
    monkeypatch.setattr(tempfile, "tempdir", str(spaced))
    monkeypatch.setenv(simulators.CHOICE, simulator)
    result = cli("verify", folder)
    assert result.exit_code == 0, result.stderr
    assert sorted(path.name for path in spaced.iterdir()) == ["CC", "CXX"]
