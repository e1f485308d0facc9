"""NTFs of rising aggressiveness: the least in-band power under an H2 bound and an Hinf bound.

The power gain (H2 squared) predicts the maximum stable amplitude better than the peak gain (Hinf)
does, and the two together better still. An index sets the H2 bound, and a shape is the exponent
that gives the Hinf bound from it. One more shape is the classical NTF with maximally flat poles,
which rings less, and at low orders is as good or better.
"""

import math
from dataclasses import dataclass, replace

from ...model.criteria import peak_bound, power_bound
from ...model.norms import peak_gain
from ...model.transfer import Transfer
from ...spec.criteria import MAX_HINF
from ...spec.errors import InfeasibleError
from .descent import synthesise_ntf
from .problem import Problem
from .starts import deepest, maximally_flat

# At 0.5 only the peak gain is bounded, and from about 1.2 only the power gain.
SHAPES = (0.62, 0.52, 0.8, 1.0)
CLASSICAL = math.inf
# The logarithm of the power gain: its least, and its growth from one index to the next.
_LEAST, _GROWTH = 0.01, 1.01
_PEAK_ROOM = 1.005


def h2_index_of(h2_squared: float) -> int:
    return round(math.log(math.log(h2_squared) / _LEAST, _GROWTH))


@dataclass(frozen=True)
class Member:
    h2_squared: float
    hinf: float
    ntf: Transfer


class Family:
    def __init__(self, problem: Problem, converged_db: float = 0.02) -> None:
        self._problem = replace(problem, objective="power", converged_db=converged_db)
        self._made: dict[tuple[float, int], Member | None] = {}
        self.fault: InfeasibleError | None = None
        self.top = h2_index_of(min(2.0 * 4**problem.order, MAX_HINF**2))

    @property
    def has_members(self) -> bool:
        return any(self._made.values())

    def member(self, shape: float, index: int) -> Member | None:
        """None if none is found, as when the problem's own criteria need a more aggressive NTF."""
        if (shape, index) not in self._made:
            self._made[shape, index] = self._synthesised(shape, index)
        return self._made[shape, index]

    def _synthesised(self, shape: float, index: int) -> Member | None:
        h2_squared = round(math.exp(_LEAST * _GROWTH**index), 5)
        if shape == CLASSICAL:
            ntf = deepest(self._problem, maximally_flat, [power_bound(h2_squared)])
            return ntf and Member(h2_squared, round(_PEAK_ROOM * peak_gain(ntf), 5), ntf)
        hinf = round(min(h2_squared**shape, MAX_HINF), 5)
        criteria = (*self._problem.criteria, power_bound(h2_squared), peak_bound(hinf))
        # A close neighbour saves most of the steps. A far one can hold the descent back.
        known = [
            (abs(at - index), made)
            for (kind, at), made in self._made.items()
            if made and kind != CLASSICAL
        ]
        distance, nearest = min(known, key=lambda pair: pair[0], default=(math.inf, None))
        start = nearest.ntf if nearest and distance < 50 else None
        try:
            ntf = synthesise_ntf(replace(self._problem, criteria=criteria), start)
        except InfeasibleError as error:
            self.fault = error
            return None
        return Member(h2_squared, hinf, ntf)
