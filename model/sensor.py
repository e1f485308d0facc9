"""A one-bit modulator that measures a bridge's voltage, and the path through it as a filter.

A driver counts the sensor's bits on each tick, and decimates them to the sample rate with a sinc
filter of one order more than the sensor's. Times are in clocks, and values in the nominal supply.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.signal import dlsim, lfilter

from .arrays import Complexes, Floats, Words
from .transfer import delta

# From the edge that takes a bit in, until the loop can be given a count that holds it.
_COUNTING_CLOCKS = 2
_ERROR_POWER = 1 / 3  # of a one-bit quantiser
# The zero of the Bernoulli polynomial B2. Behind two poles, a short pulse that comes this share of
# a bit before the sensor's clock is measured without aliasing.
_UNALIASED = (1 - 3**-0.5) / 2


@dataclass(frozen=True)
class Path:
    """FIR taps, and then low-pass sections y += rate (x - y)."""

    taps: tuple[float, ...]
    rates: tuple[float, ...]

    def response(self, frequencies: Floats) -> Complexes:
        behind = delta(-frequencies)  # 1/z - 1
        sections = [rate / (rate - (1 - rate) * behind) for rate in self.rates]
        return np.polyval(self.taps[::-1], 1 + behind) * np.prod(sections, axis=0)

    def times(self, gain: float) -> "Path":
        return Path(tuple(gain * tap for tap in self.taps), self.rates)

    @property
    def delay(self) -> float:
        """At low frequencies, in samples."""
        centre = np.average(np.arange(len(self.taps)), weights=self.taps)
        return float(centre + sum(1 / rate - 1 for rate in self.rates))


def section_rate(pole: float) -> float:
    """For a pole in cycles a step."""
    return -math.expm1(-2 * math.pi * pole)


def sampled_poles(poles: ArrayLike) -> tuple[Floats, Floats]:
    """x' = a x + b v, exactly, for real poles in a row and a held v. The last x is the output."""
    rates = np.append(0, 2 * np.pi * np.asarray(poles))
    step = np.asarray(expm(np.diag(-rates) + np.diag(rates[1:], -1)))
    return step[1:, 1:], step[1:, 0]


@dataclass(frozen=True)
class Sensor:
    clocks: int  # in a sample
    divider: int  # the clocks in one of its own
    order: int
    gain: float  # the nominal supply, as a share of its full scale
    poles: tuple[float, ...]  # of the filter before it, in cycles a clock
    lag: int  # from a sample's arrival until the middle of its dead time reaches that filter

    @property
    def tick(self) -> int:
        """The longest time that divides both a sample and a bit."""
        return math.gcd(self.clocks, self.divider)

    @property
    def ticks(self) -> int:
        """In a sample."""
        return self.clocks // self.tick

    @property
    def phase(self) -> int:
        """From a sample's arrival to a tick. It keeps the dead time's pulses from aliasing."""
        return round(self.lag + _UNALIASED * self.divider) % self.tick

    @cached_property
    def kernel(self) -> Words:
        """The sinc filter's taps, for the newest tick first."""
        return reduce(np.convolve, [np.ones(self.ticks, np.int64)] * (self.order + 1))

    @property
    def count_limits(self) -> list[int]:
        """The most that each count reaches. Count k sums the ones, times (their age choose k)."""
        return [math.comb(self.ticks, k + 1) for k in range(min(self.order + 1, self.ticks))]

    @property
    def count_weights(self) -> list[list[int]]:
        """The sinc filter as weights on the counts: a row for each sample, the newest first."""
        padded = np.pad(self.kernel, (0, -self.kernel.size % self.ticks))
        return [
            [int(np.diff(piece, k)[0]) for k in range(len(self.count_limits))]
            for piece in padded.reshape(-1, self.ticks)
        ]

    def path(self, scales: Sequence[float] = (), later: int = 0) -> Path:
        """From the levels to the decimated bits, with each pole times its scale."""
        poles = np.multiply(self.poles, scales or 1)
        held = np.zeros(self.divider - self.tick + 1)
        held[:: self.tick] = self.tick / self.divider
        kernel = np.zeros((self.kernel.size - 1) * self.tick + 1)
        kernel[:: self.tick] = self.kernel / self.kernel.sum()
        # Its modulator delays by its order, and a bit is taken in one of its clocks later.
        counted = (self.order + 1) * self.divider + _COUNTING_CLOCKS
        waits = -(self.phase + counted) % self.tick
        pulse = np.pad(np.ones(self.clocks), (self.lag + later + counted + waits, 0))
        response = np.convolve(np.convolve(pulse, held), kernel)
        response = np.pad(response, (0, len(poles) * self.clocks))
        a, b = sampled_poles(poles)
        response = dlsim((a, b[:, None], np.eye(len(b))[-1:], 0, 1), response)[1][:, 0]
        taps, rates = response[:: self.clocks], [section_rate(x * self.clocks) for x in poles]
        for rate in rates:
            taps = np.asarray(lfilter([1 / rate, 1 - 1 / rate], 1, taps))
        taps = taps[: np.flatnonzero(np.abs(taps) > 1e-9)[-1] + 1]
        return Path(tuple(taps.tolist()), tuple(rates))

    def noise_density(self, frequencies: Floats) -> Floats:
        """Of its decimated quantisation noise. The mean over all frequencies is the power."""
        folded = (frequencies[:, None] + np.arange(self.ticks)) / self.ticks
        repeats = self.divider // self.tick

        def mean_of(count: int) -> Floats:
            return np.sinc(count * folded) / np.sinc(folded)

        shaped = np.abs(delta(repeats * folded)) ** self.order * mean_of(repeats)
        passed = (shaped * mean_of(self.ticks) ** (self.order + 1)) ** 2
        return _ERROR_POWER * repeats * passed.mean(axis=1) / self.gain**2
