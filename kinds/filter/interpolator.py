"""The taps of the FPGA projects' interpolator, from masks in shares of its input's rate."""

from functools import cache

import numpy as np

from ...hdl.audio.interpolator import COEFFICIENT_BITS, RATIO, RATIOS
from ...spec.errors import VerificationError
from ...synth.filter.search import solve
from .keys import FilterSpec
from .masks import family_of, mask_of
from .sections.cascade import cascade_of

PASS_EDGE = 20 / 44.1
# What each stage is designed for, and what is then proved of its rounded taps.
_DESIGNED, PROVED = (0.02, 95.0), (0.025, 93.0)
_ORDERS = (74, 57)  # the lowest that meet those masks


def _spec(stage: int, ripple_db: float, depth_db: float) -> FilterSpec:
    """The first image lies as far below a stage's input rate as the band is wide."""
    rate, stop = ((2, 1 - PASS_EDGE), (RATIO, 2 - PASS_EDGE))[stage]
    upper = [{"band": [0, stop], "gain_db": ripple_db}]
    upper.append({"band": [stop, rate / 2], "gain_db": -depth_db})
    lower = [{"band": [0, PASS_EDGE], "gain_db": -ripple_db}]
    keys = {"kind": "filter", "name": "stage", "filter": "fir", "sample_rate": rate}
    return FilterSpec.model_validate({**keys, "upper": upper, "lower": lower})


def _meets_its_mask(stage: int, words: tuple[int, ...], scale: float) -> bool:
    # FLINT is loaded only when there is something to prove.
    from ...model.exact.rational import Rational
    from .exact.margins import proof_of

    proof = proof_of(_spec(stage, *PROVED), Rational.from_sections([(words, [scale])]))
    return proof.is_exact and proof.margin is not None


@cache
def stage_taps(stage: int) -> tuple[int, ...]:
    """A stage's taps as integer words, with the gain that makes up for zero-stuffing."""
    spec, scale = _spec(stage, *_DESIGNED), RATIOS[stage] * 2.0 ** (COEFFICIENT_BITS - 1)
    best = solve(family_of(spec, mask_of(spec), _ORDERS[stage]))
    if best.transfer:
        taps = cascade_of(best.transfer, accumulates=False).adjustable
        words = tuple(map(int, np.rint(taps * scale)))
        if _meets_its_mask(stage, words, scale) and max(map(abs, words)) < 2 ** (
            COEFFICIENT_BITS - 1
        ):
            return words
    raise VerificationError("the interpolator does not meet its mask. Please report this.")
