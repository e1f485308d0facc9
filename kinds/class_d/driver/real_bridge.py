"""Measures a driver's Verilog with the spec's power stage, and with its sensor if it has one."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ....model.arrays import Floats
from ....model.norms import amplitude_db
from ....model.spectrum import ToneResult
from ....model.stimuli import LOW_BIN, RAMP, RECORD, SETTLE, tone
from ...checks import Check
from ..checks import switching_checks
from ..records import AtRealBridge, ClassDDesign, Regulated
from .bench import BRIDGE, CHANGES, IS_DRIVEN, IS_FAULTED, OVERLOADS, DriverModel
from .bridge import dc_levels, each, held_levels, play, played_tone, staircase
from .stage import Failure, Flaws, real_flaws

# Slower ripple is moved up to this bin of a record, or its sidebands would count as the tone.
_LEAST_RIPPLE_BIN = 4
_PROBING_RIPPLE = 0.02
_INPUT_STEP = 0.02
_FAILURES = {
    Failure.STUCK_HIGH: "a sensor that is stuck high",
    Failure.STUCK_LOW: "one that is stuck low",
    Failure.OPEN: "an open input",
    Failure.INVERTED: "inverted bits",
}


def recorded_flaws(design: ClassDDesign) -> Flaws:
    """The power stage as it is for a SINAD."""
    flaws, least = real_flaws(design.spec), _LEAST_RIPPLE_BIN / RECORD
    return replace(flaws, ripple_rate=max(flaws.ripple_rate, least / design.spec.clocks_per_sample))


def _ramp_to(level: float, samples: int) -> Floats:
    return level * np.minimum(np.arange(samples) / RAMP, 1)


@dataclass(frozen=True)
class RealBench:
    design: ClassDDesign
    model: DriverModel

    @property
    def _amplitude(self) -> float:
        return self.design.built.simulated.sinad_input

    @property
    def _noiseless(self) -> Flaws:
        return replace(recorded_flaws(self.design), sensor_noise=0)

    def _play(self, samples: Floats, flaws: Flaws) -> Floats:
        return play(self.design, self.model, samples, flaws)

    def _tone(self, flaws: Flaws, amplitude: float) -> ToneResult:
        return played_tone(self.design, self.model, flaws, amplitude)

    def rejection_db(self, hertz: float) -> float:
        """How much less the output of a constant input ripples than the supply does."""
        spec, level = self.design.spec, self._amplitude
        rate = hertz / spec.sample_rate
        flaws = replace(self._noiseless, ripple=_PROBING_RIPPLE, ripple_rate=hertz / spec.clock)
        time = np.arange(max(RECORD // 2, round(2 / rate)))
        heard = self._play(_ramp_to(level, SETTLE + time.size), flaws)[SETTLE:, BRIDGE]
        turns, window = 2 * np.pi * rate * time, np.hanning(time.size)
        shapes = np.column_stack([np.cos(turns), np.sin(turns), np.ones(time.size)])
        *ripple, mean = np.linalg.lstsq(shapes * window[:, None], heard * window)[0]
        return float(amplitude_db(_PROBING_RIPPLE * mean) - amplitude_db(np.hypot(*ripple)))

    @property
    def _corners(self) -> list[Flaws]:
        assert self.design.spec.feedback
        ends = [1 + side * self.design.spec.feedback.tolerance for side in (-1, 1)]
        return [replace(self._noiseless, supply=x, pole_scale=y) for x, y in product(ends, ends)]

    def _at_corners(self, level: float) -> Floats:
        """The rows of a tone, and then of constants of both signs, at every corner."""
        samples = tone(level, LOW_BIN)[: RECORD // 2]
        samples = np.append(samples, staircase(np.array([level, level, -level, -level])))
        return np.vstack(each(lambda flaws: self._play(samples, flaws), self._corners))

    def _regulated(self) -> Regulated:
        """No input is clean if the driver finds a fault at a corner."""
        clean = self.design.built.driver.clip
        rows = self._at_corners(clean)
        has_tripped = bool(rows[:, IS_FAULTED].any())
        while rows[:, OVERLOADS].any() and not has_tripped and clean > _INPUT_STEP:
            rows = self._at_corners(clean := round(clean - _INPUT_STEP, 6))
        tones = [(self._noiseless, self._amplitude)]
        tones += [(flaws, min(self._amplitude, clean)) for flaws in self._corners]
        nominal, *others = each(lambda x: self._tone(*x).sqnr_db, tones)
        levels = dc_levels(self.design.built.driver.clip)
        held = held_levels(self.design, self.model, levels, recorded_flaws(self.design))
        switching = float(held[..., CHANGES].mean(axis=1).max())
        return Regulated(nominal, 0 if has_tripped else clean, min(others), switching)

    def measured(self) -> AtRealBridge:
        design, stage = self.design, self.design.spec.power_stage
        assert stage and stage.ripple_frequency
        hertz = stage.ripple_frequency
        jobs = (
            lambda: self._tone(recorded_flaws(design), self._amplitude).sqnr_db,
            lambda: self.rejection_db(hertz),
        )
        sinad, rejection = each(lambda job: job(), jobs)
        return AtRealBridge(sinad, rejection, self._regulated() if design.spec.feedback else None)

    def samples_to_trip(self, failure: Failure, level: float, limit: int) -> float:
        """From a failure until the gates are off for good. It is infinite if they are not."""
        start = SETTLE + 2 * self.design.built.driver.patience
        clocks = start * self.design.spec.clocks_per_sample
        flaws = replace(real_flaws(self.design.spec), failure=failure, fails_at=clocks)
        samples = _ramp_to(self._amplitude, start + 2 * limit)
        samples[start:] = level
        rows = self._play(samples, flaws)
        if rows[:start, IS_FAULTED].any() or not rows[-1, IS_FAULTED]:
            return np.inf
        return float(np.flatnonzero(rows[:, IS_DRIVEN])[-1] + 1 - start)

    def fault_check(self) -> Check:
        driver, level = self.design.built.driver, self._amplitude
        trials = {text: (x, level, driver.trip_samples) for x, text in _FAILURES.items()}
        # A smaller input is still in reach at half the supply, and is no fault.
        if level > 0.5:
            trials["half the supply"] = (Failure.SAG, level, driver.trip_samples)
        if driver.clip < 0.99:
            trials["a clipped input"] = (Failure.NONE, 1.0, driver.clipped_samples)
        times = each(lambda trial: self.samples_to_trip(*trial), trials.values())
        is_met = all(time <= x[2] for time, x in zip(times, trials.values(), strict=True))
        found = ", ".join(f"{time:g} for {text}" for text, time in zip(trials, times, strict=True))
        claim = "A fault turns the gates off within the stated time"
        return Check("trips", 3, claim, self._engine, is_met, f"in samples: {found}")

    @property
    def _engine(self) -> str:
        return f"{self.model.label}, with the real bridge"

    def checks(self, found: AtRealBridge) -> list[Check]:
        """Without feedback the driver does not see the bridge's flaws, so there are none."""
        if not ((regulated := found.regulated) and (keys := self.design.spec.feedback)):
            return []
        # The supply limits the swing, so a low one may take that share of the range.
        needed = self.design.built.driver.clip * (1 - keys.tolerance) - _INPUT_STEP
        return [
            Check(
                "corners",
                3,
                "The loop is stable, and finds no fault, at each corner of the tolerance",
                self._engine,
                regulated.clean_input >= max(needed, 1e-6) and regulated.corner_sinad_db > 0,
                f"no overload up to {regulated.clean_input:g}, needed {needed:.3g}; SINAD "
                f"{regulated.corner_sinad_db:.1f} dB or more",
            ),
            *switching_checks(self.design, 3, "The driver", self._engine, regulated.switching),
            self.fault_check(),
        ]
