"""The floating model of a MASH, as the textbook has it: accumulators, and then differences.

In steps, with u the input's fraction of one, e = u / (1 - 1/z)^order modulo 1, and the output is
u - (1 - 1/z)^order e. Any split into stages gives just that.
"""

import numpy as np

from ....datapath.fixed_loop import RoundedInput
from ....model.arrays import Floats, Words
from ....model.loop import LoopFactory
from .keys import MashSpec

# Over so many samples, sums of 32-bit fractions are exact in doubles.
_BLOCK = 2**16


class FloatMash:
    def __init__(self, spec: MashSpec) -> None:
        self._order, start = spec.order, spec.seed / 2**spec.hardware.input_bits
        self._accumulators = np.full(spec.order, start)
        self._errors = np.append(np.zeros(spec.order - 1), start)  # the latest last

    def _codes(self, samples: Floats) -> Words:
        errors = fractions = (samples + 1) / 2
        for k, start in enumerate(self._accumulators):
            errors = (start + np.cumsum(errors)) % 1
            self._accumulators[k] = errors[-1]
        errors = np.append(self._errors, errors)
        self._errors = errors[-self._order :]
        steps = np.rint(fractions - np.diff(errors, self._order)).astype(np.int64)
        return steps + 2 ** (self._order - 1) - 1

    def process(self, samples: Floats) -> tuple[Words, int]:
        blocks = (samples[start : start + _BLOCK] for start in range(0, samples.size, _BLOCK))
        return np.concatenate([np.zeros(0, np.int64), *map(self._codes, blocks)]), 0


def floating_loops(spec: MashSpec) -> LoopFactory:
    return lambda: RoundedInput(FloatMash(spec), spec.hardware.input_bits)
