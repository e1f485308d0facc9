"""A spec's bounds on the axis w, and by how much a filter keeps them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..transfer import Transfer
from .curve import Axis, Curve
from .extremes import Extreme, largest_log_gain, largest_phase

DB = 20 / math.log(10)  # in a neper
UPPER, LOWER = 1, -1
# A search takes the axis to end this many times beyond the mask's features.
END_REACH = 1e8


@dataclass(frozen=True)
class Limit:
    """One side of a bound: on the gain, as a curve, or on the phase, as an angle in radians."""

    name: str
    side: int
    low: float
    high: float
    curve: Curve
    angle: float | None = None
    # For a bound at 0 or infinity alone, which no search can reach: the w that count as that end.
    ends: tuple[float, float] = (0.0, math.inf)

    def holds_at(self, w: Floats) -> np.ndarray:
        return (min(self.low, self.ends[1]) <= w) & (w <= max(self.high, self.ends[0]))

    def values(self, w: Floats) -> Floats:
        return self.curve.log_gain(w) if self.angle is None else np.full(w.shape, self.angle)

    def worst_excess(self, response: Curve) -> Extreme:
        ratio = response / self.curve if self.side == UPPER else self.curve / response
        if self.angle is None:
            return largest_log_gain(ratio, self.low, self.high)
        worst = largest_phase(ratio, self.low, self.high)
        return Extreme(worst.bound - self.side * self.angle, worst.w)


@dataclass(frozen=True)
class Clearance:
    """How far a filter stays from a bound, at least: in dB, or in degrees."""

    bound: str
    margin: float
    frequency: float


@dataclass(frozen=True)
class Mask:
    axis: Axis
    unit: str
    limits: tuple[Limit, ...]

    @property
    def is_of_phase(self) -> bool:
        return self.limits[0].angle is not None

    @property
    def scale(self) -> float:
        """From nepers to dB, or from radians to degrees."""
        return 180 / math.pi if self.is_of_phase else DB

    @property
    def margin_unit(self) -> str:
        return "degrees" if self.is_of_phase else "dB"

    def on_side(self, side: int) -> list[Limit]:
        return [limit for limit in self.limits if limit.side == side]

    @cached_property
    def edges(self) -> Floats:
        """The band edges that are neither 0 nor infinite."""
        ends = np.unique([end for limit in self.limits for end in (limit.low, limit.high)])
        return ends[(ends > 0) & (ends < math.inf)]

    @cached_property
    def features(self) -> Floats:
        """The w near which a bound changes."""
        roots = np.concatenate([np.zeros(0), *(abs(limit.curve.roots) for limit in self.limits)])
        return np.concatenate(
            [self.edges, roots[roots > 0], ([1.0] if self.axis.is_discrete else [])]
        )

    def widened(self, share: float) -> "Mask":
        """With a band round each bound that holds at one frequency between the ends."""
        limits = (
            replace(x, low=x.low * (1 - share), high=x.high * (1 + share))
            if 0 < x.low == x.high < math.inf
            else x
            for x in self.limits
        )
        return replace(self, limits=tuple(limits))

    def at_the_very_ends(self, w: Floats) -> Floats:
        """Moves each w that counts as an end so far out that no polynomial can tell it from one."""
        first = max((limit.ends[0] for limit in self.limits), default=0)
        last = min((limit.ends[1] for limit in self.limits), default=math.inf)
        return w * np.select([w <= first, w >= last], [1e-30, 1e30], 1)

    def envelope(self, side: int, w: Floats) -> Floats:
        """The tightest limit at each w, in nepers or radians; infinite where there is none."""
        tightest = np.full(w.shape, np.inf)
        for limit in self.on_side(side):
            inside = limit.holds_at(w)
            tightest[inside] = np.minimum(tightest[inside], side * limit.values(w[inside]))
        return side * tightest

    @cached_property
    def forced_zeros(self) -> tuple[int, int]:
        """How many zeros a filter needs at w = 0 and at infinity, to follow the upper bounds."""
        uppers = self.on_side(UPPER)
        first = [limit.curve.first_slope for limit in uppers if not limit.low]
        last = [-limit.curve.last_slope for limit in uppers if limit.high == math.inf]
        return math.ceil(max([0, *first])), math.ceil(max([0, *last]))

    def frequency(self, w: float) -> float:
        """w in the spec's unit, to six digits. The far tails count as the ends of the axis."""
        sizes = self.edges if self.edges.size else np.ones(1)
        w = 0 if w < 1e-6 * sizes[0] else math.inf if w > 1e6 * sizes[-1] else w
        return float(f"{self.axis.frequency(w):.6g}")

    def clearances(self, transfer: Transfer) -> list[Clearance]:
        """The margin to each bound, proved for every frequency from the roots alone."""
        response, found = self.axis.curve(transfer), []
        for limit in self.limits:
            worst = limit.worst_excess(response)
            is_inverted = self.is_of_phase and transfer.gain < 0
            margin = -math.inf if is_inverted else -worst.bound * self.scale
            found.append(Clearance(limit.name, margin, self.frequency(worst.w)))
        return found

    def tightest(self, transfer: Transfer) -> Clearance:
        return min(self.clearances(transfer), key=lambda each: each.margin)
