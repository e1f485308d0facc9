"""The best filter of one order, and the lowest order that has one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from ...model.masks.certificate import Certificate
from ...model.masks.conflicts import end_zero_counts
from ...model.masks.family import Family
from ...model.masks.mask import DB, UPPER
from ...model.transfer import Transfer
from .exchange import Attempt, Problem
from .magnitude import MagnitudeProblem
from .phase import PhaseProblem
from .refutation import refute

# How far a filter may stray where the mask is silent. It takes the second if that
# multiplies its margin by _WORTH_STRAYING, and later ones only if nothing less will do.
_GAIN_FREEDOMS = (0, 12 / DB, 40 / DB, 100 / DB)
_PHASE_FREEDOMS = (math.radians(10), math.radians(180))
_WORTH_STRAYING = 1.1
# In nepers or radians: well above what the proof can resolve.
_ENOUGH = 1e-5
# The best notch for one frequency would be infinitely narrow, so it is first sought for a band.
_NOTCH_WIDTHS = (1e-5, 1e-6)


@dataclass(frozen=True)
class Outcome:
    """The result at one order. With neither a filter nor a certificate, the search gave up."""

    order: int
    transfer: Transfer | None = None  # proved to meet the mask
    margin: float = 0.0  # in dB or degrees
    certificate: Certificate | None = None


def _problems(family: Family) -> Iterator[list[Problem]]:
    """Groups of problems, each allowing more freedom than the last where the mask has no bound."""
    mask = family.mask
    if mask.is_of_phase:
        ends = product(*(end_zero_counts(mask, w)[:3] for w in (0.0, math.inf)))
        possible = [pair for pair in ends if sum(pair) <= family.order]
        for freedom in _PHASE_FREEDOMS if possible else ():
            yield [PhaseProblem(family, (first, last), freedom) for first, last in possible]
    else:
        stops = np.concatenate([[0], mask.edges, [math.inf]])
        has_gaps = np.isinf(mask.envelope(UPPER, np.nextafter(stops[:-1], stops[1:]))).any()
        for freedom in _GAIN_FREEDOMS if has_gaps else _GAIN_FREEDOMS[:1]:
            yield [MagnitudeProblem(family, freedom)]


def _proved(problem: Problem, attempt: Attempt) -> Outcome | None:
    mask, whole = problem.family.mask, problem.whole(attempt)
    transfer = whole.in_z() if mask.axis.is_discrete else whole.in_s()
    margin = mask.tightest(transfer).margin
    return Outcome(problem.family.order, transfer, margin) if margin > 0 else None


def solve(family: Family, is_final: bool = True) -> Outcome:
    """The filter with the most margin, or unless `is_final` any filter that meets the mask."""
    for share in _NOTCH_WIDTHS:
        if (mask := family.mask.widened(share)).edges.size > family.mask.edges.size:
            found = _solved(replace(family, mask=mask), is_final)
            if found.transfer:
                return found
    return _solved(family, is_final)


def _solved(family: Family, is_final: bool) -> Outcome:
    if not family.node_counts[0]:
        return Outcome(family.order, certificate=Certificate(family.order, [], [], [], [], []))
    found = Outcome(family.order)
    for freedom, problems in enumerate(_problems(family)):
        results = [(each, *each.best(math.inf if is_final else _ENOUGH)) for each in problems]
        problem, best, tight = max(results, key=lambda result: result[1].margin)
        if best.margin * family.mask.scale > _WORTH_STRAYING * found.margin:
            damped = problem.with_lower_q(best, tight) if is_final else best
            found = _proved(problem, damped) or found
        elif not found.transfer and (certificate := refute(problem, best, tight)):
            return Outcome(family.order, certificate=certificate)
        if found.transfer and (freedom or not is_final):
            break
    return found


def lowest_order(
    family: Callable[[int], Family], least: int, most: int
) -> tuple[Outcome, Outcome | None]:
    """The best filter of the lowest order found, and the outcome at the order below.

    If no order has a filter, the first is the outcome at `most`.
    """
    tried = cache(lambda order: solve(family(order), is_final=False))
    failed, order = least - 1, min(max(least, 2), most)
    while not tried(order).transfer:
        if order == most:
            return tried(most), None
        failed, order = order, min(order + max(order // 2, 2), most)
    while order - failed > 1:
        middle = (failed + order) // 2
        failed, order = (failed, middle) if tried(middle).transfer else (middle, order)
    # Giving up on an order says nothing of those below it.
    for lower in range(order - 2, max(order - 5, least - 1), -1):
        if tried(lower + 1).certificate:
            break
        order, failed = (lower, lower - 1) if tried(lower).transfer else (order, failed)
    best = solve(family(order))
    return best if best.transfer else tried(order), tried(failed) if failed >= least else None
