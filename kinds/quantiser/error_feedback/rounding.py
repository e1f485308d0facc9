"""Rounds a shaper's coefficients to few canonical signed digits (CSD), by the true norms."""

from itertools import islice

import numpy as np

from ....datapath.digits import hardware_cost
from ....datapath.lattice import roundings
from ....model.shaper import PLAIN_ROUNDING, Shaper
from ....synth.quantiser.goal import Goal, Responses

# How far the norms may move for each coefficient, from coarse to fine.
_TOLERANCES = np.geomspace(1, 1e-9, 150)
# A finer tolerance is sometimes the cheaper by luck.
_COMPARED = 6


def _without_idle_stages(shaper: Shaper) -> Shaper:
    count = shaper.order
    while count and not (
        shaper.accumulators or shaper.forward[count - 1] or shaper.backward[count - 1]
    ):
        count -= 1
    return Shaper(shaper.accumulators, shaper.forward[:count], shaper.backward[:count])


def round_coefficients(
    responses: Responses, goal: Goal, shaper: Shaper, max_cost: float
) -> Shaper | None:
    """The cheapest found that meets the goal's limits and costs at most `max_cost`."""

    def is_good(candidate: Shaper) -> bool:
        return goal.rank(responses.norms(candidate)) <= (0, max_cost)

    if is_good(PLAIN_ROUNDING):
        return PLAIN_ROUNDING
    if not shaper.order:
        return None
    candidates = (
        _without_idle_stages(shaper.with_coefficients(rounded))
        for rounded in roundings(
            shaper.free_coefficients, responses.sensitivity(shaper), _TOLERANCES
        )
    )
    return min(
        islice(filter(is_good, candidates), _COMPARED),
        key=lambda each: sum(map(hardware_cost, each.forward + each.backward)),
        default=None,
    )
