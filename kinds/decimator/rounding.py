"""Rounds each stage's coefficients to few bits, while the whole cascade keeps its goal."""

from dataclasses import replace

import numpy as np

from ...datapath.section_rounding import round_coefficients
from ...model.decimation import Decimator, Figures, Filter, Goal
from ...model.sections import Cascade
from ...synth.decimator.masks import stage_mask
from ...synth.decimator.search import stage_budget

_MOST_TAP_BITS = 44
# Of its margin, what each stage may spend on rounding. The proof needs some to be left.
_SPENT = 0.6
# The shares of an IIR's margin to its own mask that it is asked to keep, in turn.
_IIR_MARGINS = (0.05, 0.5, 0.9)


def _keeps(goal: Goal, before: Figures, after: Figures) -> bool:
    limits = Figures(goal.ripple_db, goal.alias_db, goal.noise_budget, goal.max_delay)
    triples = zip(*(vars(x).values() for x in (before, after, limits)), strict=True)
    return all(new <= old + _SPENT * (limit - old) for old, new, limit in triples)


def _rounded_fir(stage: Filter, bits: int) -> Filter | None:
    """None if an end tap is lost, which would make it another filter."""
    scale = 2.0 ** (bits - np.frexp(np.abs(stage.taps).max())[1])
    taps = np.rint(stage.taps * scale) / scale
    return stage.with_taps(taps) if taps[0] and taps[-1] else None


def _rounded_iirs(goal: Goal, decimator: Decimator) -> list[Filter]:
    *earlier, stage = decimator.stages
    before = replace(decimator, stages=tuple(earlier))
    mask = stage_mask(goal, before, stage.ratio, stage_budget(goal, before, 1))
    margin = mask.tightest(stage.transfer).margin
    # The stages before it have been rounded, and may have used what the mask keeps back.
    margins = (margin - (1 - share) * abs(margin) for share in _IIR_MARGINS)
    found = (round_coefficients(mask, Cascade(stage.sections), each) for each in margins)
    return [replace(stage, sections=each.sections) for each in found if each]


def rounded(goal: Goal, decimator: Decimator) -> Decimator | None:
    for index, stage in enumerate(decimator.stages):
        if stage.kind == "sinc":
            continue
        if stage.kind == "iir":
            options = _rounded_iirs(goal, decimator)
        else:
            least = max(int(-goal.alias_db / 6) - 4, 2) if stage.ratio > 1 else 2
            options = filter(None, (_rounded_fir(stage, x) for x in range(least, _MOST_TAP_BITS)))
        before = goal.figures(decimator)
        versions = (decimator.with_stage(index, each) for each in options)
        if not (kept := next((x for x in versions if _keeps(goal, before, goal.figures(x))), None)):
            return None
        decimator = kept
    return decimator
