"""Simulates a control loop with something on its link, beside the unquantised loop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .control import ControlLoop

Channel = Callable[[float], float]
"""Takes what the link is given in this sample, and returns what it delivers."""


@dataclass(frozen=True)
class Course:
    """The signals of one closed-loop simulation, with a row for each sample."""

    sent: Floats
    delivered: Floats
    outputs: Floats


def course(loop: ControlLoop, reference: Floats, channel: Channel = float) -> Course:
    """Simulates the loop from rest, by default with an ideal link. Divergence ends in NaN."""
    cut = loop.cut
    order = len(cut.a)
    system = np.block([[cut.a, cut.b], [cut.c, cut.d]])
    known = np.zeros(order + 2)
    rows = np.full((reference.size, len(cut.c) + 1), np.nan)
    for k, known[-1] in enumerate(reference):
        sent = float(system[order] @ known)
        if not abs(sent) < 1e100:
            break
        rows[k, 0] = known[-2] = channel(sent)
        known[:order], rows[k, 1:] = np.split(system @ known, [order])
    return Course(rows[:, 1], rows[:, 0], rows[:, 2:])


def scaled_reference(loop: ControlLoop, shape: Floats, peak: float) -> Floats:
    """`shape`, at the size that takes the unquantised loop's link to `peak`."""
    return shape * (peak / (np.abs(course(loop, shape).sent).max() or peak))


def random_steps(samples: int, count: int, seed: int) -> Floats:
    levels = np.random.default_rng(seed).uniform(0.3, 1, count) * (-1) ** np.arange(count)
    return levels[np.arange(samples) * count // samples]
