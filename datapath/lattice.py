"""Rounds a set of coefficients so that each makes up for the errors of the others."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import qr

from ..model.arrays import Floats
from .digits import cheapest_between


def _one_by_one(exact: Floats, triangle: Floats, tolerance: float) -> Floats:
    """Babai's nearest-plane method: rounds from last to first, compensating the errors so far."""
    rounded = exact.copy()
    for k in reversed(range(exact.size)):
        pivot = triangle[k, k]
        wanted = float(exact[k] - triangle[k, k + 1 :] @ (rounded - exact)[k + 1 :] / pivot)
        slack = max(float(tolerance / abs(pivot)), abs(wanted) * 2.0**-40)
        rounded[k] = cheapest_between(wanted - slack, wanted + slack)
    return rounded


def roundings(exact: Floats, sensitivity: Floats, tolerances: Iterable[float]) -> Iterator[Floats]:
    """For each tolerance, a set of coefficients with few CSD digits.

    Each coefficient's error adds about that tolerance to |`sensitivity` c|, for the errors c.
    """
    triangle, order = map(np.asarray, qr(sensitivity, mode="r", pivoting=True))
    for tolerance in tolerances:
        yield _one_by_one(exact[order], triangle, tolerance)[np.argsort(order)]
