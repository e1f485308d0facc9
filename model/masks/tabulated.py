"""A bound on a discrete filter's gain that is known only at some frequencies."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..arrays import Floats
from ..norms import local_maxima
from .curve import Axis, Curve
from .extremes import Extreme
from .mask import Limit

IN_CYCLES = Axis(2 * np.pi, 0.5)


@dataclass(frozen=True, eq=False)
class TabulatedLimit(Limit):
    """Straight between its points, in dB. A margin to it is searched for, and not proved."""

    cycles: Floats = field(kw_only=True)
    levels: Floats = field(kw_only=True)  # in nepers

    @classmethod
    def of(cls, name: str, side: int, cycles: Floats, gains: Floats) -> Self:
        low, high = (IN_CYCLES.position(float(edge)) for edge in cycles[[0, -1]])
        return cls(name, side, low, high, Curve.of(), cycles=cycles, levels=np.log(gains))

    def values(self, w: Floats) -> Floats:
        return np.interp(np.arctan(w) / np.pi, self.cycles, self.levels)

    def worst_excess(self, response: Curve) -> Extreme:
        def excess(w: Floats) -> Floats:
            return self.side * (response.log_gain(w) - self.values(w))

        peaks = local_maxima(excess, np.tan(np.pi * np.clip(self.cycles, 1e-12, 0.5 - 1e-12)))
        worst = (values := excess(peaks)).argmax()
        return Extreme(float(values[worst]), float(peaks[worst]))
