"""Measurements that share no code with the product."""

import ctypes
import subprocess

import numpy as np
from scipy import signal

RECORD = 65536


def roots(transfer, key):
    return np.array([complex(*root) for root in transfer[key]])


def gain(transfer, high=0.5, points=200_001):
    """On a dense grid from 0 to `high` cycles a sample, for a transfer as design.json has it."""
    zeros, poles = roots(transfer, "zeros"), roots(transfer, "poles")
    grid = np.linspace(0, 2 * np.pi * high, points)
    return np.abs(signal.freqz_zpk(zeros, poles, transfer["gain"], grid)[1])


def in_band_peak_db(transfer, osr):
    return 20 * np.log10(gain(transfer, 0.5 / osr, 20_001).max())


def standard_tone(amplitude, osr, length=2048 + RECORD):
    time = np.arange(length)
    fft_bin = (RECORD // (2 * osr) // 3) | 1
    return amplitude * np.minimum(time / 1024, 1) * np.sin(2 * np.pi * fft_bin * time / RECORD)


def band_spectrum(values, osr):
    window = signal.get_window("hann", RECORD)
    return np.abs(np.fft.rfft(values[-RECORD:] * window))[: RECORD // (2 * osr) + 1] ** 2


def sqnr_db(values, osr):
    band = band_spectrum(values, osr)
    is_signal = np.abs(np.arange(band.size) - (((band.size - 1) // 3) | 1)) <= 1
    return 10 * np.log10(band[is_signal].sum() / band[~is_signal].sum())


def modulate(transfer, levels, samples):
    """Error feedback through the expanded polynomials, one sample at a time."""
    b, a = (np.poly(roots(transfer, key)).real.tolist() for key in ("zeros", "poles"))
    step, delays, output = 2 / (levels - 1), [0.0] * len(a), []
    for sample in samples.tolist():
        shaped = delays[0]
        code = min(max(int((sample + shaped + 1) / step + 0.5), 0), levels - 1)
        error = code * step - 1 - (sample + shaped)
        for k in range(1, len(a)):
            delays[k - 1] = delays[k] + b[k] * error - a[k] * (error + shaped)
        output.append(code * step - 1)
    return np.array(output)


class GeneratedC:
    """A build's C, through its public functions."""

    def __init__(self, folder, design, scratch):
        self.name, self.io = design["name"], design["io"]
        library = scratch / f"{self.name}.so"
        source = folder / "c" / f"{self.name}.c"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source], check=True)
        self.library = ctypes.CDLL(str(library))
        self.state = ctypes.create_string_buffer(256)

    def call(self, function, *arguments):
        return getattr(self.library, f"{self.name}_{function}")(self.state, *arguments)

    def codes(self, words):
        """From the state as it is. Input and output share one array, as the header allows."""
        data = np.array(words, np.int32)
        pointer = ctypes.c_void_p(data.ctypes.data)
        self.call("run", pointer, pointer, ctypes.c_size_t(data.size))
        return data

    def values(self, samples, from_rest=True):
        if from_rest:
            self.call("init")
        words = np.rint(samples / self.io["input_lsb"]).clip(max=2**31 - 1)
        return self.io["output_offset"] + self.codes(words) * self.io["output_lsb"]


def sinad_db(audio, frequency, rate):
    """A sine of known frequency is fitted, and all else is noise and distortion."""
    phase = 2 * np.pi * frequency * np.arange(len(audio)) / rate
    basis = np.column_stack([np.sin(phase), np.cos(phase)])
    fitted = basis @ np.linalg.lstsq(basis, audio)[0]
    return 10 * np.log10(np.sum(fitted**2) / np.sum((audio - fitted) ** 2))
