"""Rounds a cascade's coefficients to few canonical signed digits (CSD), within the mask."""

from itertools import islice

import numpy as np

from ..model.arrays import Complexes, Floats
from ..model.masks.mask import DB, LOWER, UPPER, Mask
from ..model.masks.tolerance import ToleranceMask
from ..model.norms import resolving_grid
from ..model.sections import Cascade
from .digits import hardware_cost
from .lattice import roundings

_TOLERANCES = np.geomspace(10, 1e-6, 120)
# A finer tolerance is sometimes the cheaper by luck.
_COMPARED = 8
# In nepers or radians: how far the response may move where the mask leaves it free.
_MOST_ROOM = 0.2


class _Grid:
    """A quick test of the mask on a grid, which rejects most candidates before the slow proof."""

    def __init__(self, mask: Mask, cascade: Cascade) -> None:
        transfer, self._mask = cascade.transfer, mask
        inner = np.tan(np.pi * resolving_grid(transfer, density=16)[1:-1])
        ends = [end for limit in mask.limits for end in limit.ends if 0 < end < np.inf]
        w = np.unique(np.concatenate([inner, mask.edges, ends, [inner[0] / 10, inner[-1] * 10]]))
        self.frequencies = np.arctan(w) / np.pi
        self._limits = [mask.envelope(side, w) for side in (LOWER, UPPER)]
        self._exact, self._phase = cascade.response(self.frequencies), 0.0
        if mask.is_of_phase:
            self._phase = mask.axis.curve(transfer).phase(w)

    def margins(self, response: Complexes) -> Floats:
        if self._mask.is_of_phase:
            change = np.log(response / self._exact)
            values = np.where(
                np.abs(np.real(change)) < _MOST_ROOM / 2, self._phase + np.imag(change), np.nan
            )
        else:
            values = np.log(np.abs(response) + 1e-300)
        return np.minimum(values - self._limits[0], self._limits[1] - values)

    def room(self) -> Floats:
        """How far the complex response may move."""
        sizes = np.abs(self._exact)
        room = sizes * np.clip(self.margins(self._exact), 1e-9, _MOST_ROOM)
        if self._mask.is_of_phase:
            return room
        lower, upper = np.exp(self._limits)
        in_a_notch = np.where((lower == 0) & np.isfinite(upper), (upper - sizes) / 2, 0)
        return np.maximum(room, in_a_notch) + 1e-300


class _ToleranceGrid:
    """The same test, for a filter that was given."""

    def __init__(self, mask: ToleranceMask) -> None:
        self._mask, self.frequencies = mask, np.arctan(mask.grid()) / np.pi
        self._exact = mask.given.response(self.frequencies)

    def margins(self, response: Complexes) -> Floats:
        return (self._mask.tolerance_db - self._mask.deviations_db(response, self._exact)) / DB

    def room(self) -> Floats:
        return self._mask.room(self._exact)


def round_coefficients(mask: Mask, cascade: Cascade, margin: float) -> Cascade | None:
    """The cheapest found that is stable and keeps `margin`, in dB or degrees."""
    grid = _ToleranceGrid(mask) if isinstance(mask, ToleranceMask) else _Grid(mask, cascade)
    slopes = cascade.sensitivity(grid.frequencies) / grid.room()[:, None]
    sensitivity = np.vstack([slopes.real, slopes.imag]) / np.sqrt(len(slopes))
    # A coefficient that hardly matters must still not move without limit.
    sensitivity = np.vstack([sensitivity, 1e-3 * np.eye(slopes.shape[1])])

    def is_good(candidate: Cascade) -> bool:
        with np.errstate(all="ignore"):
            seen = grid.margins(candidate.response(grid.frequencies)).min() * mask.scale
        if not seen >= margin or not (transfer := candidate.transfer).is_stable:
            return False
        return mask.tightest(transfer).margin >= margin

    candidates = map(cascade.adjusted, roundings(cascade.adjustable, sensitivity, _TOLERANCES))
    return min(
        islice(filter(is_good, candidates), _COMPARED),
        key=lambda each: sum(map(hardware_cost, each.adjustable.tolist())),
        default=None,
    )
