"""What is chosen for the user: how far the paths look, and how finely their costs are told."""

import math

from ....model.look_ahead import PathSearch

# The samples that a path remembers, from so many paths on. Too few force a decision before the
# paths agree. Too many let a few paths drift apart, until each is a plain loop of its own.
_DEPTHS = ((24, 180), (12, 120), (8, 90), (4, 60), (3, 30), (2, 5))
_COST_FRACTION = 9  # in steps squared. It costs about 0.15 dB, and each bit more halves that


def search_of(paths: int) -> PathSearch:
    return PathSearch(paths, next(depth for least, depth in _DEPTHS if paths >= least))


def cost_fraction(loss_db: float) -> int:
    """`loss_db` is what fixed point may lose in all."""
    return _COST_FRACTION + min(max(math.ceil(-math.log2(loss_db)), -2), 6)
