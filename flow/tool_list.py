"""Which tools are here, found just as the jobs find them."""

import importlib.util
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ..cosim import tools
from ..cosim.cross import CrossCompiler
from ..cosim.emulators import Emulator
from ..cosim.processes import Tool
from ..cosim.simulators import Verilator, simulator
from ..firmware_templates.boards import BOARDS
from ..spec.errors import ToolError

_EVERY_BUILD = "build and verify"


@dataclass(frozen=True)
class ToolStatus:
    name: str
    needed_for: str
    is_required: bool
    found: str | None  # its command, or what it is
    remedy: str | None


def _package(module: str, extra: str) -> str:
    if not importlib.util.find_spec(module):
        raise ToolError(f'Run: pip install "{extra}"')
    return f"the Python package {module}"


def _finders() -> Iterator[tuple[str, str, Callable[[], Tool | str]]]:
    yield "C compiler", _EVERY_BUILD, tools.c_compiler
    yield "C++ compiler", _EVERY_BUILD, tools.cxx_compiler
    yield "Verilog simulator", _EVERY_BUILD, lambda: simulator().label
    yield "Verilator", "faster builds and stricter lint", lambda: Verilator().label
    yield "Icarus Verilog", "a second simulation", lambda: tools.icarus()[0]
    yield "SymbiYosys and z3", "a class-D driver's proof", lambda: tools.symbiyosys().command[0]
    for name in ("yosys", "nextpnr-ice40", "icepack", "nextpnr-ecp5", "ecppack"):
        yield name, "bitstream", partial(tools.fpga_tool, name)
    for name, board in BOARDS.items():
        yield f"{name} compiler", "firmware", lambda b=board: CrossCompiler.for_board(b).label
        yield f"{name} emulator", "hil --emulate", lambda b=board: Emulator.for_board(b).label
    yield "Dask", "sweep --scheduler", partial(_package, "distributed", "dask[distributed]")
    yield "python-control", "to_control()", partial(_package, "control", "control")


def tool_list() -> list[ToolStatus]:
    statuses = []
    for name, purpose, find in _finders():
        found = remedy = None
        try:
            tool = find()
            found = tool if isinstance(tool, str) else shlex.join(tool.command)
        except ToolError as missing:
            remedy = str(missing)
        statuses.append(ToolStatus(name, purpose, purpose == _EVERY_BUILD, found, remedy))
    return statuses
