"""The best filter of one order, and the lowest order that has one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Literal

import numpy as np

from ...model.masks.certificate import Certificate
from ...model.masks.conflicts import end_zero_counts
from ...model.masks.family import Family
from ...model.masks.mask import DB, UPPER
from ...model.transfer import Transfer
from .exchange import Attempt, Problem
from .lmi_scope import HIGHEST_ORDER, lmi_is_quick, lmi_obstacle
from .magnitude import MagnitudeProblem
from .phase import PhaseProblem
from .refutation import refute

__all__ = ["Method", "Outcome", "lmi_obstacle", "lowest_order", "solve"]

Method = Literal["auto", "lmi", "exchange"]
_Single = Literal["lmi", "exchange"]

# How far a filter may stray where the mask is silent. It takes the second if that
# multiplies its margin by WORTH_STRAYING, and later ones only if nothing less will do.
GAIN_FREEDOMS = (0, 12 / DB, 40 / DB, 100 / DB)
_PHASE_FREEDOMS = (math.radians(10), math.radians(180))
WORTH_STRAYING = 1.1
# In nepers or radians: well above what the proof can resolve.
_ENOUGH = 1e-5
# The best notch for one frequency would be infinitely narrow, so it is first sought for a band.
_NOTCH_WIDTHS = (1e-5, 1e-6)
# The LMI does as well if it has this share of the margin, which is as near as a descent converges,
# and this share of the damping.
_SAME_MARGIN, _SAME_DAMPING = 0.998, 0.9


@dataclass(frozen=True)
class Outcome:
    """The result at one order. With neither a filter nor a certificate, the search gave up."""

    order: int
    transfer: Transfer | None = None  # proved to meet the mask
    margin: float = 0.0  # in dB or degrees
    certificate: Certificate | None = None
    method: _Single = "exchange"  # which one gave this result
    damping: float = 0.0  # the least of any free pole, as `Problem.least_damping` has it


def _problems(family: Family, method: _Single) -> Iterator[list[Problem]]:
    """Groups of problems, each allowing more freedom than the last where the mask has no bound."""
    mask, of_gain, of_phase = family.mask, MagnitudeProblem, PhaseProblem
    if method == "lmi":
        from . import lmi_steps  # cvxpy takes a second to import

        of_gain, of_phase = lmi_steps.MagnitudeLmi, lmi_steps.PhaseLmi
    if mask.is_of_phase:
        ends = product(*(end_zero_counts(mask, w)[:3] for w in (0.0, math.inf)))
        # A short numerator in s leaves zeros at infinity, whatever the mask asks for.
        least = 0 if mask.axis.is_discrete else family.most_poles - family.most_zeros
        pairs = dict.fromkeys((first, max(last, least)) for first, last in ends)
        possible = [pair for pair in pairs if family.free_zeros(pair) >= 0]
        for freedom in _PHASE_FREEDOMS if possible else ():
            yield [of_phase(family, pair, freedom) for pair in possible]
    else:
        stops = np.concatenate([[0], mask.edges, [math.inf]])
        has_gaps = np.isinf(mask.envelope(UPPER, np.nextafter(stops[:-1], stops[1:]))).any()
        for freedom in GAIN_FREEDOMS if has_gaps else GAIN_FREEDOMS[:1]:
            yield [of_gain(family, freedom)]


def _proved(problem: Problem, attempt: Attempt) -> Outcome | None:
    mask, whole = problem.family.mask, problem.whole(attempt)
    transfer = whole.in_z() if mask.axis.is_discrete else whole.in_s()
    margin = mask.tightest(transfer).margin
    found = Outcome(problem.family.order, transfer, margin, damping=problem.least_damping(attempt))
    return found if margin > 0 else None


def solve(family: Family, is_final: bool = True, method: Method = "auto") -> Outcome:
    """The filter with the most margin, or unless `is_final` any filter that meets the mask.

    "auto" takes the LMI's filter where that is quick to find and as good as the exchange method's,
    which is quicker still and so serves as the yardstick.
    """
    if method != "auto":
        return _by(method, family, is_final)
    exchanged = _by("exchange", family, is_final)
    if exchanged.certificate or (exchanged.transfer and not is_final) or not lmi_is_quick(family):
        return exchanged
    found = _by("lmi", family, is_final)
    if not exchanged.transfer:
        return found if found.transfer or found.certificate else exchanged
    is_as_good = (
        found.margin >= _SAME_MARGIN * exchanged.margin
        and found.damping >= _SAME_DAMPING * exchanged.damping
    )
    return found if is_as_good else exchanged


def _by(method: _Single, family: Family, is_final: bool) -> Outcome:
    if method == "lmi" and lmi_obstacle(family):
        return Outcome(family.order, method=method)
    for share in _NOTCH_WIDTHS:
        if (mask := family.mask.widened(share)).edges.size > family.mask.edges.size:
            found = _solved(replace(family, mask=mask), is_final, method)
            if found.transfer:
                return replace(found, method=method)
    return replace(_solved(family, is_final, method), method=method)


def _solved(family: Family, is_final: bool, method: _Single) -> Outcome:
    if not family.node_counts[0]:
        return Outcome(family.order, certificate=Certificate(family.order, [], [], [], [], []))
    found = Outcome(family.order)
    for freedom, problems in enumerate(_problems(family, method)):
        results = [(each, *each.best(math.inf if is_final else _ENOUGH)) for each in problems]
        problem, best, tight = max(results, key=lambda result: result[1].margin)
        if best.margin * family.mask.scale > WORTH_STRAYING * found.margin:
            damped = problem.with_lower_q(best, tight) if is_final else best
            found = _proved(problem, damped) or found
        elif not found.transfer and (certificate := refute(problem, best, tight)):
            return Outcome(family.order, certificate=certificate)
        if found.transfer and (freedom or not is_final):
            break
    return found


def stride_from(guess: int | None) -> int:
    """The step between the orders that are tried round a guess, or 0 if there is none."""
    return guess // 8 + 1 if guess else 0


def from_above(
    best_up_to: Callable[[int], int | None], failed: int, found: int, stride: int
) -> tuple[int, int]:
    """Steps down from an order that has a filter, to within `stride` of one that has none."""
    while stride and found - stride > failed:
        lower = best_up_to(found - stride)
        failed, found = (found - stride, found) if lower is None else (failed, lower)
    return failed, found


def _first_with_a_filter(
    tried: Callable[[int], Outcome], least: int, most: int, guess: int | None
) -> int | None:
    failed, order, stride = least - 1, min(max(least, guess or 2), most), stride_from(guess)
    while not tried(order).transfer:
        if order == most:
            return None
        failed, order = order, min(order + (stride or max(order // 2, 2)), most)
    failed, order = from_above(lambda x: x if tried(x).transfer else None, failed, order, stride)
    while order - failed > 1:
        middle = (failed + order) // 2
        failed, order = (failed, middle) if tried(middle).transfer else (middle, order)
    # Giving up on an order says nothing of those below it.
    for lower in range(order - 2, max(order - 5, least - 1), -1):
        if tried(lower + 1).certificate:
            break
        order = lower if tried(lower).transfer else order
    return order


def lowest_order(
    family: Callable[[int], Family],
    least: int,
    most: int,
    method: Method = "auto",
    guess: int | None = None,
) -> tuple[Outcome, Outcome | None]:
    """The best filter of the lowest order found, and the outcome at the order below.

    If no order has a filter, the first is the outcome at `most`. "auto" starts from the order that
    the exchange method finds, so it is never higher, and goes down while the LMI finds a filter.
    """
    first: _Single = "lmi" if method == "lmi" else "exchange"

    @cache
    def tried(order: int, by: _Single = first) -> Outcome:
        return _by(by, family(order), is_final=False)

    reach = max(min(most, HIGHEST_ORDER), least) if method == "lmi" else most
    order = _first_with_a_filter(tried, least, reach, guess)

    def settled(order: int) -> Outcome:
        outcome = tried(order)
        is_open = not (outcome.transfer or outcome.certificate)
        return (
            tried(order, "lmi")
            if is_open and method == "auto" and lmi_is_quick(family(order))
            else outcome
        )

    if order is None and not settled(most).transfer:
        return settled(most), None
    order = most if order is None else order
    while order > least and settled(order - 1).transfer:
        order -= 1
    best = solve(family(order), method=method)
    return best if best.transfer else settled(order), settled(order - 1) if order > least else None
