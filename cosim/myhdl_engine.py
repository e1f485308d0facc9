"""The MyHDL block that the Verilog is converted from, in MyHDL's own simulator."""

from collections.abc import Iterator
from typing import Any

import myhdl
import numpy as np

from ..codegen.rendering import Core
from ..hdl.block import Block, block_file, instantiate
from ..hdl.lanes import LaneNames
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


class _State:
    """Reads and loads a block's state words."""

    def __init__(self, block: Any, names: LaneNames) -> None:
        self._graph = graph = names.graph
        signals = dict(block.sigdict)
        for name, memory in block.memdict.items():
            signals |= {f"{name}[{address}]": word for address, word in enumerate(memory.mem)}
        self._places = [[signals[x] for x in names.places(word)] for word in graph.state_words]
        self._flags = [signals[x] for x in (names.bank, names.at_rest) if graph.memories]

    def load(self, words: list[int]) -> None:
        for places, word in zip(self._places, words, strict=True):
            for signal in places:
                signal.next = word
        for at_rest in self._flags[1:]:
            at_rest.next = False

    def words(self) -> list[int]:
        bank, is_at_rest = map(int, self._flags or (0, 0))
        return [
            int(places[0]) if len(places) == 1 else reset if is_at_rest else int(places[bank])
            for places, reset in zip(self._places, self._graph.reset_state, strict=True)
        ]


class MyhdlEngine(Engine):
    def __init__(self, sources: Sources) -> None:
        super().__init__(sources.graph, sources.chain)
        self._name = sources.name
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
        state = _State(block, LaneNames(self.graph, self._name))
        ports = [signals[name] for name in output_ports(self.graph)]

        def drive() -> Iterator[Any]:
            for row in program.tolist():
                control = row[CONTROL]
                signals["rst"].next = bool(control & RESET)
                signals["in_valid"].next = bool(control & VALID)
                for port, word in zip(self.graph.inputs, row[INPUT:loaded], strict=True):
                    signals[port].next = word
                if control & LOAD:
                    state.load(row[loaded:])
                for _ in range(self.graph.clocks if control & (RESET | VALID) == VALID else 1):
                    signals["clk"].next = False
                    yield myhdl.delay(1)
                    signals["clk"].next = True
                    yield myhdl.delay(1)
                rows.append([*map(int, ports), *state.words()])
            raise myhdl.StopSimulation

        simulate(block, drive())
        return np.array(rows, np.int64)
