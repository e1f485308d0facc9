"""What all projects share: the top level's ports, the clock, the constraints and the script."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...codegen.rendering import render
from ...datapath.graph import Graph
from ...datapath.multirate import Chain
from ...model.arrays import Words
from ...spec.board import Board
from ...spec.errors import InputError
from .clocks import Clock

TEMPLATES = Path(__file__).parent / "templates"
NETLIST, TIMING, DELAYS = "netlist.json", "timing.json", "delays.sdf"
# Yosys 0.71 reorders a block RAM's contents with XORs, so undefined bits would spoil the rest.
_DEFINED_ICE40_RAMS = (
    "memory_libmap -lib +/ice40/brams.txt",
    "setundef -zero -params t:$__ICE40_RAM4K_",
)


@dataclass(frozen=True)
class Port:
    name: str
    meaning: str
    pins: tuple[str, ...] = ()  # MSB first; none for another vendor's board
    width: int = 1
    is_output: bool = False
    pull: str = "NONE"  # what an open input reads as: "UP" or "DOWN"
    drive: int | None = None  # in mA, on an ECP5

    @property
    def bits(self) -> list[tuple[str, str]]:
        """Each one's name and pin."""
        names = [f"{self.name}[{k}]" for k in reversed(range(self.width))]
        return list(zip(names if self.width > 1 else [self.name], self.pins, strict=False))


@dataclass(frozen=True)
class Target:
    name: str
    board: Board

    def pins(self, key: str) -> tuple[str, ...]:
        value = getattr(self.board.pins, key) or ()
        return (value,) if isinstance(value, str) else tuple(value)

    def places(self, port: Port) -> str:
        """Its pins, for a reader."""
        labels = self.board.labels
        named = (f"{pin} ({labels[pin]})" if pin in labels else pin for pin in port.pins)
        return ", ".join(named) or f"{port.width} of your choice"

    def has(self, key: str) -> bool:
        return self.board.family == "other" or bool(self.pins(key))

    def port(self, key: str, meaning: str, width: int = 1, **rest: Any) -> Port:
        if self.board.family != "other" and len(self.pins(key)) < width:
            raise InputError(
                f"{self.name}: pins.{key} has {len(self.pins(key))} of the {width} that this "
                f'design needs. Give them in a board file of your own, with like = "BOARD".'
            )
        return Port(key, meaning, self.pins(key)[:width], width, **rest)


@dataclass(frozen=True)
class Codes:
    """What a DAC's pins stand for, and their edges. Times are in seconds."""

    bits: int
    band_edge: float  # in cycles a sample
    edge_skew: float
    jitter: float
    assumes_a_skew: bool  # whether one matters, and none is given


@dataclass(frozen=True)
class Surroundings:
    """A model of what the pins are wired to, for a top level that listens to it.

    Its C++ has a class Surroundings. Before each clock `give(top)` sets input pins. After it,
    `take(top, file)` reads the outputs, and writes two doubles a sample: what each side hears.
    """

    source: str
    about: str  # completes "From I2S to ..."
    band_edge: float  # in cycles a sample


@dataclass(frozen=True)
class Microphone:
    """A decimator of one-bit codes, and a tone to try it on."""

    graph: Graph
    chain: Chain
    sample_rate: float
    band_edge: float  # in Hz
    tone: Callable[[], Words]  # its codes
    sinad_db: Callable[[Words], float]  # of the tone's words


@dataclass(frozen=True)
class Project:
    name: str
    target: Target
    clock: Clock
    ports: list[Port]
    sources: dict[str, str]  # by file name, without the clock's
    checked: tuple[str, Graph]  # the module that is kept whole, to be simulated after synthesis
    facts: list[str]  # sentences for the user
    sample_rate: float | None = None
    codes: Codes | None = None
    warning: str = ""  # Markdown for the README
    surroundings: Surroundings | None = None
    microphone: Microphone | None = None

    def __post_init__(self) -> None:
        users: dict[str, str] = {}
        for port, pin in ((each.name, x) for each in self.ports for x in each.pins):
            if pin in users:
                raise InputError(
                    f'{self.target.name}: pins.{users[pin]} and pins.{port} both have "{pin}". '
                    "Give each signal a pin of its own."
                )
            users[pin] = port

    @property
    def top(self) -> str:
        return f"{self.name}_top"

    @property
    def oscillator(self) -> float:
        return self.target.board.oscillator or self.clock.fastest * self.clock.divisor

    @property
    def oscillator_period_ns(self) -> float:
        return 1e9 / self.oscillator

    @property
    def bitstream(self) -> str | None:
        suffix = {"ice40": "bin", "ecp5": "bit"}.get(self.target.board.family)
        return suffix and f"{self.name}.{suffix}"

    @property
    def verilog(self) -> dict[str, str]:
        context = {"name": self.name, "clock": self.clock, "board": self.target.board}
        return self.sources | {f"{self.name}_clock.v": render(TEMPLATES / "clock.v.j2", **context)}

    @property
    def _constraints(self) -> str | None:
        suffix = {"ice40": "pcf", "ecp5": "lpf"}.get(self.target.board.family)
        return suffix and f"{self.name}.{suffix}"

    @property
    def _synthesis(self) -> str:
        board, files = self.target.board, " ".join(sorted(self.verilog))
        has_multipliers = board.family == "ice40" and str(board.device).startswith("u")
        synth = f"synth_{board.family}{' -dsp' if has_multipliers else ''} -top {self.top}"
        steps = [f"read_verilog {files}", f"setattr -mod -set keep_hierarchy 1 {self.checked[0]}"]
        if board.family == "ice40":
            steps += [f"{synth} -run :map_ram", *_DEFINED_ICE40_RAMS]
            synth += " -run map_ram:"
        return "; ".join([*steps, f"{synth} -json {NETLIST}"])

    def commands(self, seed: int) -> list[list[str]]:
        """Synthesis, place and route, and packing. Each starts with the tool's usual name."""
        board = self.target.board
        is_ice40 = board.family == "ice40"
        placed = [f"nextpnr-{board.family}", f"--{board.device}", "--package", str(board.package)]
        placed += ["--json", NETLIST, "--pcf" if is_ice40 else "--lpf", str(self._constraints)]
        placed += ["--asc" if is_ice40 else "--textcfg", "routed.txt", "--report", TIMING]
        placed += ["--freq", f"{self.clock.frequency / 1e6:.6f}", "--seed", str(seed)]
        packed = ["icepack"] if is_ice40 else ["ecppack", "--compress"]
        synthesis = ["yosys", "-q", "-p", self._synthesis]
        return [synthesis, placed, [*packed, "routed.txt", str(self.bitstream)]]

    def files(self, seed: int = 1) -> dict[str, str]:
        names = {"timing.sdc": f"{self.name}.sdc", "fusesoc.core": f"{self.name}.core"}
        names["README.md"] = "README.md"
        commands = []
        if self._constraints:
            names |= {f"pins{self._constraints[-4:]}": self._constraints, "build.sh": "build.sh"}
            commands = [(tool, shlex.join(rest)) for tool, *rest in self.commands(seed)]
        context = {"project": self, "board": self.target.board, "commands": commands}
        return self.verilog | {
            path: render(TEMPLATES / f"{template}.j2", **context)
            for template, path in names.items()
        }


def common_ports(target: Target, led_meaning: str) -> list[Port]:
    ports = [target.port("clock", "the board's oscillator")]
    if target.has("led"):
        ports.append(target.port("led", led_meaning, is_output=True))
    return ports
