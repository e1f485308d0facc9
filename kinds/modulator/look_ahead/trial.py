"""How the search for the best SQNR tries an NTF on a loop that looks ahead."""

import math
from dataclasses import replace

from ....synth.modulator.family import SHAPES
from ....synth.modulator.search import Trial

# Such a loop has no sharp edge: its overloads only grow rarer as the input falls. So the strict
# test is this much above the stated input, where it may also be shorter.
_RESERVE, _STRICT = 0.015, (64, 16)
# The short test passes NTFs that are several steps too bold, and a long stride would overshoot.
_RETREAT = 1.2


def _likely_h2_squared(paths: int) -> float:
    """Near the edge of stability, for a one-bit loop at two thirds of full scale."""
    return 1.7 + 0.13 * math.log2(paths)


def for_paths(trial: Trial, paths: int) -> Trial:
    """A sample costs many times a plain loop's, so it tries one shape. The others gain nothing."""
    return replace(
        trial,
        shapes=SHAPES[:1],
        first_guess=_likely_h2_squared(paths),
        reserve=_RESERVE,
        strict=_STRICT,
        retreat=_RETREAT,
    )
