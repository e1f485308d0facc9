"""The best filter of one order, and the lowest order that has one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from ...model.masks.certificate import Certificate
from ...model.masks.conflicts import end_zero_counts
from ...model.masks.family import Family
from ...model.masks.mask import DB, UPPER
from ...model.transfer import Transfer
from .exchange import Problem
from .magnitude import MagnitudeProblem
from .phase import PhaseProblem
from .refutation import refute

# How far a filter may stray where the mask is silent. More is allowed only if less fails.
_GAIN_FREEDOMS = (0, 12 / DB, 40 / DB, 100 / DB)
_PHASE_FREEDOMS = (math.radians(10), math.radians(180))
# In nepers or radians: well above what the proof can resolve.
_ENOUGH = 1e-5


@dataclass(frozen=True)
class Outcome:
    """With neither a filter nor a certificate, the search gave up."""

    order: int
    transfer: Transfer | None  # proved to meet the mask
    margin: float  # of the best found, in dB or degrees
    certificate: Certificate | None = None


def _problems(family: Family) -> Iterator[list[Problem]]:
    """Alternatives, with ever more freedom."""
    mask = family.mask
    if mask.is_of_phase:
        ends = product(*(end_zero_counts(mask, w)[:3] for w in (0.0, math.inf)))
        possible = [pair for pair in ends if sum(pair) <= family.order]
        for freedom in _PHASE_FREEDOMS if possible else ():
            yield [PhaseProblem(family, (first, last), freedom) for first, last in possible]
    elif family.node_counts[0]:
        stops = np.concatenate([[0], mask.edges, [math.inf]])
        has_gaps = np.isinf(mask.envelope(UPPER, np.nextafter(stops[:-1], stops[1:]))).any()
        for freedom in _GAIN_FREEDOMS if has_gaps else _GAIN_FREEDOMS[:1]:
            yield [MagnitudeProblem(family, freedom)]


def solve(family: Family, is_final: bool = True) -> Outcome:
    """Unless it `is_final`, any filter that meets the mask will do."""
    mask, margin = family.mask, -math.inf
    for problems in _problems(family):
        results = [(each, *each.best(math.inf if is_final else _ENOUGH)) for each in problems]
        problem, best, tight = max(results, key=lambda result: result[1].margin)
        margin = max(margin, best.margin * mask.scale)
        if best.margin > 0:
            whole = problem.whole(best)
            transfer = whole.in_z() if mask.axis.is_discrete else whole.in_s()
            if (proved := mask.tightest(transfer).margin) > 0:
                return Outcome(family.order, transfer, proved)
            margin = min(margin, proved)
        elif certificate := refute(problem, best, tight):
            return Outcome(family.order, None, margin, certificate)
    by_counting = Certificate(family.order, [], [], [], [], [])
    return Outcome(family.order, None, margin, None if family.node_counts[0] else by_counting)


def lowest_order(
    family: Callable[[int], Family], least: int, most: int
) -> tuple[Outcome, Outcome | None]:
    """The best filter of the lowest order found, or else the outcome at `most`; and that below."""
    tried = cache(lambda order: solve(family(order), is_final=False))
    failed, order = least - 1, min(max(least, 2), most)
    while not tried(order).transfer:
        if order == most:
            return tried(most), None
        failed, order = order, min(order + max(order // 2, 2), most)
    while order - failed > 1:
        middle = (failed + order) // 2
        failed, order = (failed, middle) if tried(middle).transfer else (middle, order)
    best = max(solve(family(order)), tried(order), key=lambda o: (bool(o.transfer), o.margin))
    return best, tried(failed) if failed >= least else None
