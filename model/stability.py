"""Finds a loop's maximum stable amplitude (MSA) by simulation, and its recovery from overload."""

from bisect import bisect_left
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import zip_longest
from threading import Event

import numpy as np

from .arrays import Words
from .band import Band
from .loop import LoopFactory
from .stimuli import LONG_TEST, RECORD, SETTLE, carrier, repeated, stability_stimuli

# Overloads thin out gradually below the edge, so a level that only just passed is not claimed.
EDGE_MARGIN = 0.03
# They thin out more slowly with a search: about tenfold for each 0.02.
SEARCH_EDGE_MARGIN = 0.06
_SHORT_TEST_OPTIMISM = 0.05
_NEAR, _HIGHEST = (-0.005, 0.015), 0.995


def is_stable(new_loop: LoopFactory, amplitude: float, band: Band, length: int = LONG_TEST) -> bool:
    """Whether no stimulus overloads the loop in `length` samples or more."""
    runs: list[Iterator[tuple[Words, int]]] = [
        map(new_loop().process, blocks) for blocks in stability_stimuli(amplitude, band, length)
    ]
    is_over = Event()

    def passes(some: list[Iterator[tuple[Words, int]]]) -> bool:
        # In turns, so that whichever stimulus fails first ends the test.
        for turn in zip_longest(*some):
            if is_over.is_set() or any(result and result[1] for result in turn):
                is_over.set()
                return False
        return True

    if length < LONG_TEST:
        return passes(runs)
    with ThreadPoolExecutor(1) as pool:
        try:
            others = pool.submit(passes, runs[1::2])
            return passes(runs[::2]) and others.result()
        finally:
            is_over.set()


def stays_stable_near(
    new_loop: LoopFactory, amplitude: float, band: Band, levels: int, blocks: int, pool: Executor
) -> bool:
    """Whether the loop is stable on the carrier at many levels round `amplitude`.

    Each level runs for `blocks` records.

    One level says little: a loop can lock into a limit cycle there, and overload just below it.
    """
    top = min(amplitude + _NEAR[1], max(amplitude, _HIGHEST))

    def holds(level: float) -> bool:
        loop = new_loop()
        return not any(loop.process(x)[1] for x in repeated(level * carrier(band), blocks))

    heights = np.linspace(top, amplitude + _NEAR[0], levels) * (-1) ** np.arange(levels)
    return all(all(pool.map(holds, some)) for some in np.split(heights, levels // 4))


def optimistic_stable_input(new_loop: LoopFactory, band: Band) -> float:
    """An optimistic estimate of the MSA: the largest amplitude that passes a short test."""

    def fails(hundredths: int) -> bool:
        return not is_stable(new_loop, hundredths / 100, band, 4 * RECORD)

    return bisect_left(range(1, 101), True, key=fails) / 100


def estimated_stable_input(new_loop: LoopFactory, band: Band) -> float:
    """An estimate of `stable_input`, at a twentieth of its cost."""
    return max(round(optimistic_stable_input(new_loop, band) - _SHORT_TEST_OPTIMISM, 2), 0)


def stable_input(
    new_loop: LoopFactory, band: Band, wanted: float | None = None, margin: float = EDGE_MARGIN
) -> float:
    """The MSA as it is stated: it passes the long test, `margin` below the largest that does.

    `wanted` is taken instead if it is larger and passes. The result is 0 if nothing does.
    """

    def walk_down(hundredths: int) -> int:
        while hundredths > 0 and not is_stable(new_loop, hundredths / 100, band):
            hundredths -= 1
        return max(hundredths, 0)

    edge = walk_down(round(100 * optimistic_stable_input(new_loop, band)))
    highest = edge - round(100 * margin)
    # A wanted level above all that could be found is tried first, which saves a long test.
    is_above = wanted is not None and wanted > highest / 100
    if wanted and is_above and is_stable(new_loop, wanted, band):
        return wanted
    found = walk_down(highest) / 100
    if wanted and not is_above and found < wanted and is_stable(new_loop, wanted, band):
        return wanted
    return found


def recovery_input(new_loop: LoopFactory, band: Band, top: float) -> float | None:
    """The largest input, up to `top`, at which the loop recovers from overload by itself.

    Full-scale steps give way at once to the band's carrier. Overloads must end within SETTLE
    samples. The result is None if they go on even in silence.
    """
    steady = carrier(band)[: 8 * SETTLE]

    def settles(level: float) -> bool:
        loop = new_loop()
        loop.process(np.repeat([1.0, -1.0, 1.0, level], SETTLE) * steady[: 4 * SETTLE])
        return not loop.process(level * steady[4 * SETTLE :])[1]

    reached = None
    for hundredths in range(int(100 * top + 1e-9) + 1):
        if not (settles(hundredths / 100) and settles(-hundredths / 100)):
            break
        reached = hundredths / 100
    return reached
