"""The amplifier with feedback on a bridge of the tests' own, through its Verilog ports alone."""

import shutil
import subprocess

import numpy as np
from helpers import ROOT
from noiseshaper.cosim import simulators
from scipy import signal

RATE, CLOCKS, SETTLE, RECORD = 6_144_000, 8, 4096, 65536


def tone(amplitude, fft_bin, samples=SETTLE + RECORD):
    time = np.arange(samples)
    return amplitude * np.minimum(time / 1024, 1) * np.sin(2 * np.pi * fft_bin * time / RECORD)


def band_powers(volts):
    """Up to 20 kHz."""
    record = volts[-RECORD * CLOCKS :]
    return np.abs(np.fft.rfft(record * signal.get_window("hann", record.size)))[:214] ** 2


def sinad_db(volts, fft_bin):
    band, own = band_powers(volts), [fft_bin - 1, fft_bin, fft_bin + 1]
    return 10 * np.log10(band[own].sum() / np.delete(band, own).sum())


class MeasuredBridge:
    def __init__(self, folder, scratch):
        files = ["amp_driver.v", "amp_loop.v"]
        for name in files:
            shutil.copy(folder / "rtl" / name, scratch)
        main = (ROOT / "tests/data/measured_bridge.cpp").read_text()
        bench = simulators.Bench(files, "amp_driver", main)
        self.executable = simulators.Verilator().compiled(bench, scratch)

    def play(self, samples, supply=1.05, poles=1.05, ripple=93.75, failure="none", fails_at=0):
        """On each clock: the bridge's voltage, whether a gate is on, and `faulted`."""
        words = np.rint(samples * 2**23).clip(-(2**23), 2**23 - 1).astype(np.int32)
        arguments = [supply, poles * 400e3, ripple, failure, fails_at * CLOCKS]
        output = subprocess.check_output(
            [self.executable, *map(str, arguments)], input=words.tobytes()
        )
        volts, outputs = np.frombuffer(output, np.float32).reshape(-1, 2).T
        return volts.astype(float), outputs % 2 == 1, outputs >= 2
