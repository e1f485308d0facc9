"""An error-feedback quantiser in floating point: its levels, its steps and its filter."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Words
from .gains import StateSpace
from .shaper import Shaper
from .shaper_kernels import run_stages


@dataclass(frozen=True)
class Quantiser:
    """Each channel's levels lie its step apart, evenly about 0. R acts on errors in steps."""

    shaper: Shaper
    levels: tuple[int, ...]
    steps: tuple[float, ...]

    @property
    def bits(self) -> tuple[int, ...]:
        return tuple((count - 1).bit_length() for count in self.levels)

    @property
    def middles(self) -> Floats:
        """The code, whole or not, that stands for 0."""
        return (np.array(self.levels) - 1) / 2

    def values(self, codes: Words | int) -> Floats:
        return (codes - self.middles) * self.steps

    def state_space(self) -> StateSpace:
        """R in the link's own units."""
        system, steps = self.shaper.state_space(), np.array(self.steps)
        return StateSpace(system.a, system.b / steps, steps[:, None] * system.c, system.d)


class FloatQuantiser:
    """The floating model. As in the hardware, what saturation cuts off is not fed back."""

    def __init__(self, quantiser: Quantiser, units: Floats | float) -> None:
        """A sample of 1 stands for its channel's unit."""
        self._quantiser = quantiser
        self._state = np.zeros(quantiser.shaper.order + 1)
        self._scales = units / np.array(quantiser.steps)

    def process(self, samples: Floats) -> tuple[Words, int]:
        """With several channels, `samples` and the codes have a column for each."""
        shaper, middles = self._quantiser.shaper, self._quantiser.middles
        wanted = np.ascontiguousarray(samples.reshape(-1, shaper.channels) * self._scales + middles)
        codes = np.empty(wanted.shape)
        overloads = run_stages(wanted, shaper.table, shaper.picks, self._state, 2 * middles, codes)
        return codes.astype(np.int64).reshape(samples.shape), overloads
