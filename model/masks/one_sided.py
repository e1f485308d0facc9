"""A mask with upper bounds alone, or lower ones alone.

Any gain that is small or large enough meets it. So the filter is made to follow the bounds, as
nearly as its order allows: it is designed between them and their copies at a distance.
"""

import math
from dataclasses import replace

import numpy as np

from ..transfer import Transfer
from .mask import DB, Limit, Mask

MARGIN_DB = 0.5
# How far beyond the mask's features the filter still follows a bound.
_REACH = 30


def is_one_sided(mask: Mask) -> bool:
    return len({limit.side for limit in mask.limits}) == 1


def _copies(mask: Mask, distance_db: float) -> tuple[Limit, ...]:
    sizes = mask.features if mask.features.size else np.ones(1)
    first, last = sizes.min() / _REACH, sizes.max() * _REACH
    return tuple(
        replace(
            x,
            side=-x.side,
            low=x.low or (first if x.high else 0),
            high=last if x.low < x.high == math.inf else x.high,
            curve=replace(x.curve, level=x.curve.level - x.side * distance_db / DB),
        )
        for x in mask.limits
    )


def with_far_side(mask: Mask) -> Mask:
    """Wide enough for a constant. The filter with the most margin then follows the bounds best."""
    levels = np.concatenate(
        [x.values(np.geomspace(*np.clip([x.low, x.high], 1e-30, 1e30))) for x in _copies(mask, 0)]
    )
    return replace(mask, limits=mask.limits + _copies(mask, 2 * DB * float(np.ptp(levels)) + 20))


def moved_to_the_bounds(mask: Mask, transfer: Transfer) -> Transfer:
    change_db = mask.limits[0].side * (mask.tightest(transfer).margin - MARGIN_DB)
    return replace(transfer, gain=transfer.gain * math.exp(change_db / DB))


def with_near_side(mask: Mask, transfer: Transfer) -> Mask:
    """Keeps the rounded filter about as near to the bounds as `transfer` is."""
    farthest = -replace(mask, limits=_copies(mask, 0)).tightest(transfer).margin
    return replace(mask, limits=mask.limits + _copies(mask, farthest + MARGIN_DB))
