"""What is known of a MASH at each stage, as `design.json` stores it."""

from dataclasses import dataclass
from typing import Annotated

from ....model.band import Band
from ....model.loop import LoopFactory
from ....model.spectrum import ToneBench
from ....model.transfer import Transfer
from ...design import At, Design, FixedPoint
from ...ports import input_io, levels_io
from ..simulation import Simulated
from .keys import MashSpec


@dataclass(frozen=True)
class FixedMash(FixedPoint):
    running_error_bound: int  # proved, in steps: the codes' sum less the exact one, over any run
    floating: Annotated[Simulated, At("/simulated")]
    simulated: Simulated


@dataclass(frozen=True)
class MashDesign(Design[MashSpec, FixedMash]):
    @property
    def transfer(self) -> Transfer:
        return Transfer.from_roots([1] * self.spec.order, [0] * self.spec.order)

    @property
    def band(self) -> Band:
        return Band(0, 0.5 / self.spec.osr)

    @property
    def io(self) -> dict[str, int | float]:
        codes = levels_io(self.spec.levels, float(self.spec.top_level))
        return input_io(self.input_bits) | codes | {"clocks_per_sample": 1}

    def bench(self, loops: LoopFactory) -> ToneBench:
        return ToneBench(loops, self.band, self.spec.levels, self.spec.top_level)
