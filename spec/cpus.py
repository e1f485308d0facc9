"""The processors that C can be tuned for, with the rough cycles of each 32-bit operation."""

from dataclasses import dataclass, replace
from typing import Literal

CpuName = Literal[
    "cortex-m0", "cortex-m0+", "cortex-m3", "cortex-m4", "cortex-m7", "cortex-m33", "avr"
]


@dataclass(frozen=True)
class Cpu:
    title: str
    clock: float  # in Hz, unless the spec gives one
    branches: bool  # whether a branch on a one-bit code beats multiplying by its sign
    add: float
    shift: float  # as part of a sum
    multiply: float
    wide_multiply: float  # with a result of 64 bits
    constant: float
    jump: float
    memory: float  # a load and a store
    registers: int  # that hold a word from sample to sample
    crowding: float = 0.45  # what arithmetic gains in cycles, when no word fits the registers
    is_bytewise: bool = False  # a shift then takes its cycles for each place past a whole byte

    @property
    def lacks_long_products(self) -> bool:
        """Whether several short ones are quicker than one with a result of 64 bits."""
        return self.wide_multiply > 4 * (self.multiply + self.add)


_THUMB_1 = Cpu("Cortex-M0", 125e6, True, 1.3, 1.2, 2, 60, 1, 3, 4, 5)
_THUMB_2 = Cpu("Cortex-M4", 168e6, False, 1, 0.1, 0.2, 3, 0.3, 3, 3, 7)

CPUS: dict[str, Cpu] = {
    "cortex-m0": _THUMB_1,
    "cortex-m0+": replace(_THUMB_1, title="Cortex-M0+", jump=2),
    "cortex-m3": replace(_THUMB_2, title="Cortex-M3", clock=72e6, multiply=1, wide_multiply=7),
    "cortex-m4": _THUMB_2,
    "cortex-m7": replace(_THUMB_2, title="Cortex-M7", clock=400e6),
    "cortex-m33": replace(_THUMB_2, title="Cortex-M33", clock=150e6),
    "avr": Cpu("AVR", 16e6, True, 10, 7, 75, 400, 2, 2, 16, 2, crowding=0, is_bytewise=True),
}
