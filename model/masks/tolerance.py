"""The mask of a given filter: its complex response may move by a share of its gain.

That bounds the phase too. Below a floor the share is of the floor, so a zero on the axis is
ordinary.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats
from ..norms import local_maxima, resolving_grid
from ..transfer import Transfer
from .mask import DB, Clearance, Mask

# Round a zero on the circle, the grid crowds as if it were this far inside.
_NEAR_A_ZERO = 1e-5


def share_of(deviation_db: float) -> float:
    """The relative error that moves a gain by at most this much, up or down."""
    return -math.expm1(-deviation_db / DB)


@dataclass(frozen=True)
class ToleranceMask(Mask):
    given: Transfer
    tolerance_db: float
    floor: float

    @property
    def is_of_phase(self) -> bool:
        return False

    def response(self, transfer: Transfer, w: Floats) -> Complexes:
        if self.axis.is_discrete:
            return transfer.response(np.arctan(w) / np.pi)
        return transfer.at_delta(1j * w - 1)

    def room(self, exact: Complexes) -> Floats:
        return share_of(self.tolerance_db) * np.maximum(np.abs(exact), self.floor)

    def deviations_db(self, response: Complexes, exact: Complexes) -> Floats:
        shares = np.abs(response - exact) / np.maximum(np.abs(exact), self.floor)
        return -DB * np.log1p(-np.minimum(shares, 1 - 1e-12))

    def grid(self) -> Floats:
        """The w that resolve each pole and each notch."""
        if not self.axis.is_discrete:
            sizes = np.abs([1, *filter(None, self.given.zeros + self.given.poles)])
            return np.union1d(np.geomspace(sizes.min() / 100, sizes.max() * 100, 400), sizes)
        near = (zero for zero in self.given.zeros if abs(abs(zero) - 1) < 0.05)
        notches = [x / abs(x) * min(abs(x), 1 / abs(x), 1 - _NEAR_A_ZERO) for x in near]
        roots = Transfer((), (*self.given.poles, *notches))
        return np.tan(np.pi * resolving_grid(roots, density=8))

    def clearances(self, transfer: Transfer) -> list[Clearance]:
        """The margin, as a search finds it. It is not a proof."""

        def deviations(w: Floats) -> Floats:
            return self.deviations_db(self.response(transfer, w), self.response(self.given, w))

        peaks = np.zeros(1) if transfer == self.given else local_maxima(deviations, self.grid())
        worst = peaks[(values := deviations(peaks)).argmax()]
        margin = self.tolerance_db - float(values.max())
        return [Clearance("transfer.tolerance_db", margin, self.frequency(float(worst)))]
