"""What a spec says of the loop round its bridge, and the correction that is designed for it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ....datapath.digits import cheapest_between
from ....model.arrays import Floats
from ....model.band import Band
from ....model.correction import sensitivity, worst_peak
from ....model.norms import in_band_db, resolving_grid
from ....model.sensor import Path, Sensor
from ....model.stimuli import RECORD
from ....model.weight import Weight
from ..given import pulses_of, sensor_of
from ..keys import DEFAULT_MAX_INPUT, ClassDSpec
from ..stage_keys import Feedback

# The most gain of the sensitivity that is designed for, and that is accepted after rounding.
PEAK, MOST_PEAK = 3.0, 3.5
# The RMS of the noise in the correction, in full scale. More would cost the modulator its range.
NOISE, MOST_NOISE = 0.06, 0.07
# Above this input a modulator's noise rises steeply, so it is not asked for more than it must give.
_AFFORDABLE_INPUT = 0.79
_MOST_INPUT = 0.95
_TAP_BITS = 3
# Most of the error's harmonics, and the supply's ripple, lie in the lowest tenth of the band.
_LOW_SHARE, _LOW_WEIGHT = 0.1, 10


@dataclass(frozen=True)
class BridgeLoop:
    """Of a spec with feedback, and with its defaults filled in."""

    spec: ClassDSpec

    @property
    def keys(self) -> Feedback:
        assert self.spec.feedback
        return self.spec.feedback

    @cached_property
    def sensor(self) -> Sensor:
        sensor = sensor_of(self.spec)
        assert sensor
        return sensor

    @cached_property
    def nominal(self) -> Path:
        return self.sensor.path()

    @cached_property
    def model(self) -> Path:
        """The hardware's copy of the path. It is only near, but its gain at DC is exactly 1."""
        rates = (cheapest_between(0.9 * x, min(1.1 * x, 1)) for x in self.nominal.rates)
        sums = np.rint(np.cumsum(self.nominal.taps) * 2**_TAP_BITS) / 2**_TAP_BITS
        taps = np.trim_zeros(np.diff(sums, prepend=0), "b")
        return Path(tuple(taps.tolist()), tuple(rate for rate in rates if rate < 1))

    @property
    def max_input(self) -> float:
        return self.spec.stability.max_input or DEFAULT_MAX_INPUT

    def _weakest(self, supply: float) -> float:
        """The bridge's gain in a trough of the ripple, through its switches."""
        stage, load = self.spec.power_stage, self.spec.load
        assert stage and load
        switches = (1 + pulses_of(self.spec).is_full) * (stage.switch_resistance or 0)
        return supply * (1 - stage.ripple) / (1 + switches / load.resistance)

    @property
    def _gains(self) -> tuple[float, float]:
        """The least is that of the narrowest pulse, which the dead time shortens."""
        pulses, tolerance = pulses_of(self.spec), self.keys.tolerance
        assert self.spec.power_stage
        kept = max(1 - pulses.dead / pulses.narrowest, 0.5)
        highest = (1 + tolerance) * (1 + self.spec.power_stage.ripple)
        return kept * self._weakest(1 - tolerance), highest

    def _paths(self, gains: Floats, filters: list[tuple[tuple[int, ...], int]]) -> list[Path]:
        """A filter has the side of each pole's tolerance, and of half a bit of delay.

        The model is a path too: it closes the loop while the modulator cannot follow.
        """
        tolerance, late = self.keys.tolerance, min(self.sensor.divider // 2, self.sensor.lag)
        paths = [
            self.sensor.path([1 + side * tolerance for side in sides], lateness * late)
            for sides, lateness in filters
        ]
        return [*(path.times(gain) for path in paths for gain in gains), self.model]

    @cached_property
    def corners(self) -> list[Path]:
        """The slowest and the fastest, each with the least and the most gain."""
        count = len(self.keys.poles)
        return self._paths(np.array(self._gains), [((-1,) * count, 1), ((1,) * count, -1)])

    @cached_property
    def grid(self) -> list[Path]:
        """Each pole and the delay at both ends and the middle, with each of five gains."""
        sides = product((-1, 0, 1), repeat=len(self.keys.poles))
        return self._paths(np.linspace(*self._gains, 5), list(product(sides, (-1, 0, 1))))

    @property
    def _edge_errors(self) -> tuple[float, float]:
        """How many of a sample's edges the dead time delays, and what each costs of full scale."""
        pulses = pulses_of(self.spec)
        is_pulsed = pulses.narrowest < pulses.clocks
        edges = 1 if is_pulsed else min(self.spec.max_switching or 1, 1) / 2
        return edges, pulses.dead * pulses.steps_a_clock * self.spec.step

    @property
    def steady_error(self) -> float:
        """What the dead time takes from a constant input."""
        return float(np.prod(self._edge_errors))

    def noise_density(self, frequencies: Floats) -> Floats:
        """Of the sensor's noise and the dead time's, as they reach the correction's filter."""
        edges, size = self._edge_errors
        of_edges = edges * (1 - edges) * size**2 * np.abs(self.nominal.response(frequencies)) ** 2
        thermal = 10 ** (-self.keys.snr_db / 10) / 2 * self.spec.osr / self.keys.gain**2
        return self.sensor.noise_density(frequencies) + of_edges + thermal

    def needed_input(self, supply: float) -> float:
        """What the modulator must give, so that the bridge gives `max_input`."""
        return self.max_input / self._weakest(supply) + self.steady_error

    @property
    def modulator_input(self) -> float:
        """What the modulator is designed for."""
        affordable = min(self.needed_input(1 - self.keys.tolerance), _AFFORDABLE_INPUT)
        return round(
            max(min(max(affordable, self.needed_input(1)), _MOST_INPUT), self.max_input), 2
        )

    @property
    def trip_level(self) -> float:
        """A correction whose median is above this is more than the tolerance can explain."""
        weak = self.needed_input(1 - self.keys.tolerance) - self.max_input
        return max(weak + 1.5 * NOISE, 3.5 * NOISE)

    def error_gain_db(self, correction: Weight) -> float:
        """The RMS gain of the sensitivity in the band."""
        return in_band_db(sensitivity(correction, self.nominal), Band(0, self.spec.band), "power")

    def peak(self, correction: Weight) -> float:
        return worst_peak(correction, self.grid)

    def _noise_spectrum(self, correction: Weight) -> tuple[Floats, Floats]:
        """Frequencies, and the density of the correction's noise at each."""
        left = sensitivity(correction, self.nominal)
        grid = resolving_grid(left, density=8)[1:]
        gains = left.response(grid) * (1 / correction.ntf.response(grid) - 1)
        return grid, np.abs(gains) ** 2 * self.noise_density(grid)

    def noise(self, correction: Weight) -> float:
        """The RMS of the noise that the correction adds to the modulator's input."""
        grid, density = self._noise_spectrum(correction)
        return float(np.sqrt(2 * np.gradient(grid) @ density))

    def injected_noise(self, correction: Weight) -> Floats:
        """A record of such noise."""
        white = np.fft.rfft(np.random.default_rng(0).standard_normal(RECORD))
        density = np.interp(np.fft.rfftfreq(RECORD), *self._noise_spectrum(correction))
        return np.fft.irfft(white * np.sqrt(density))

    def synthesised(self) -> Weight:
        from ....synth.class_d.correction import Problem, synthesise_correction  # imports cvxpy

        def weight(frequencies: Floats) -> Floats:
            return np.sqrt(1 + _LOW_WEIGHT / (1 + (frequencies / _LOW_SHARE / edge) ** 2))

        edge, order = self.spec.band, self.keys.filter_order
        band = Band(0, edge, weight)
        return synthesise_correction(
            Problem(order, band, self.nominal, self.corners, PEAK, self.noise_density, NOISE)
        )
