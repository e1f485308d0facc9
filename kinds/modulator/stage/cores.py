"""The ramp and the pulses as cores of their own, with the words above their code."""

import math
from dataclasses import dataclass, replace

from ....codegen.rendering import Core
from ....datapath.graph import Graph
from ....datapath.pipeline import useful_clocks
from ...summary import wrapped
from ..keys import ModulatorSpec
from .ramp import SILENCE, Ramp


def ramp_core(name: str, graph: Graph) -> Core:
    about = (
        f"Starts and stops {name}'s pin with no pop. It glides between a pin that rests low and "
        "the middle level, and passes the core's codes on in between. Keep the core at rest "
        "until out_is_open is 1, and step it from the next sample on. Before in_play falls, give "
        f"the core {SILENCE} samples of silence."
    )
    return Core(
        f"{name}_ramp",
        graph,
        tuple(wrapped(about)),
        "in_code is the core's code, and in_play is 1 for as long as the pin is to play",
        "out_code is for the pin, and out_is_open is 1 if the core's next code will pass",
        "Values are in codes.",
    )


def pulse_core(name: str, graph: Graph, ticks: int) -> Core:
    about = (
        f"Makes a pulse of each of {name}'s codes. Step it on each tick of the pin's clock, of "
        f"which a sample has {ticks}. The pin rests low."
    )
    return Core(
        f"{name}_pin",
        graph,
        tuple(wrapped(about)),
        "in_data is the code, which is read only on the last tick of a period",
        "out_pin is the pin's level, and out_takes is 1 after the tick that read a code",
        "Values are in ticks.",
    )


def ramp_within(ramp: Ramp, clocks: int, name: str) -> Graph:
    """Its logic is spread over as many of the `clocks` as make it faster."""
    graph = ramp.graph(f"{name}_ramp")
    return replace(graph, clocks=useful_clocks(graph, clocks))


def output_ticks(spec: ModulatorSpec, core: Graph) -> int:
    """The clocks of `NAME_output` in a sample: the pin's ticks, times what a slow core needs."""
    ticks = spec.pin.ticks(spec.levels)
    return ticks * math.ceil((core.clocks + 1) / ticks)


@dataclass(frozen=True)
class Channel:
    """What the Verilog that joins a core to its ramp needs to know."""

    name: str
    core: Graph
    ramp: Graph | None

    @property
    def clocks(self) -> int:
        """From a sample to the code for the pin."""
        return self.core.clocks + (self.ramp.clocks if self.ramp else 0)

    @property
    def code_bits(self) -> int:
        return (self.ramp or self.core).outputs[0].node.width
