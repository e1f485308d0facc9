"""The mask of one stage, given those before it.

Whatever a stage folds into the band cannot be taken out later, so each must reject that by itself.
It may droop, since the last stage makes up for all droop.
"""

from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.decimation import Decimator, Goal
from ...model.masks.mask import DB, LOWER, UPPER, Mask
from ...model.masks.tabulated import IN_CYCLES, TabulatedLimit

# What is kept for rounding: a share of the ripple, and dB of the rejection.
RIPPLE_KEPT, ALIAS_KEPT_DB = 0.1, 0.7
# In dB, of any but the last stage: at DC, and at the band's edge.
_DROOP = (0.6, 3.0)
# How far the gain may rise past its own at the band's edge, where the stages before it are deep.
_MOST_RISE = 4.0
_MEAN_OF_A_RIPPLE = 0.55  # its mean square, as a share of its peak's
_POINTS = 1024


def _between(low: float, high: float) -> Floats:
    """Crowded towards `low`, where a narrow filter has all its ripples."""
    return np.union1d(np.linspace(low, high, _POINTS), np.geomspace(low, high, _POINTS // 2))


def _pass_band(goal: Goal, before: Decimator, grid: Floats, is_last: bool) -> tuple[Floats, Floats]:
    if not is_last:
        droop = _DROOP[0] + (_DROOP[1] - _DROOP[0]) * (grid / grid[-1]) ** 2
        return np.exp(-droop / DB), np.ones_like(grid)
    # A DC blocker's gain is least at the band's start. The filter is not asked to undo that.
    least, most = np.abs(before.dc_blocker.response([goal.band[0], 0.5]))
    ripple = np.exp((1 - RIPPLE_KEPT) * goal.ripple_db / DB)
    wanted = 1 / np.abs(replace(before, blocker=0).response(grid))
    return wanted / (ripple * least), wanted * (ripple / most)


def stage_mask(goal: Goal, before: Decimator, ratio: int, noise_budget: float) -> Mask:
    """`noise_budget` is the power that this stage may fold into the band."""
    rate, edge, plain = before.rates[-1], goal.band[1], replace(before, blocker=0)
    spacing, grid = rate // ratio, edge * np.sin(np.linspace(0, np.pi / 2, _POINTS))
    lower, upper = _pass_band(goal, before, grid, spacing == 1)
    bounds: list[tuple[str, int, Floats, Floats]] = [("pass band", LOWER, grid, lower)]
    bounds.append(("pass band", UPPER, grid, upper))

    def ceiling(frequencies: Floats) -> Floats:
        if spacing > 1:
            return np.ones_like(frequencies)
        whole = upper[0] * abs(plain.gain) / plain.images(frequencies, rate).max(axis=0)
        return np.minimum(whole, _MOST_RISE * upper[-1])

    transition = _between(edge, min(spacing - edge, rate / 2))[:: _POINTS // 128]
    transition = np.append(transition[:-1], min(spacing - edge, rate / 2))
    bounds.append(("transition", UPPER, transition, ceiling(transition)))
    if ratio > 1:
        stops = _between(spacing - edge, rate / 2)
        gains = np.maximum(plain.images(stops, rate), 1e-150)
        landing = np.minimum(np.abs(stops - spacing * np.rint(stops / spacing)), edge)
        # The gain there so far, which the later stages will take to 1.
        in_band = np.interp(landing, grid, lower) * np.abs(plain.response(landing))
        allowed = 10 ** ((goal.alias_db - ALIAS_KEPT_DB) / 20) / gains.max(axis=0)
        density = noise_budget / (_MEAN_OF_A_RIPPLE * edge * (ratio - 1))
        quiet = np.sqrt(density / (gains**2 * goal.noise_images(stops, rate)).sum(axis=0))
        deep = np.minimum(in_band * np.minimum(allowed, quiet), ceiling(stops))
        bounds.append(("stop band", UPPER, stops, deep))
    limits = (TabulatedLimit.of(name, side, x / rate, gains) for name, side, x, gains in bounds)
    return Mask(IN_CYCLES, "cycles a sample", tuple(limits))
