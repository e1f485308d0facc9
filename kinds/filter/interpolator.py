"""The stages of the FPGA projects' interpolator, from masks in shares of its input's rate."""

import math
from functools import cache

import numpy as np

from ...datapath.fir import Signal, fir_stage
from ...datapath.multirate import Stage
from ...datapath.node import signed_range
from ...datapath.responses import Response
from ...hdl.audio.i2s import SAMPLE_BITS
from ...hdl.audio.pacer import RATIO
from ...model.exact.rational import Rational
from ...model.sections import cascade_of
from ...spec.errors import VerificationError
from ...synth.filter.search import solve
from .exact.margins import proof_of
from .keys import FilterSpec
from .masks import family_of, mask_of

PASS_EDGE = 20 / 44.1
_RATIOS, _TAP_FRACTION = (2, 8), 19
# What each stage is designed for, and what is then proved of its graph.
_DESIGNED, PROVED = (0.02, 95.0), (0.025, 93.0)
_ORDERS = (74, 57)  # the lowest that meet those masks
_FAILED = "the interpolator does not meet its mask. Please report this."


def _spec(stage: int, ripple_db: float, depth_db: float) -> FilterSpec:
    """The first image lies as far below a stage's input rate as the band is wide."""
    rate, stop = ((2, 1 - PASS_EDGE), (RATIO, 2 - PASS_EDGE))[stage]
    upper = [{"band": [0, stop], "gain_db": ripple_db}]
    upper.append({"band": [stop, rate / 2], "gain_db": -depth_db})
    lower = [{"band": [0, PASS_EDGE], "gain_db": -ripple_db}]
    keys = {"kind": "filter", "name": "stage", "filter": "fir", "sample_rate": rate}
    return FilterSpec.model_validate({**keys, "upper": upper, "lower": lower})


@cache
def _taps(stage: int) -> list[float]:
    """Rounded, with the gain that makes up for zero-stuffing."""
    spec = _spec(stage, *_DESIGNED)
    if not (transfer := solve(family_of(spec, mask_of(spec), _ORDERS[stage])).transfer):
        raise VerificationError(_FAILED)
    taps = cascade_of(transfer, accumulates=False).adjustable * _RATIOS[stage]
    return np.ldexp(np.rint(np.ldexp(taps, _TAP_FRACTION)), -_TAP_FRACTION).tolist()


def _meets_its_mask(stage: int, made: Stage) -> bool:
    """Each output is one phase of the filter, until it saturates."""
    phases = [Response.of(made, output=x.node.operands[0]).taps for x in made.graph.outputs]
    taps = [x[k] if k < len(x) else 0 for k in range(max(map(len, phases))) for x in phases]
    proof = proof_of(_spec(stage, *PROVED), Rational.from_sections([(taps, [len(phases)])]))
    return proof.is_exact and proof.margin is not None


def interpolator_stages(limit: float) -> list[Stage]:
    """Each word saturates at `limit` times full scale."""
    fraction, stages = SAMPLE_BITS - 1, []
    highest, signal = (
        math.ceil(limit * 2**fraction) - 1,
        Signal(signed_range(SAMPLE_BITS), fraction),
    )
    for stage, ratio in enumerate(_RATIOS):
        made = fir_stage(f"By {ratio}", _taps(stage), signal, fraction, up=ratio, limit=highest)
        if not _meets_its_mask(stage, made):
            raise VerificationError(_FAILED)
        stages.append(made)
    return stages
