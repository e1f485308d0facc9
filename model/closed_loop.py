"""Simulates a control loop with something on its link, beside the unquantised loop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .control import ControlLoop

Channel = Callable[[Floats], Floats]
"""Takes what the link is given in this sample, and returns what it delivers."""


@dataclass(frozen=True)
class Course:
    """The signals of one closed-loop simulation, with a row for each sample."""

    sent: Floats
    delivered: Floats
    outputs: Floats


def course(loop: ControlLoop, reference: Floats, channel: Channel = np.asarray) -> Course:
    """Simulates the loop from rest, by default with an ideal link. Divergence ends in NaN."""
    cut, channels = loop.cut, loop.channels
    order = len(cut.a)
    system, link = np.block([[cut.a, cut.b], [cut.c, cut.d]]), slice(order, order + channels)
    known = np.zeros(system.shape[1])
    rows = np.full((len(reference), channels + len(cut.c)), np.nan)
    for k, known[link.stop :] in enumerate(reference):
        sent = system[link] @ known
        if not np.abs(sent).max() < 1e100:
            break
        rows[k, :channels] = known[link] = channel(sent)
        known[:order], rows[k, channels:] = np.split(system @ known, [order])
    delivered, sent, outputs = np.hsplit(rows, [channels, 2 * channels])
    return Course(sent, delivered, outputs)


def scaled_reference(loop: ControlLoop, shape: Floats, peaks: Floats) -> Floats:
    """`shape`, at the size that takes a channel of the unquantised loop's link to its peak."""
    return shape / (np.abs(course(loop, shape).sent / peaks).max() or 1.0)


def random_steps(samples: int, count: int, references: int) -> Floats:
    """A column for each reference. Each changes its sign at a pace of its own."""
    sizes = np.random.default_rng(1).uniform(0.3, 1, (count, references))
    levels = sizes * (-1) ** (np.arange(count)[:, None] // np.arange(1, references + 1))
    return levels[np.arange(samples) * count // samples]
