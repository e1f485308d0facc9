"""The time of `run` on two million rows, as an NPY and as text.

python benchmarks/tables.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from noiseshaper import flow

ROWS, REPEATS = 2_000_000, 5
COMMAND = Path(sys.executable).with_name("noiseshaper")


def seconds(build: Path, source: Path) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        command = [COMMAND, "run", build, source, "-o", source.with_name("codes.npy")]
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main(folder: Path) -> None:
    flow.build(Path(__file__).parent.parent / "examples/audio_dac.toml", build := folder / "dac")
    samples = 0.4 * np.sin(0.002 * np.arange(ROWS))
    timed = np.column_stack([np.arange(ROWS) / 3_072_000, samples])
    np.save(folder / "samples.npy", samples)
    np.savetxt(folder / "six_digits.csv", samples, "%.6f")
    np.savetxt(folder / "all_digits.csv", samples)
    np.savetxt(folder / "with_times.csv", timed, "%.7e", ",", header="time,level")
    np.savetxt(folder / "with_times_and_spaces.txt", timed)
    print(f"samples.npy: {(plain := seconds(build, folder / 'samples.npy')):.2f} s")
    for source in sorted(folder.glob("*.[ct][sx][vt]")):
        print(f"{source.name}: {seconds(build, source) / plain:.2f} times as long")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
