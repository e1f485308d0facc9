"""The bit-exact engines, by the names that users give."""

from collections.abc import Callable
from pathlib import Path

from .c_engine import CEngine
from .engine import Engine
from .models import FixedEngine
from .myhdl_engine import MyhdlEngine
from .sources import Sources
from .verilog_engines import IcarusEngine, VerilogEngine

# Each takes the build's files and an empty scratch folder.
ENGINES: dict[str, Callable[[Sources, Path], Engine]] = {
    "fixed": lambda sources, _: FixedEngine(sources.graph, sources.chain),
    "c": CEngine,
    "myhdl": lambda sources, _: MyhdlEngine(sources),
    "verilog": VerilogEngine,
    "icarus": IcarusEngine,
}
