"""A modulator's simulated figures, by one method for every structure."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from ...model.band import Band
from ...model.loop import LoopFactory
from ...model.norms import amplitude_db, power_db
from ...model.pcm import PcmFront, takes_pcm
from ...model.spectrum import AMPLITUDES, EDGE_SKEW, ToneBench, peak_of
from ...model.stability import EDGE_MARGIN, recovery_input, stable_input
from ...model.stimuli import LONG_TEST, RECORD, band_bins, tone_bin
from ...model.transfer import Transfer

# Overloads thin out gradually, so PCM is tried this much louder than is claimed.
PCM_MARGIN = 1.03
PCM_RECORDS = 2 * LONG_TEST // RECORD  # the length of that test


@dataclass(frozen=True)
class Simulated:
    """One loop's figures by the measuring method. Amplitudes are in full scale."""

    stable_input: float
    recovery_input: float | None
    peak_sqnr_db: float
    peak_input: float
    mean_noise_db: float
    gain_error_db: float
    sqnr_db: list[float | None]  # at 0.01, 0.02, ... 1; None past the stable input
    skewed_sqnr_db: float | None = None  # at peak_input, for a one-bit pin with EDGE_SKEW

    @property
    def is_swept_too_far(self) -> bool:
        """Whether the sweep's peak lies past the stable input, as it can in an older build."""
        return peak_of(self.sqnr_db)[1] > self.stable_input

    def within_its_range(self) -> "Simulated":
        if (self.peak_sqnr_db, self.peak_input) != peak_of(self.sqnr_db):
            return self  # it was edited, which verify must still find
        peak_sqnr_db, peak_input = peak_of(self.sqnr_db, self.stable_input)
        return replace(self, peak_sqnr_db=peak_sqnr_db, peak_input=peak_input)


StoredFigures = Annotated[Simulated, AfterValidator(Simulated.within_its_range)]


def gain_error_db(bench: ToneBench, stf: Transfer, amplitude: float) -> float:
    """The most that a simulated tone's gain differs from the linear model's."""
    first, *_, last = band_bins(bench.band)
    bins = np.array([first + 3, tone_bin(bench.band), last - (3 if last == RECORD // 2 else 1)])
    gains = np.abs(stf.response(bins / RECORD))
    # Each tone comes out at the same amplitude, which the loop is known to take.
    powers = [
        bench.measure(amplitude / max(g, 1), int(b)).signal
        for b, g in zip(bins, gains, strict=True)
    ]
    expected = amplitude_db(amplitude * np.minimum(gains, 1) / np.sqrt(2))
    return float(np.abs(power_db(powers) - expected).max())


def _stable_for_pcm(
    loops: LoopFactory, front: PcmFront, stable: float, claimed: float | None
) -> float:
    def holds(level: float) -> bool:
        return takes_pcm(loops, front, level, PCM_RECORDS)

    levels = (hundredths / 100 for hundredths in range(min(round(100 * stable), 99), 0, -1))
    found = next((level for level in levels if holds(PCM_MARGIN * level)), 0.0)
    return claimed if claimed and found < claimed <= stable and holds(claimed) else found


def measure(
    bench: ToneBench,
    stf: Transfer,
    claimed_input: float | None,
    noise_floor: float,
    bins: int = 512,
    floating: Simulated | None = None,
    cannot_overload: bool = False,
    whole: LoopFactory | None = None,
    front: PcmFront | None = None,
    edge_margin: float = EDGE_MARGIN,
) -> Simulated:
    """Measures all the figures. A loop that is proved never to overload skips the long test.

    `whole` is the loop with what stands in front of it, which the stable input must hold for.
    With a `front`, it must hold for any PCM of that full scale too.
    """
    whole = whole or bench.new_loop
    stable = 1.0 if cannot_overload else stable_input(whole, bench.band, claimed_input, edge_margin)
    stable = _stable_for_pcm(whole, front, stable, claimed_input) if front else stable
    top = max(floating.stable_input if floating else stable, 0.01)
    sweep = bench.sweep(stable)
    peak_sqnr, peak_input = peak_of(sweep)
    return Simulated(
        stable_input=stable,
        recovery_input=1.0 if cannot_overload else recovery_input(whole, bench.band, stable),
        peak_sqnr_db=peak_sqnr,
        peak_input=peak_input,
        mean_noise_db=bench.mean_noise_db(0.9 * top, bins, noise_floor),
        gain_error_db=gain_error_db(bench, stf, top / 2),
        sqnr_db=sweep,
    )


def peak_scatter_db(figures: Simulated, band: Band) -> float:
    """Two standard deviations of the difference between two records' SQNR.

    With white noise under a Hann window, about one in-band bin in three is independent. Tones
    and leakage scatter more, which shows between neighbouring amplitudes near the peak.
    """
    noise_db = amplitude_db(AMPLITUDES) - np.array(figures.sqnr_db, float)
    steps = np.diff(noise_db[: round(100 * figures.peak_input)][-20:])
    seen = math.sqrt(np.nansum(steps**2) / max(steps.size, 1))
    return 2 * max(10 / math.log(10) * math.sqrt(2 * 3 / len(band_bins(band))), seen)


def lost_input(figures: Simulated) -> float | None:
    """An amplitude in the upper half of the stable range that the output does not follow."""
    for amplitude, sqnr in zip(AMPLITUDES, figures.sqnr_db, strict=True):
        if figures.stable_input / 2 <= amplitude <= figures.stable_input and (sqnr or 0) <= 0:
            return amplitude
    return None


def with_edge_skew(found: Simulated, bench: ToneBench, rate: float | None) -> Simulated:
    """Adds the SQNR with edge skew, if the output is one bit at a known rate."""
    if bench.levels > 2 or not (rate and found.peak_input):
        return found
    return replace(found, skewed_sqnr_db=bench.skewed_sqnr_db(found.peak_input, EDGE_SKEW * rate))
