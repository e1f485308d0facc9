"""Plays each channel's codes through a pin of its own."""

from collections.abc import Iterable, Iterator
from itertools import tee
from operator import itemgetter

import numpy as np

from ...model.arrays import Floats, Words
from ...model.pin import Pin


def through_pins(blocks: Iterable[Words], pin: Pin, channels: int) -> Iterator[Floats]:
    """In full scale. Each pin has its own jitter."""
    played = [
        pin.played(map(itemgetter((slice(None), channel)), copy), seed=channel)
        for channel, copy in enumerate(tee(blocks, channels))
    ]
    return map(np.column_stack, zip(*played, strict=True))
