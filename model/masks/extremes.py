"""The largest gain or phase of a curve on a band, proved by branch and bound.

Against log w, a factor's logarithm bends by at most v |root| / |jv - root|^2. So on a short
stretch the curve passes the larger of its two ends by at most an eighth of the bend times the
length squared. Stretches that could hold the maximum are halved until none is left.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .curve import Curve

# In nepers or radians: how far above the true maximum the bound may lie.
_TOLERANCE = 1e-6
# Covers the rounding of a few hundred logarithms, and what the curve does in its tails.
_ROUNDING = 1e-8
_TAIL = 1e12
_MOST_PRODUCTS = 4_000_000


@dataclass(frozen=True)
class Extreme:
    bound: float
    w: float  # where the largest value was seen


def _span(curve: Curve, low: float, high: float) -> tuple[float, float]:
    """Beyond these, each factor is constant or a power of w, to a part in 10^12."""
    sizes = [x for x in (*np.abs(curve.roots), low, high, 1.0) if 0 < x < math.inf]
    first, last = np.clip([low, high], min(sizes) / _TAIL, max(sizes) * _TAIL)
    return float(first), float(last)


def _excess(curve: Curve, left: Floats, right: Floats, is_phase: bool) -> tuple[Floats, Floats]:
    """For each stretch: how far the curve can pass its ends, and a bound factor by factor."""
    roots, (first, last) = curve.roots, (curve.heights(w) for w in (left, right))
    nearest = np.hypot(np.clip(roots.imag, first, last) - roots.imag, roots.real) + 1e-150
    # The slope of log atan(w) against log w is below 1, and so is its bend.
    bends = last * np.abs(roots) / nearest**2 + curve.bent * last / nearest
    excess = bends @ np.abs(curve.powers) * np.log(right / left) ** 2 / 8
    if is_phase:
        return excess, np.full(left.size, np.inf)
    farthest = np.hypot(np.maximum(roots.imag - first, last - roots.imag), roots.real)
    worst = np.where(curve.powers > 0, farthest, nearest)
    return excess, curve.level + np.log(worst) @ curve.powers


def _largest(curve: Curve, low: float, high: float, is_phase: bool) -> Extreme:
    value = curve.phase if is_phase else curve.log_gain
    edges = np.geomspace(*_span(curve, low, high), 257)
    values = value(edges)
    seen, place, proved = float(values.max()), float(edges[values.argmax()]), -math.inf
    stretches = np.array([edges[:-1], edges[1:], values[:-1], values[1:]])
    for halvings in range(60):
        left, right, at_left, at_right = stretches
        excess, coarse = _excess(curve, left, right, is_phase)
        bounds = np.minimum(np.maximum(at_left, at_right) + excess, coarse)
        is_open = bounds > seen + _TOLERANCE
        if halvings == 59 or is_open.sum() * curve.roots.size > _MOST_PRODUCTS:
            is_open[:] = False  # the bound still holds, and is merely less tight
        proved = max(proved, bounds[~is_open].max(initial=-math.inf))
        if not is_open.any():
            break
        left, right, at_left, at_right = stretches[:, is_open]
        middle = np.sqrt(left * right)
        values = value(middle)
        if values.max() > seen:
            seen, place = float(values.max()), float(middle[values.argmax()])
        stretches = np.hstack([[left, middle, at_left, values], [middle, right, values, at_right]])
    return Extreme(max(float(proved), seen) + _ROUNDING, place)


def largest_log_gain(curve: Curve, low: float, high: float) -> Extreme:
    if not low and curve.first_slope < 0:
        return Extreme(math.inf, 0.0)
    if high == math.inf and curve.last_slope > 0:
        return Extreme(math.inf, math.inf)
    return _largest(curve, low, high, is_phase=False)


def largest_phase(curve: Curve, low: float, high: float) -> Extreme:
    """The curve's roots must lie left of the axis or at 0. Otherwise the bound is infinite."""
    if ((curve.roots.real >= 0) & (curve.roots != 0)).any():
        return Extreme(math.inf, low)
    return _largest(curve, low, high, is_phase=True)
