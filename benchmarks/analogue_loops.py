"""The analogue loops in other simulators: each form's ABCD in PyDSM, and each netlist in ngspice.

PyDSM is GPL and no dependency. Install it beside noiseshaper to run this; docs/figures.md says how.
The tones and the SQNR are made here, with no code of the product's. It fails if a form misses its
SQNR or its swing, if a delay costs 2 dB, or if ngspice is 3 dB out.

    python benchmarks/analogue_loops.py [forms | continuous]
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from noiseshaper import flow
from scipy.signal import get_window

RECORD, SETTLE, STEADY = 65536, 2048, 2**20
SCATTER_DB = 1.5
SEARCH = {"objective": "sqnr", "stability": {"max_input": 0.7}}
DISCRETE = {
    "Order 2, OSR 128": {"order": 2, "osr": 128},
    "Order 3, OSR 64, low-pass STF": {
        "order": 3,
        "osr": 64,
        "hardware": {"signal_transfer": "lowpass"},
    },
    "Order 5, OSR 64, searched": {"order": 5, "osr": 64, **SEARCH},
    "Order 5, OSR 32, searched": {"order": 5, "osr": 32, **SEARCH},
    "Order 4, OSR 16, 17 levels": {"order": 4, "osr": 16, "levels": 17},
    "Order 8, OSR 64, band-pass": {"order": 8, "osr": 64, "center": 0.125},
    "Order 4, OSR 32, high-pass": {"order": 4, "osr": 32, "center": 0.5},
}
CONTINUOUS = {"order": 3, "osr": 64, "domain": "continuous", "sample_rate": 6.144e6, **SEARCH}
DACS = (("nrz", 0), ("nrz", 0.5), ("rz", 0.5), ("nrz", 1.5), ("rz", 2))


def spec_of(keys: dict[str, Any]) -> dict[str, Any]:
    return {"kind": "modulator", "name": "loop", **keys}


def ramped(samples: np.ndarray) -> np.ndarray:
    return samples * np.minimum(np.arange(samples.size) / 1024, 1)


def in_pydsm(found: Any, keys: dict[str, Any]) -> tuple[float, float]:
    """The peak SQNR, and the largest share of its swing that a state takes."""
    from pydsm.delsig import simulateDSM

    levels, center, width = (
        keys.get("levels", 2),
        keys.get("center", 0),
        RECORD // (2 * keys["osr"]),
    )
    first = int(np.clip(center * RECORD - width // 2, 0, RECORD // 2 - width))
    tone_bin, shares = (first + width // 3) | 1, []

    def output(samples: np.ndarray) -> np.ndarray:
        v, _, peaks, _ = simulateDSM((levels - 1) * samples, found.abcd, levels, store_xmax=True)
        shares.append(np.max(np.ravel(peaks) / found.swing))
        return np.ravel(v)

    def sqnr_db(amplitude: float) -> float:
        turns = np.arange(SETTLE + RECORD) * tone_bin % RECORD / RECORD
        heard = output(ramped(amplitude * np.sin(2 * np.pi * turns)))[SETTLE:]
        power = np.abs(np.fft.rfft(heard * get_window("hann", RECORD))) ** 2
        bins = np.arange(first, first + width + 1)
        is_tone = np.abs(bins - tone_bin) <= 1
        return 10 * np.log10(power[bins[is_tone]].sum() / power[bins[~is_tone]].sum())

    # Not quite the product's own levels and ramps, so that no record is one that it has seen.
    peak = max(map(sqnr_db, np.arange(found.stable_input - 0.001, 0.1, -0.01)))
    steady = found.stable_input * np.cos(2 * np.pi * center * np.arange(STEADY))
    for ramp in (900, -1100):
        output(steady * np.clip(np.arange(STEADY) / ramp, -1, 1))
    return peak, max(shares)


def forms() -> Iterator[bool]:
    print(f"{'Loop':32}form  stable  ours, dB  PyDSM, dB  share of the swing")
    for label, keys in DISCRETE.items():
        result = flow.design(spec_of(keys))
        for form in ("CRFB", "CRFF") if "center" in keys else ("CRFB", "CRFF", "CIFB", "CIFF"):
            found = result.to_form(form)
            peak, share = in_pydsm(found, keys)
            print(
                f"{label:32}{form}{found.stable_input:8g}{found.peak_sqnr_db:10.1f}"
                f"{peak:11.1f}{share:12.0%}",
                flush=True,
            )
            yield abs(peak - found.peak_sqnr_db) <= SCATTER_DB and share <= 1


def continuous() -> Iterator[bool]:
    print("DAC  delay  stable  ours, dB  ngspice, dB")
    peaks = []
    for stage, delay in DACS:
        with tempfile.TemporaryDirectory() as folder:
            keys = CONTINUOUS | {"loop_delay": delay, "output": {"stage": stage}}
            figures = flow.build(spec_of(keys), folder).figures
            ran = subprocess.run(
                ["ngspice", "-b", "loop.cir"], cwd=Path(folder, "spice"), capture_output=True
            )
        [printed] = map(float, re.findall(rb"sqnr_db = (\S+)", ran.stdout))
        peaks.append(peak := figures["peak_sqnr_db"])
        print(
            f"{stage:4}{delay:6g}{figures['stable_input']:8g}{peak:10.1f}{printed:13.1f}",
            flush=True,
        )
        yield abs(peak - peaks[0]) <= 2 and abs(printed - peak) <= 3


if __name__ == "__main__":
    parts = [
        part for part in (forms, continuous) if part.__name__ in (sys.argv[1:] or [part.__name__])
    ]
    misses = [holds for part in parts for holds in part()].count(False)
    sys.exit(f"{misses} missed" if misses else 0)
