"""Bounds that no filter of any order can meet."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from .curve import Curve
from .extremes import largest_log_gain
from .mask import LOWER, UPPER, Limit, Mask

_QUARTER = math.pi / 2


def _crossings(mask: Mask) -> Iterator[str]:
    for upper, lower in product(mask.on_side(UPPER), mask.on_side(LOWER)):
        low, high = max(upper.low, lower.low), min(upper.high, lower.high)
        if low > high:
            continue
        if upper.angle is not None and lower.angle is not None:
            overlap, w = lower.angle - upper.angle, low
        else:
            worst = largest_log_gain(lower.curve / upper.curve, low, high)
            overlap, w = worst.bound, worst.w
        if overlap >= 0:
            size = f"{overlap * mask.scale:.4g} {mask.margin_unit} above"
            size = "no lower than" if overlap < 2e-6 else size if overlap < 600 else "far above"
            yield (
                f"{lower.name} contradicts {upper.name}: at {mask.frequency(w):g} {mask.unit} the "
                f"first is {size} the second. Move one of them, or leave a gap between the bands."
            )


def _axis_roots(limit: Limit) -> Iterator[float]:
    """Where, between the ends of the axis, an upper bound is 0 or a lower one infinite."""
    curve = limit.curve
    on_axis = (np.abs(curve.roots.real) < 1e-13 * curve.roots.imag) & (
        limit.side * curve.powers > 0
    )
    for height, is_bent in zip(curve.roots.imag[on_axis], curve.bent[on_axis], strict=True):
        w = math.tan(min(height, _QUARTER)) if is_bent else height
        if limit.low <= w <= limit.high:
            yield w


def _gain_conflicts(mask: Mask) -> Iterator[str]:
    first, last = mask.forced_zeros
    steepest = Curve.of(zeros=[0] * first, poles=[-1] * (first + last))
    for limit in mask.limits:
        for w in _axis_roots(limit):
            yield (
                f"{limit.name} is {'0' if limit.side == UPPER else 'infinite'} at "
                f"{mask.frequency(w):g} {mask.unit}, which leaves no margin. Give that root some "
                "damping, or split the band round it."
            )
        ratio = limit.curve / steepest
        for w, zeros, is_unmet in (
            (0, first, not limit.low and ratio.first_slope < 0),
            (math.inf, last, limit.high == math.inf and ratio.last_slope > 0),
        ):
            if limit.side == LOWER and is_unmet:
                cause = (
                    "no whole power of the frequency lies between it and the upper bound"
                    if zeros
                    else "it grows without limit, as no stable and proper filter does"
                )
                yield (
                    f"{limit.name} cannot be met towards {mask.frequency(w):g} {mask.unit}: "
                    f"{cause}. End the band before that."
                )


def end_zero_counts(mask: Mask, w: float) -> range:
    """How many zeros at w, which is 0 or infinite, give a phase there that the mask allows."""
    sign, there = 1 if w == 0 else -1, np.array([w], float)
    least, most = sorted(sign * mask.envelope(side, there)[0] / _QUARTER for side in (LOWER, UPPER))
    if math.isinf(most):
        return range(1)
    return range(max(math.ceil(least - 1e-9), 0), math.floor(most + 1e-9) + 1)


def _phase_conflicts(mask: Mask) -> Iterator[str]:
    for w, allowed in ((0.0, "0, 90, 180"), (math.inf, "0, -90, -180")):
        if not end_zero_counts(mask, w):
            yield (
                f"phase cannot be met at {mask.frequency(w):g} {mask.unit}, where that of a stable "
                f"and proper minimum-phase filter is {allowed} degrees and so on. Allow one of "
                "these, or end the band before that frequency."
            )


def conflicts(mask: Mask) -> Iterator[str]:
    yield from _crossings(mask)
    yield from _phase_conflicts(mask) if mask.is_of_phase else _gain_conflicts(mask)
