"""A Verilog module, simulated clock by clock through its ports alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..codegen.rendering import render
from ..model.arrays import Floats
from ..spec.errors import VerificationError
from .native import TEMPLATES
from .processes import Tool, complaint
from .simulators import Bench, simulator

Packed = NDArray[np.unsignedinteger[Any]]
"""A word for each clock, which holds a value for each port."""

_LEAST_CLOCKS_A_SECOND = 2000


@dataclass(frozen=True)
class Bus:
    """Ports by name with their widths, packed into one word from its LSB up."""

    widths: Mapping[str, int]

    @cached_property
    def fields(self) -> dict[str, tuple[int, int]]:
        """Each port's LSB position and mask."""
        lowest = np.cumsum([0, *self.widths.values()]).tolist()
        return {k: (x, 2**n - 1) for (k, n), x in zip(self.widths.items(), lowest, strict=False)}

    @property
    def word_bits(self) -> int:
        return next(bits for bits in (8, 16, 32, 64) if sum(self.widths.values()) <= bits)

    @property
    def word(self) -> np.dtype[Any]:
        return np.dtype(f"uint{self.word_bits}")

    def packed(self, values: Mapping[str, ArrayLike]) -> Packed:
        """Values for ports that it lacks are ignored."""
        words = np.zeros(np.broadcast_shapes(*map(np.shape, values.values())), self.word)
        for name, (lowest, mask) in self.fields.items():
            words |= (np.asarray(values[name]).astype(self.word) & mask) << lowest
        return words

    def value(self, words: Packed, name: str) -> Packed:
        lowest, mask = self.fields[name]
        return np.asarray(words >> lowest & mask, words.dtype)

    def difference(self, found: Packed, expected: Packed, step: str = "clock") -> str | None:
        if not (is_wrong := found != expected).any():
            return None
        n = int(is_wrong.argmax())
        pairs = {k: (self.value(found[n], k), self.value(expected[n], k)) for k in self.widths}
        name, (seen, right) = next(x for x in pairs.items() if x[1][0] != x[1][1])
        return f"at {step} {n:,}, {name} is {seen}, expected {right}"


@dataclass(frozen=True)
class Module:
    name: str
    clock: str
    inputs: Bus
    outputs: Bus
    divided_clock: str | None = None  # the path of a register that drives its clock
    surroundings: str = ""  # the C++ of a `Surroundings`

    @property
    def harness(self) -> str:
        return render(
            TEMPLATES / "pins.cpp.j2",
            clock=self.clock,
            inputs=self.inputs,
            outputs=self.outputs,
            surroundings=self.surroundings,
        )


@dataclass(frozen=True)
class PinModel:
    module: Module
    executable: Path

    @classmethod
    def of_verilog(cls, files: Sequence[str], module: Module, scratch: Path) -> Self:
        """`files` lie in `scratch`. Registers start at 0, as an FPGA's do."""
        bench = Bench(files, module.name, module.harness, True, divided_clock=module.divided_clock)
        return cls(module, simulator().compiled(bench, scratch))

    def run(self, inputs: Packed) -> Packed:
        seconds = 60 + inputs.size // _LEAST_CLOCKS_A_SECOND
        result = Tool((str(self.executable),)).run(
            [], self.executable.parent, inputs.tobytes(), seconds
        )
        outputs = np.frombuffer(result.stdout, self.module.outputs.word)
        if result.returncode or outputs.size != inputs.size:
            raise VerificationError(f"the model of {self.module.name} stopped: {complaint(result)}")
        return outputs

    def surrounded(self) -> tuple[Packed, Floats]:
        """After a run: the inputs as its surroundings set them, and a row of what they heard."""
        folder = self.executable.parent
        given = np.fromfile(folder / "given.bin", self.module.inputs.word)
        return given, np.fromfile(folder / "heard.bin").reshape(-1, 2)
