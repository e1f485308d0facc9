"""An infeasibility certificate, which proves that no filter of some order meets a mask.

Let B hold the necessary conditions at a few frequencies, each times a positive weight, so that a
filter's coordinates v would have B v >= 0. Then the sum of B v is at least its length, and so at
least |v| times B's smallest singular value. If the rows of B add up to less than that value, v = 0.
"""

from dataclasses import dataclass

import numpy as np

from .family import Basis, Family

# A bound on each entry's error, as a share of its row's largest. Rounding makes it about 1e-12.
_ENTRY_ERROR = 1e-10


@dataclass(frozen=True)
class Certificate:
    order: int
    nodes: list[list[float]]  # of each polynomial's basis, on the axis w
    levels: list[list[float]]
    w: list[float]
    sides: list[int]
    weights: list[float]

    def rules_out(self, family: Family) -> bool:
        if self.order != family.order:
            return False
        if not family.node_counts[0]:
            return True  # the bounds force more zeros than the order has
        w, sides, weights = (np.array(x, float) for x in (self.w, self.sides, self.weights))
        first, second = map(Basis, map(np.array, self.nodes), map(np.array, self.levels))
        if (
            tuple(np.unique(np.square(nodes)).size for nodes in self.nodes) != family.node_counts
            or tuple(map(len, self.nodes)) != family.node_counts
            or not w.size == sides.size == weights.size > sum(family.node_counts)
            or not ((w > 0) & (np.abs(sides) == 1) & (weights > 0)).all()
        ):
            return False
        rows = weights[:, None] * family.necessary(w, sides).rows((first, second))[0]
        error = 2 * _ENTRY_ERROR * weights.sum() * rows.shape[1] ** 0.5
        smallest = np.linalg.svd(rows, compute_uv=False)[-1]
        return bool(np.linalg.norm(rows.sum(axis=0)) + error < smallest)
