"""From a filter's spec to its mask, and to the family of filters that it allows."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...model.masks.curve import Axis, Curve
from ...model.masks.family import Family
from ...model.masks.mask import DB, END_REACH, LOWER, UPPER, Limit, Mask
from ...model.masks.tolerance import ToleranceMask
from ...model.transfer import Transfer
from ...spec.masks import Bound, GainBound
from .given import given_transfer, tustin
from .keys import FilterSpec


def _in_s(taps: list[float]) -> list[float]:
    """A polynomial in 1/z = (1 - s) / (1 + s), times (1 + s)^order, in falling powers of s.

    What is no more than the taps' own rounding becomes 0, so that zeros at z = 1 or -1 stay there.
    """
    order, result = len(taps) - 1, []
    for power in reversed(range(order + 1)):
        terms = [
            Fraction(tap) * (-1) ** i * math.comb(k, i) * math.comb(order - k, power - i)
            for k, tap in enumerate(taps)
            for i in range(min(k, power) + 1)
        ]
        total = float(sum(terms))
        result.append(total * (abs(total) > 4e-16 * sum(map(abs, terms))))
    return result


def _polynomial(falling: list[float], scale: float = 1.0, bent: bool = False) -> Curve:
    """The curve of a polynomial whose variable is `scale` times jv."""
    kept = np.trim_zeros(np.array(falling), "f")
    level = math.log(abs(kept[0])) + (kept.size - 1) * math.log(scale)
    return Curve.of(level, np.roots(kept) / scale, bent=bent)


def _gain_curve(bound: GainBound, axis: Axis, is_in_s: bool) -> Curve:
    is_bent, slope = axis.is_discrete, bound.slope or 0.0
    per_v = axis.nyquist * 2 / math.pi if is_bent else 1 / axis.radians  # frequency over v
    level = math.log(bound.gain) if bound.gain else (bound.gain_db or 0) / DB
    curve = Curve.of(level + slope * math.log(per_v), slope=slope, bent=is_bent)
    top, bottom = (
        _polynomial(taps, per_v * axis.radians, is_bent)
        if is_in_s
        else _polynomial(_in_s(taps)) / Curve.of(zeros=[-1] * (len(taps) - 1))
        for taps in (bound.numerator or [1.0], bound.denominator or [1.0])
    )
    return curve * top / bottom


def _with_ends(limit: Limit, ends: tuple[float, float]) -> Limit:
    return replace(limit, ends=ends) if limit.high == 0 or limit.low == math.inf else limit


def mask_of(spec: FilterSpec, sampled: bool = False) -> Mask:
    """`sampled` cuts a continuous mask off at half its sample_rate."""
    axis = Axis(spec.radians, math.inf if spec.is_continuous and not sampled else spec.nyquist)
    if given := spec.transfer:
        transfer = given_transfer(spec)
        transfer = tustin(transfer, spec.sample_rate) if sampled and spec.sample_rate else transfer
        return ToleranceMask(
            axis, spec.frequency_unit, (), transfer, given.tolerance_db, given.floor
        )

    def limit(key: str, bound: Bound, side: int, curve: Curve, angle: float | None) -> Limit:
        name = f"{key} on [{bound.band[0]:g}, {bound.band[1]:g}]"
        low, high = map(axis.position, bound.band)
        return Limit(name, side, low, high, curve, angle)

    def is_on_the_axis(bound: Bound) -> bool:
        low, high = bound.band
        return axis.position(low) < math.inf or low == high <= axis.nyquist * (1 + 1e-4)

    limits = [
        limit(key, bound, side, _gain_curve(bound, axis, spec.is_continuous), None)
        for key, side, bounds in (("upper", UPPER, spec.upper), ("lower", LOWER, spec.lower))
        for bound in filter(is_on_the_axis, bounds or ())
    ]
    limits += [
        limit(f"phase {word} {degrees:g}", bound, side, Curve.of(), math.radians(degrees))
        for bound in filter(is_on_the_axis, spec.phase or ())
        for word, side, degrees in zip(("from", "to"), (LOWER, UPPER), bound.degrees, strict=True)
    ]
    whole = Mask(axis, spec.frequency_unit, tuple(limits))
    sizes = whole.features if whole.features.size else np.ones(1)
    ends = 1.001 * sizes.min() / END_REACH, 0.999 * sizes.max() * END_REACH
    return replace(whole, limits=tuple(_with_ends(x, ends) for x in limits))


def family_of(spec: FilterSpec, mask: Mask, order: int) -> Family:
    poles = [complex(*pole) for pole in spec.poles or ()] + [0j] * order * (spec.filter == "fir")
    if not spec.is_continuous:
        poles = [(pole - 1) / (pole + 1) for pole in poles]
    elif mask.axis.is_discrete and spec.sample_rate:
        poles = [pole / (2 * spec.sample_rate) for pole in poles]
    return Family(mask, order, Transfer.from_roots((), poles).poles, spec.numerator_order)
