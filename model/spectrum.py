"""Spectra of a modulator's output, and the SQNR read from them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import rfft

from .arrays import Floats, Words
from .loop import LoopFactory
from .norms import power_db
from .stimuli import RECORD, SETTLE, band_bins, tone, tone_bin

AMPLITUDES = tuple(hundredths / 100 for hundredths in range(1, 101))


@lru_cache(maxsize=2)
def _hann(length: int) -> Floats:
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length)


def power_spectrum(samples: Floats) -> Floats:
    """Power in each bin under a Hann window; the bins of a sine of amplitude A sum to A^2 / 2."""
    return np.abs(rfft(samples * _hann(samples.size))) ** 2 * (16 / (3 * samples.size**2))


def code_values(codes: Words, levels: int) -> Floats:
    return codes * (2 / (levels - 1)) - 1


@dataclass(frozen=True)
class ToneResult:
    spectrum: Floats
    signal: float
    noise: float
    overloads: int

    @property
    def sqnr_db(self) -> float:
        return float(power_db(self.signal) - power_db(self.noise))


@dataclass(frozen=True)
class ToneBench:
    """Plays tones through fresh copies of one loop."""

    new_loop: LoopFactory
    osr: int
    levels: int

    def measure(
        self, amplitude: float, fft_bin: int | None = None, record: int = RECORD
    ) -> ToneResult:
        fft_bin = fft_bin or tone_bin(self.osr, record)
        codes, overloads = self.new_loop().process(tone(amplitude, fft_bin, record))
        spectrum = power_spectrum(code_values(codes[SETTLE:], self.levels))
        band = spectrum[: band_bins(self.osr, record) + 1]
        # Summed apart: the total minus the signal has no digits left at 150 dB.
        noise = band[: fft_bin - 1].sum() + band[fft_bin + 2 :].sum()
        signal = band[fft_bin - 1 : fft_bin + 2].sum()
        return ToneResult(spectrum, float(signal), float(noise), overloads)

    def sweep(self, amplitudes: tuple[float, ...] = AMPLITUDES) -> list[float | None]:
        """The SQNR in dB at each amplitude, or None where the loop overloaded."""
        results = (self.measure(amplitude) for amplitude in amplitudes)
        return [None if result.overloads else result.sqnr_db for result in results]

    def mean_noise_db(self, top: float, bins: int) -> float:
        """The in-band noise, averaged in dB over 16 tones with amplitudes up to `top`.

        Records are made long enough to hold `bins` in-band bins each, so that the scatter is
        the same at any OSR.
        """
        record = max(RECORD, 1 << (2 * self.osr * bins - 1).bit_length())
        high, low = tone_bin(self.osr, record), (band_bins(self.osr, record) // 24) | 1
        shares = (0.003, 0.03, *np.linspace(0.1, 1, 14))
        tones = [(share * top, (high, low)[index % 2]) for index, share in enumerate(shares)]
        return float(np.mean([power_db(self.measure(*each, record).noise) for each in tones]))


def peak_of(sweep: list[float | None]) -> tuple[float, float]:
    """The best SQNR of a sweep over AMPLITUDES, and its amplitude."""
    pairs = zip(sweep, AMPLITUDES, strict=True)
    return max(((sqnr, level) for sqnr, level in pairs if sqnr is not None), default=(0.0, 0.0))
