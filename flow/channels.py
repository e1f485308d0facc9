"""Runs a core for each channel of a file, side by side."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kinds.playback import Channel

# Samples at a time, at the core's rate. The slow simulators get fewer, to show progress.
BLOCK = 65536
_SLOW_BLOCKS = {"icarus": 8192, "myhdl": 256}
# MyHDL simulates one block at a time, and Icarus's channels share their files.
_ONE_AT_A_TIME = ("icarus", "myhdl")


class Channels:
    """A core for each channel, or one with an input for each, and a count of what they did."""

    def __init__(self, engine: str, loops: list[Channel], stack: ExitStack) -> None:
        self.samples = self.overloads = self.clipped = 0
        self.block = _SLOW_BLOCKS.get(engine, BLOCK)
        self._loops = loops
        # Entered after the engines, so that its threads end before they do.
        threads = 1 if engine in _ONE_AT_A_TIME else min(len(loops) + 1, os.cpu_count() or 1)
        self.pool = stack.enter_context(ThreadPoolExecutor(threads))

    def process(self, block: NDArray[Any]) -> NDArray[Any]:
        shares = block.T if len(self._loops) == block.shape[1] else [block]
        jobs = [self.pool.submit(*each) for each in zip(self._loops, shares, strict=True)]
        results = [job.result() for job in jobs]
        self.samples += len(block)
        self.overloads += sum(overloads for _, overloads in results)
        return np.vstack([codes.T for codes, _ in results]).T
