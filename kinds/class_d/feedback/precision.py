"""Rounds the correction's filter and the model of its path, and sizes their words."""

import math
from dataclasses import dataclass

import numpy as np

from ....model.arrays import Complexes, Floats
from ....model.band import Band
from ....model.correction import sensitivity, worst_peak
from ....model.norms import power_gain, resolving_grid
from ....model.sensor import Path
from ....model.transfer import delta
from ....model.weight import Weight
from ..horizon.netlist import Stage
from ..horizon.precision import Effort, rounded_weight
from .loop import NOISE, BridgeLoop

# Shares of max_loss_db.
_FOR_COEFFICIENTS, _FOR_WORDS = 0.8, 0.3
_PEAK_RISE = 1.04
_NOISE_CREST = 6
_DITHERED = 0.2


@dataclass(frozen=True)
class Observer:
    """The correction as the hardware has it. Values are in steps."""

    filter: Weight
    model: Path
    stages: tuple[Stage, ...]
    model_fraction: int
    fraction: int  # of the correction, as the modulator takes it
    trip_level: float


def rounded_filter(loop: BridgeLoop, exact: Weight, effort: Effort) -> Weight:
    share = 0.25**effort.extra_bits
    loss = share * _FOR_COEFFICIENTS * loop.spec.hardware.max_loss_db
    ripple = np.array([loop.spec.band / 200])

    def gains_db(weight: Weight) -> Floats:
        low = np.abs(sensitivity(weight, loop.nominal).response(ripple)).item()
        return np.array([loop.error_gain_db(weight), 20 * math.log10(low)])

    deepest = gains_db(exact) + loss * np.array([1, 2])
    highest = worst_peak(exact, loop.corners) * _PEAK_RISE**share
    return rounded_weight(
        exact,
        lambda each: all(gains_db(each) <= deepest) and worst_peak(each, loop.corners) <= highest,
    )


def _responses(weight: Weight, path: Path, frequencies: Floats) -> tuple[Complexes, Complexes]:
    """With a column for each stage: from it to the bridge, and from the sensor to it."""
    shifted = delta(frequencies)[:, None, None] * np.eye(weight.order)
    # The powers of z - 1 are taken out, so that the small entries keep their digits.
    powers = delta(frequencies)[:, None] ** np.arange(weight.order - 1, -1, -1)
    bottom = powers[:, 0] * delta(frequencies) + powers @ weight.leak
    closed = bottom + powers @ weight.feed * path.response(frequencies)
    change = shifted - (weight.transition - np.eye(weight.order))
    states = np.linalg.solve(change, np.array(weight.feed)) * (bottom / closed)[:, None]
    return powers / closed[:, None], states


def observer_for(loop: BridgeLoop, weight: Weight, core: Weight, effort: Effort) -> Observer:
    """`weight` is the rounded filter, and `core` the modulator's W."""
    spec, band = loop.spec, Band(0, loop.spec.band)
    grid = resolving_grid(sensitivity(weight, loop.nominal), density=8)[1:]
    widths, inside = 2 * np.gradient(grid), band.holds(grid)
    to_bridge, to_states = map(np.abs, _responses(weight, loop.nominal, grid))

    left = 10 ** (loop.error_gain_db(weight) / 10) * (loop.steady_error + 0.02) ** 2
    sensed = widths[inside] @ loop.sensor.noise_density(grid[inside])
    noise = (left + sensed) / spec.step**2 + power_gain(core.ntf, band) / 12
    share = 10 ** (_FOR_WORDS * spec.hardware.max_loss_db / 10) - 1
    allowed = math.sqrt(noise * share) / 2 ** (1 + effort.extra_bits)
    # The sensor's noise dithers each truncation, which leaves an offset and little else.
    in_band = np.maximum(to_bridge[0], _DITHERED * to_bridge[inside].max(axis=0))
    needed = np.maximum(in_band / allowed, 8 * to_bridge.max(axis=0) * spec.step / NOISE)
    fractions = np.ceil(np.log2(needed)).astype(int).tolist()

    spread = np.sqrt(widths * loop.noise_density(grid) @ to_states**2)
    swings = ((loop.trip_level + NOISE) * to_states.max(axis=0) + _NOISE_CREST * spread) / spec.step
    stages = tuple(
        Stage(
            bits=max(fraction + 1 + math.ceil(math.log2(swing * 2**effort.extra_bits)), 3),
            fraction=fraction,
            input_fraction=max(fraction + math.frexp(feed)[1], 1),
        )
        for fraction, swing, feed in zip(fractions, swings, weight.feed, strict=True)
    )
    model = loop.model
    model_fraction = math.ceil(-math.log2(allowed / max(sum(0.5 / x for x in model.rates), 1)))
    fraction = min(fractions[0], effort.search_fraction)
    return Observer(weight, model, stages, model_fraction, fraction, loop.trip_level / spec.step)
