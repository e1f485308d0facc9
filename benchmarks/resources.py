"""Time and memory of the commands, as a user runs them. Needs a POSIX system."""

import os
import subprocess
import sys
import tempfile
import time
import wave
from pathlib import Path

COMMAND = Path(sys.executable).with_name("noiseshaper")
EXAMPLE = Path(__file__).parent.parent / "examples/audio_dac.toml"


def measure(label: str, *arguments: str | Path, caches: Path) -> None:
    """The memory is the peak of the largest process, compilers included."""
    environment = {**os.environ, "XDG_CACHE_HOME": str(caches), "NUMBA_CACHE_DIR": str(caches)}
    start = time.perf_counter()
    child = subprocess.Popen([COMMAND, *arguments], stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{label:<48}{time.perf_counter() - start:7.2f} s{megabytes:7.0f} MB")


def write_triangle(path: Path, seconds: int) -> None:
    """Stereo at 48 kHz. A child's peak memory starts at ours, so numpy stays out of here."""
    levels = [*range(-12000, 12000, 1000), *range(12000, -12000, -1000)]
    period = b"".join(2 * level.to_bytes(2, "little", signed=True) for level in levels)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, 48_000, 0, "NONE", ""))
        for _ in range(seconds):
            file.writeframes(1000 * period)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, caches = Path(scratch, "dac"), Path(scratch, "caches")
        measure("--help", "--help", caches=caches)
        measure("build, the first time", "build", EXAMPLE, "-o", folder, caches=caches)
        measure("build, again", "build", EXAMPLE, "-o", folder, caches=caches)
        measure("design", "design", EXAMPLE, "-o", Path(scratch, "design"), caches=caches)
        measure("verify", "verify", folder, caches=caches)
        for engine in ("fixed", "c", "verilog"):
            for seconds in (3, 30):
                write_triangle(source := Path(scratch, "in.wav"), seconds)
                arguments = (source, "-o", Path(scratch, "out.wav"), "--engine", engine)
                label = f"run, {seconds} s of stereo, {engine} engine"
                measure(label, "run", folder, *arguments, caches=caches)


if __name__ == "__main__":
    main()
