"""A cascade of filters that lowers the rate, and what is asked of one.

Frequencies are in cycles an output sample. So k + f folds onto f, for every whole k.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from .arrays import Complexes, Floats
from .linear import FloatFilter
from .norms import amplitude_db
from .sections import Cascade, Section
from .transfer import Transfer, delta

Density = Callable[[Floats], Floats]
"""A noise's power in a band of width 1, at frequencies from 0 to half the input's rate."""


@dataclass(frozen=True)
class Filter:
    """One stage. It filters at its input's rate, and keeps the last of each `ratio` samples."""

    kind: Literal["sinc", "fir", "iir"]
    ratio: int
    order: int  # of a sinc, its power
    sections: tuple[Section, ...] = ()  # an FIR has one, and a sinc none

    def __post_init__(self) -> None:
        orders = sum(each.order for each in self.sections)
        has_poles = any(each.backward for each in self.sections)
        is_whole = not self.sections if self.kind == "sinc" else orders == self.order
        if not is_whole or has_poles != (self.kind == "iir") or min(self.ratio, self.order) < 1:
            raise ValueError(f"a stage is no {self.kind} of order {self.order}")

    @cached_property
    def taps(self) -> Floats:
        """Of any but an IIR."""
        if self.kind == "sinc":
            return np.array(sinc_taps(self.order, self.ratio), float) / self.ratio**self.order
        return np.array(self.sections[0].forward)

    def with_taps(self, taps: Floats) -> "Filter":
        return replace(self, sections=(Section(0, (), tuple(taps.tolist()), ()),))

    def times(self, factor: float) -> "Filter":
        first, *rest = self.sections
        scaled = replace(first, numerator=tuple(factor * x for x in first.numerator))
        return replace(self, sections=(scaled, *rest))

    @property
    def has_linear_phase(self) -> bool:
        return self.kind != "iir" and bool((self.taps == self.taps[::-1]).all())

    @cached_property
    def transfer(self) -> Transfer:
        if self.kind != "sinc":
            return Cascade(self.sections).transfer
        # Once round the circle at a time. In order of frequency, their product would overflow.
        upper = np.exp(2j * np.pi * np.arange(1, (self.ratio + 1) // 2) / self.ratio)
        once = Transfer.from_roots([*upper, *upper.conj(), *[-1] * (1 - self.ratio % 2)], [])
        zeros = once.zeros * self.order
        return Transfer(zeros, (0j,) * len(zeros), float(self.ratio) ** -self.order)

    def response(self, cycles: Floats) -> Complexes:
        """At frequencies in cycles a sample of its own input."""
        if self.kind == "sinc":
            near = cycles - np.rint(cycles)
            turn = np.exp(-1j * np.pi * near * (self.ratio - 1))
            return (
                np.asarray(turn * np.sinc(self.ratio * near) / np.sinc(near), complex) ** self.order
            )
        change, whole = delta(cycles), np.ones(cycles.shape, complex)
        for each in self.sections:
            point = change + (1 - each.hold)
            whole *= np.polyval(each.forward, point)
            whole /= np.polyval([1, *each.backward], point) if each.backward else point**each.order
        return whole


def sinc_taps(order: int, ratio: int) -> list[int]:
    taps = np.ones(1, object)
    for _ in range(order):
        totals = np.cumsum(np.pad(taps, (0, ratio - 1)))
        taps = totals - np.pad(totals[:-ratio], (ratio, 0))
    return [int(tap) for tap in taps]


@dataclass(frozen=True)
class Decimator:
    """The first stages of one, or all of them. `ratio` is the whole one's."""

    ratio: int
    stages: tuple[Filter, ...] = ()
    gain: float = 1.0
    blocker: int = 0  # a last filter (z - 1) / (z - 1 + 2^-blocker) takes DC out, unless it is 0

    @property
    def rates(self) -> list[int]:
        """Of each stage's input, and then of the last one's output."""
        ratios = [stage.ratio for stage in self.stages]
        return [self.ratio // math.prod(ratios[:k]) for k in range(len(ratios) + 1)]

    def then(self, stage: Filter) -> "Decimator":
        return replace(self, stages=(*self.stages, stage))

    def with_stage(self, index: int, stage: Filter) -> "Decimator":
        return replace(self, stages=(*self.stages[:index], stage, *self.stages[index + 1 :]))

    @property
    def dc_blocker(self) -> Transfer:
        return Transfer((1 + 0j,), (1 - 2.0**-self.blocker + 0j,)) if self.blocker else Transfer()

    @property
    def transfers(self) -> list[tuple[Transfer, int]]:
        """Of each stage and any DC blocker, with its sample period in the input's."""
        first, *rest = (stage.transfer for stage in self.stages)
        each = [replace(first, gain=first.gain * self.gain), *rest]
        each += [self.dc_blocker] * bool(self.blocker)
        return [(x, self.ratio // rate) for x, rate in zip(each, self.rates, strict=False)]

    def response(self, frequencies: Floats) -> Complexes:
        whole = self.gain * self.dc_blocker.response(frequencies)
        for stage, rate in zip(self.stages, self.rates, strict=False):
            whole = whole * stage.response(frequencies / rate)
        return whole

    def images(self, frequencies: Floats, spacing: int = 1) -> Floats:
        """The gains at the frequencies plus k `spacing`, with a row for each k up to the rate."""
        count = self.ratio // spacing
        gains = np.ones((count, 1)) * abs(self.gain) * np.abs(self.dc_blocker.response(frequencies))
        for stage, rate in zip(self.stages, self.rates, strict=False):
            own = np.arange(0, max(rate, spacing), spacing)[:, None] + frequencies
            gains *= np.tile(np.abs(stage.response(own / rate)), (count // len(own), 1))
        return gains

    def delays(self, frequencies: Floats) -> Floats:
        """The group delay in output samples, without the DC blocker's."""
        step, plain = 1e-6, replace(self, blocker=0)
        turn = plain.response(frequencies - step / 2) / plain.response(frequencies + step / 2)
        return np.angle(turn) / (2 * np.pi * step)

    @property
    def settling(self) -> int:
        """The output samples in which all but the DC blocker forget a step, to below 1e-10."""

        def length(stage: Filter) -> float:
            if stage.kind != "iir":
                return len(stage.taps)
            return 25 / (1 - max(map(abs, stage.transfer.poles)))

        pairs = zip(self.stages, self.rates, strict=False)
        return math.ceil(sum(length(stage) / rate for stage, rate in pairs))


class FloatDecimator:
    """One channel in floating point, from rest."""

    def __init__(self, decimator: Decimator) -> None:
        self._gain, self._blocker = decimator.gain, FloatFilter(decimator.dc_blocker)
        self._steps = [step for stage in decimator.stages for step in self._steps_of(stage)]

    @staticmethod
    def _steps_of(stage: Filter) -> Iterator[Callable[[Floats], Floats]]:
        def fir(taps: Floats) -> Callable[[Floats], Floats]:
            state = [np.zeros(len(taps) - 1)]

            def filtered(samples: Floats) -> Floats:
                result, state[0] = lfilter(taps, [1.0], samples, zi=state[0])
                return np.asarray(result)

            return filtered

        def boxcar() -> Callable[[Floats], Floats]:
            kept: list[Floats] = [np.zeros(stage.ratio)]

            def averaged(samples: Floats) -> Floats:
                joined = np.concatenate([kept[0], samples])
                kept[0], totals = joined[-stage.ratio :], np.cumsum(joined, dtype=np.longdouble)
                sums = totals[stage.ratio :] - totals[: -stage.ratio]
                return sums.astype(float) / stage.ratio

            return averaged

        seen = [0]

        def thinned(samples: Floats) -> Floats:
            first, seen[0] = (-seen[0] - 1) % stage.ratio, seen[0] + len(samples)
            return samples[first :: stage.ratio]

        if stage.kind == "sinc":
            yield from (boxcar() for _ in range(stage.order))
        else:
            yield fir(stage.taps) if stage.kind == "fir" else FloatFilter(stage.transfer).filtered
        yield thinned

    def __call__(self, samples: Floats) -> Floats:
        for step in (*self._steps, self._blocker.filtered):
            samples = step(samples) if samples.size else samples
        return self._gain * samples


@dataclass(frozen=True)
class Figures:
    """On a grid, so they prove nothing."""

    ripple_db: float  # the furthest that the gain is from 0 dB, in the band
    alias_db: float  # the largest gain of what folds into the band
    folded: float  # the power of the noise that does, as if it had come in within the band
    delay: float  # the largest group delay, in output samples


@dataclass(frozen=True)
class Goal:
    ratio: int
    band: tuple[float, float]
    ripple_db: float
    alias_db: float
    noise: Density  # of the input
    noise_budget: float  # the power that may fold into the band
    linear_phase: bool = False
    max_delay: float = math.inf
    delay_band: float = 0.0  # up to which that holds

    def grid(self, points: int) -> Floats:
        """Of the band. It crowds towards both edges, as ripples do."""
        low, high = self.band
        return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, points)) ** 2

    def noise_images(self, frequencies: Floats, spacing: int = 1) -> Floats:
        """The noise's density at the frequencies of `Decimator.images`."""
        places = np.arange(0, self.ratio, spacing)[:, None] + frequencies
        return self.noise(np.minimum(places, self.ratio - places))

    def figures(self, decimator: Decimator, points: int = 0) -> Figures:
        """If it has only its first stages, of what they fold, and against their gain there."""
        spacing, order = decimator.rates[-1], decimator.stages[-1].order
        ripples = min(order / 4, decimator.settling * self.band[1])  # in the band, at most
        grid = self.grid(points or 200 + int(120 * ripples))
        # Those below a multiple of the rate are the mirror images of those above another.
        own, *_ = gains = decimator.images(grid, spacing)
        densities = ((gains[1:] / own) ** 2 * self.noise_images(grid, spacing)[1:]).sum(axis=0)
        return Figures(
            float(np.abs(amplitude_db(own)).max()),
            float(amplitude_db((gains[1:] / (own if spacing > 1 else 1)).max())),
            float(np.trapezoid(densities, grid)),
            float(decimator.delays(grid * (self.delay_band / self.band[1])).max()),
        )

    def is_met_by(self, found: Figures) -> bool:
        """But for the delay."""
        is_in_the_mask = found.ripple_db < self.ripple_db and found.alias_db < self.alias_db
        return is_in_the_mask and found.folded <= self.noise_budget
