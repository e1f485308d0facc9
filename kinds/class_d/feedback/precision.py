"""Rounds the correction's filter, and sizes its words and those of the model."""

import math
from dataclasses import dataclass

import numpy as np

from ....datapath.digits import approximations, round_to_bits
from ....model.arrays import Complexes, Floats
from ....model.band import Band
from ....model.correction import sensitivity, worst_peak
from ....model.norms import amplitude_db, power_gain, resolving_grid
from ....model.sensor import Path
from ....model.transfer import delta
from ....model.weight import Weight
from ..horizon.precision import Effort
from .loop import NOISE, PEAK, BridgeLoop

# Shares of max_loss_db.
_FOR_COEFFICIENTS, _FOR_WORDS = 0.8, 0.3
_RISE_DB = 0.4  # of the peak of S, and of the noise
_MOST_BITS, _POINTS = 24, 24
_RIDGE, _FAR = 1e-2, 5.0  # changes with less effect are not made, and those with more not tried
_NOISE_CREST = 6
_DITHERED = 0.2


@dataclass(frozen=True)
class Word:
    bits: int
    fraction: int


@dataclass(frozen=True)
class Observer:
    """The correction as the hardware has it. Values are in steps."""

    filter: Weight
    model: Path
    stages: tuple[Word, ...]
    model_fraction: int
    fraction: int  # of the correction, as the modulator takes it
    trip_level: float


def _slopes(loop: BridgeLoop, exact: Weight) -> Floats:
    """How S moves, in the band and at its peaks: a column for a change of each coefficient."""
    edge, depth = loop.spec.band, 10 ** (loop.error_gain_db(exact) / 20)
    inside, outside = np.linspace(0, edge, _POINTS), np.geomspace(edge, 0.5, _POINTS)
    parts = [(inside, loop.nominal, depth), *((outside, path, PEAK) for path in loop.corners)]
    rows = []
    for grid, path, size in parts:
        to_bridge, left = _to_bridge(exact, path, grid), sensitivity(exact, path).response(grid)
        changes = [
            -(left * path.response(grid))[:, None] * to_bridge,
            (1 - left)[:, None] * to_bridge,
        ]
        rows.append(np.hstack(changes) / size)
    stacked = np.vstack(rows)
    return np.vstack([np.real(stacked), np.imag(stacked)])


def rounded_filter(loop: BridgeLoop, exact: Weight, effort: Effort) -> Weight:
    """Each coefficient in turn becomes the cheapest that the remaining ones can make up for."""
    loss = _FOR_COEFFICIENTS * loop.spec.hardware.max_loss_db
    ripple = np.array([loop.spec.band / 200])

    def figures_db(values: Floats) -> Floats:
        weight = Weight.of(*values.reshape(2, -1))
        low = sensitivity(weight, loop.nominal).response(ripple)[0]
        others = amplitude_db([low, worst_peak(weight, loop.corners), loop.noise(weight)])
        return np.array([loop.error_gain_db(weight), *others])

    values, slopes = np.append(exact.feed, exact.leak), _slopes(loop, exact)
    designed = figures_db(values)
    allowed = np.array([loss, 3 * loss, _RISE_DB, _RISE_DB]) * 0.25**effort.extra_bits
    sizes = np.linalg.norm(slopes, axis=0)
    # The most sensitive come first, while there are many to make up for them.
    order = np.argsort(-sizes * np.abs(values))
    for count, place in enumerate(order, start=1):
        free, amends = order[count:], np.zeros(len(values))
        fitted = np.linalg.lstsq(slopes[:, free] / sizes[free], -slopes[:, place], _RIDGE)[0]
        amends[free] = fitted / sizes[free]
        most = designed + allowed * (count / len(order)) ** 0.5
        for option in approximations(float(values[place]), _MOST_BITS):
            tried = values + amends * (option - values[place])
            tried[place] = option
            if np.linalg.norm(slopes @ (tried - values)) < _FAR and all(figures_db(tried) <= most):
                values = tried
                break
        values[place] = round_to_bits(float(values[place]), _MOST_BITS)
    return Weight.of(*values.reshape(2, -1))


def _to_bridge(weight: Weight, path: Path, frequencies: Floats) -> Complexes:
    """What is added to each stage, as it shows at the bridge: a column for each."""
    powers = delta(frequencies)[:, None] ** np.arange(weight.order, -1, -1)
    closed = powers @ (1, *weight.leak) + powers[:, 1:] @ weight.feed * path.response(frequencies)
    return powers[:, 1:] / closed[:, None]


def _to_states(weight: Weight, path: Path, frequencies: Floats) -> Complexes:
    """From the sensor to each stage, with the loop closed."""
    shifted = (1 + delta(frequencies))[:, None, None] * np.eye(weight.order) - weight.transition
    left = sensitivity(weight, path).response(frequencies)
    return np.linalg.solve(shifted, np.array(weight.feed)) * left[:, None]


def observer_for(loop: BridgeLoop, weight: Weight, core: Weight, effort: Effort) -> Observer:
    """`weight` is the rounded filter, and `core` the modulator's W."""
    spec, band = loop.spec, Band(0, loop.spec.band)
    grid = resolving_grid(sensitivity(weight, loop.nominal), density=8)[1:]
    grid = np.union1d(grid, np.linspace(0, band.high, _POINTS)[1:])
    widths, inside = 2 * np.gradient(grid), band.holds(grid)
    to_bridge, to_states = (np.abs(f(weight, loop.nominal, grid)) for f in (_to_bridge, _to_states))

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
        Word(max(fraction + 1 + math.ceil(math.log2(swing * 2**effort.extra_bits)), 3), fraction)
        for fraction, swing in zip(fractions, swings, strict=True)
    )
    model = loop.model
    model_fraction = math.ceil(-math.log2(allowed / max(sum(0.5 / x for x in model.rates), 1)))
    fraction = min(fractions[0], effort.search_fraction)
    return Observer(weight, model, stages, model_fraction, fraction, loop.trip_level / spec.step)
