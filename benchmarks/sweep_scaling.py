"""A sweep of 24 modulators on one core, on two, and on a local Dask cluster of two workers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask
from distributed import LocalCluster

SPEC = Path(__file__).parent.parent / "examples/compact.toml"
VARY = ["--vary", "order=2..5", "--vary", "osr=32,64", "--vary", "stability.hinf=1.3,1.4,1.5"]


def timed(label: str, cores: int, *options: str) -> tuple[float, bytes]:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("noiseshaper"), "sweep", SPEC, *VARY, *options]
        start = time.perf_counter()
        subprocess.run(
            [*command, "-o", folder],
            check=True,
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        seconds = time.perf_counter() - start
        print(f"{label}: {seconds:.1f} s", flush=True)
        return seconds, Path(folder, "results.csv").read_bytes()


if __name__ == "__main__":
    (two, table), (one, same) = timed("Two cores", 2), timed("One core", 1)
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        _, through_dask = timed("Dask", 2, "--scheduler", cluster.scheduler_address)
    print(f"{one / two:.2f} times faster. The tables are equal: {table == same == through_dask}.")
