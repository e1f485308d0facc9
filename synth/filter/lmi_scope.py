"""Which families the LMI can take, and on which it is quick. Asking loads no solver."""

import numpy as np

from ...model.masks.family import Family
from ...model.masks.mask import LOWER, UPPER, Limit, Mask

# The time of a step grows with about the fourth power of the order. benchmarks/filter_methods.py
# measures it.
HIGHEST_ORDER = 64
# The most zeros and poles with which one order takes a few seconds at most.
_QUICK_GAIN_ROOTS, _QUICK_PHASE_ROOTS = 20, 8


def _is_wide(mask: Mask, limit: Limit) -> bool:
    """Whether the phases allowed somewhere on this band fill more than a half plane."""
    w = np.concatenate([[limit.low], *(np.nextafter(mask.edges, end) for end in (0, np.inf))])
    w = w[limit.holds_at(w)]
    return bool((mask.envelope(UPPER, w) - mask.envelope(LOWER, w) > np.pi).any())


def lmi_obstacle(family: Family) -> str | None:
    """A clause that says why the LMI cannot take this family, or None if it can."""
    for limit in family.mask.limits:
        if (limit.curve.powers % 1).any():
            return f"{limit.name} has a slope that is not whole"
        if limit.curve.bent.any():
            return f"{limit.name} follows the frequency itself, which is not rational in z"
        if limit.angle is not None and _is_wide(family.mask, limit):
            return f"{limit.name} leaves the phase free over more than 180 degrees"
    if family.order > HIGHEST_ORDER:
        return f"order {family.order} is above the LMI's limit of {HIGHEST_ORDER}"
    return None


def lmi_is_quick(family: Family) -> bool:
    most = _QUICK_PHASE_ROOTS if family.mask.is_of_phase else _QUICK_GAIN_ROOTS
    return family.order + family.free_poles <= most and not lmi_obstacle(family)
