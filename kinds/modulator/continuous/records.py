"""What is known of a continuous-time modulator, as `design.json` stores it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from ....model.analogue import discrete_twin
from ....model.analogue_loop import AnalogueLoop, SampledLoop
from ....model.band import Band
from ....model.loop import LOW_ORDER_RUNAWAY
from ....model.norms import peak_gain
from ....model.transfer import Transfer
from ...design import At, Design, FixedPoint
from ...ports import levels_io
from ..cifb.coefficients import Cifb, sections_for
from ..goals import band_of
from ..keys import ModulatorSpec
from ..simulation import StoredFigures


@dataclass(frozen=True)
class ContinuousDesign(Design[ModulatorSpec, FixedPoint]):
    ntf: Annotated[Transfer, At("transfer")]  # in s, in radians a second
    simulated: StoredFigures | None = None

    def validate(self) -> None:
        if {len(self.ntf.zeros), len(self.ntf.poles)} != {self.spec.order} or self.fixed:
            raise ValueError("transfer is not of the spec's order")

    @property
    def transfer(self) -> Transfer:
        return self.ntf

    @property
    def input_bits(self) -> int:
        """Only for reading a file of words."""
        return 32

    @property
    def levels(self) -> int:
        return self.spec.levels

    @property
    def io(self) -> dict[str, int | float]:
        return levels_io(self.levels)

    @property
    def rate(self) -> float:
        assert self.spec.sample_rate, "the spec requires it"
        return self.spec.sample_rate

    @cached_property
    def band(self) -> Band:
        return band_of(self.spec)

    @cached_property
    def twin(self) -> Transfer:
        return discrete_twin(self.transfer, self.rate)

    @cached_property
    def cifb(self) -> Cifb:
        """The loop filter as a CIFB, in which z - 1 stands for s over the sample rate."""
        zeros, poles = (
            [1 + s / self.rate for s in r] for r in (self.transfer.zeros, self.transfer.poles)
        )
        return Cifb.with_poles(sections_for(zeros), poles)

    @cached_property
    def sampled(self) -> SampledLoop:
        change = self.cifb.open_change
        return SampledLoop.of(change, np.array(self.cifb.feedback), self.spec.loop_delay or 0)

    @cached_property
    def _runaway(self) -> float:
        """The overload threshold of a low order: a fast pole adds order, but the loop recovers."""
        return LOW_ORDER_RUNAWAY * peak_gain(self.twin)

    def new_loop(self) -> AnalogueLoop:
        return AnalogueLoop(self.sampled, self.levels, self._runaway)
