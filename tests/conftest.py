import fcntl
import os
import shutil
from pathlib import Path

import pytest
from helpers import EXAMPLES, write_spec
from hypothesis import HealthCheck, settings
from noiseshaper import flow

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("debian"):
        program, package = mark.args
        if not (shutil.which(program) or (Path(program).is_absolute() and Path(program).exists())):
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"needs the Debian package {package}")


def _built(spec, tmp_path_factory):
    """Built once, by whichever of the parallel workers asks first."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with (shared / f"{spec.stem}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared / spec.stem).exists():
            flow.build(spec, shared / spec.stem)
    return shared / spec.stem


@pytest.fixture(scope="session")
def dac(tmp_path_factory):
    """The README's example, built. Tests must not change it."""
    return _built(EXAMPLES / "audio_dac.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def ladder(tmp_path_factory):
    """A multi-bit design with dither, built. Tests must not change it."""
    return _built(EXAMPLES / "multibit.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def second_order(tmp_path_factory):
    """A given NTF with a low-pass signal path, built. Tests must not change it."""
    return _built(EXAMPLES / "own_ntf.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def proved(tmp_path_factory):
    """A modulator that its l1 norm proves stable, built. Tests must not change it."""
    return _built(EXAMPLES / "proved_stable.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def pendulum(tmp_path_factory):
    """An IIR quantiser, built. Tests must not change it."""
    return _built(EXAMPLES / "pendulum.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def oven(tmp_path_factory):
    """An FIR quantiser with several codes to a frame, built. Tests must not change it."""
    return _built(EXAMPLES / "oven.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def amp(tmp_path_factory):
    """A class-D driver with a synthesised W and its dead time corrected, built. Read only."""
    return _built(EXAMPLES / "class_d_amp.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def hu_chen(tmp_path_factory):
    """The paper's class-D modulator, built. Tests must not change it."""
    return _built(EXAMPLES / "hu_chen.toml", tmp_path_factory)


@pytest.fixture(scope="session")
def halver(tmp_path_factory):
    """An IIR low-pass filter, built. Tests must not change it."""
    return _built(EXAMPLES / "lowpass.toml", tmp_path_factory)


@pytest.fixture
def pendulum_copy(pendulum, tmp_path):
    return shutil.copytree(pendulum, tmp_path / "build")


@pytest.fixture
def spec_file(tmp_path):
    return lambda **keys: write_spec(tmp_path / "spec.toml", **keys)
