"""Rounds a shaper's coefficients to few canonical signed digits (CSD), by the true norms."""

from itertools import islice

import numpy as np

from ....datapath.digits import hardware_cost
from ....datapath.lattice import roundings
from ....model.shaper import Shaper
from ....synth.quantiser.goal import Goal, Responses
from ....synth.quantiser.slopes import sensitivity

# How far the norms may move for each coefficient, from coarse to fine.
_TOLERANCES = np.geomspace(1, 1e-9, 150)
# A finer tolerance is sometimes the cheaper by luck.
_COMPARED = 6


def _without_idle_stages(shaper: Shaper) -> Shaper:
    """Drops delays that nothing feeds, from the end of each chain, where the mixing allows."""
    forward, backward = shaper.by_stage(shaper.forward), shaper.by_stage(shaper.backward)
    for channel, stages in enumerate(shaper.stages_of):
        if shaper.accumulators or not stages or forward[stages[-1]].any():
            continue
        lengths = [length - (k == channel) for k, length in enumerate(shaper.lengths)]
        mixing = dict(zip(shaper.mixed_pairs, shaper.mixing, strict=False))
        pairs = Shaper.idle_fir(lengths).mixed_pairs
        is_lost = any(m and lengths[pair[1]] and pair not in pairs for pair, m in mixing.items())
        if not (is_lost or backward[stages[-1]].any()):
            n, d = (np.delete(each, stages[-1], axis=0) for each in (forward, backward))
            shares = [mixing.get(pair, 0.0) for pair in pairs]
            return _without_idle_stages(Shaper.of(0, n, d, lengths, shares))
    return shaper


def round_coefficients(
    responses: Responses, goal: Goal, shaper: Shaper, max_cost: float
) -> Shaper | None:
    """The cheapest found that meets the goal's limits and costs at most `max_cost`."""

    def is_good(candidate: Shaper) -> bool:
        return goal.rank(responses.norms(candidate)) <= (0, max_cost)

    if is_good(plain := Shaper.plain(shaper.channels)):
        return plain
    if not shaper.order:
        return None
    candidates = (
        _without_idle_stages(shaper.with_coefficients(rounded))
        for rounded in roundings(
            shaper.free_coefficients, sensitivity(responses, shaper), _TOLERANCES
        )
    )
    return min(
        islice(filter(is_good, candidates), _COMPARED),
        key=lambda each: sum(map(hardware_cost, each.forward + each.backward + each.mixing)),
        default=None,
    )
