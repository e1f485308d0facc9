"""How the search for the best SQNR tries an NTF on a loop that looks ahead."""

import math
from dataclasses import replace

from ....synth.modulator.family import SHAPES
from ....synth.modulator.search import Trial

# Such a loop has no sharp edge: its overloads only grow rarer as the input falls. So the strict
# test is this much above the stated input, where it may also be shorter.
_RESERVE, _STRICT = 0.015, (64, 16)


def _likely_h2_squared(paths: int) -> float:
    """Near the edge of stability, for a one-bit loop at two thirds of full scale."""
    return 1.7 + 0.13 * math.log2(paths)


def for_paths(trial: Trial, paths: int) -> Trial:
    """A sample costs many times a plain loop's, so only the shapes that win here are tried."""
    guess = _likely_h2_squared(paths)
    return replace(trial, shapes=SHAPES[:2], first_guess=guess, reserve=_RESERVE, strict=_STRICT)
