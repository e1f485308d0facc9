"""The MyHDL block that the Verilog is converted from, in MyHDL's own simulator."""

from collections.abc import Iterator
from typing import Any

import myhdl
import numpy as np

from ..codegen.rendering import Core
from ..hdl.block import Block, block_file, instantiate
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .engine import CONTROL, INPUT, LOAD, RESET, VALID, Engine, first_loaded, output_ports
from .sources import Sources


def simulate(block: Any, bench: Iterator[Any]) -> None:
    simulation = myhdl.Simulation(block, bench)
    try:
        simulation.run(quiet=1)
    except BaseException:
        simulation.quit()  # MyHDL allows one simulation at a time
        raise


class MyhdlEngine(Engine):
    def __init__(self, sources: Sources) -> None:
        super().__init__(sources.graph)
        path, tool = f"rtl/{block_file(sources.name)}", f"MyHDL {myhdl.__version__}"
        if (sources.folder / path).exists():
            self._text, self.label = (
                sources.read(path).decode(errors="replace"),
                f"{path} in {tool}",
            )
        else:  # a build of the first release
            self._text = Block(Core(sources.name, sources.graph, (), "", "", "")).source
            self.label = f"a block written anew from the graph, in {tool}"

    def trace(self, program: Words) -> Words:
        try:
            return self._trace(program)
        except (Exception, SystemExit) as error:  # the file may have been edited into anything
            raise VerificationError(
                f"{self.label} stopped: {type(error).__name__}: {error}"
            ) from None

    def _trace(self, program: Words) -> Words:
        block, loaded = instantiate(self._text), first_loaded(self.graph)
        signals, rows = dict(block.sigdict), []
        registers = [signals[register.name] for register in self.graph.registers]
        watched = [*(signals[name] for name in output_ports(self.graph)), *registers]

        def drive() -> Iterator[Any]:
            for row in program.tolist():
                control = row[CONTROL]
                signals["rst"].next = bool(control & RESET)
                signals["in_valid"].next = bool(control & VALID)
                for port, word in zip(self.graph.inputs, row[INPUT:loaded], strict=True):
                    signals[port].next = word
                if control & LOAD:
                    for register, value in zip(registers, row[loaded:], strict=True):
                        register.next = value
                for _ in range(self.graph.clocks if control & (RESET | VALID) == VALID else 1):
                    signals["clk"].next = False
                    yield myhdl.delay(1)
                    signals["clk"].next = True
                    yield myhdl.delay(1)
                rows.append([int(signal) for signal in watched])
            raise myhdl.StopSimulation

        simulate(block, drive())
        return np.array(rows, np.int64)
