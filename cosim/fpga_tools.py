"""Runs Yosys, nextpnr and the packers, and reads what nextpnr reports."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..spec.errors import InfeasibleError, ToolError
from .processes import Watcher
from .tools import fpga_tool

_SECONDS = 1200
_LOGIC_CELLS = ("ICESTORM_LC", "TRELLIS_COMB")
_OTHER_CELLS = {
    "TRELLIS_FF": "flip-flops",
    "ICESTORM_RAM": "block RAMs",
    "DP16KD": "block RAMs",
    "ICESTORM_DSP": "multipliers",
    "MULT18X18D": "multipliers",
}
# A line of the router's table starts with the iterations, and has the arcs left in its fourth part.
_ROUTER_LINE = re.compile(r"Info: +(\d+) \|[\d ]+\|[\d ]+\| *(\d+)\|")
_IDLE_ITERATIONS = 30_000


class RouterStalledError(Exception):
    pass


class RouterWatch:
    """Ends a router that rips up and routes the same arcs for ever.

    It counts iterations and not seconds, so every machine gives up on the same seeds.
    """

    def __init__(self) -> None:
        self._fewest_left, self._reached_at = float("inf"), 0

    def __call__(self, line: str) -> None:
        if not (found := _ROUTER_LINE.match(line)):
            return
        iteration, left = map(int, found.groups())
        if left < self._fewest_left:
            self._fewest_left, self._reached_at = left, iteration
        elif iteration - self._reached_at >= _IDLE_ITERATIONS:
            raise RouterStalledError


def run_fpga_tool(command: Sequence[str], folder: Path, watch: Watcher | None = None) -> None:
    """Files are named from `folder`, which is all that the tools from PyPI can see."""
    result = fpga_tool(command[0]).run(command[1:], folder, seconds=_SECONDS, watch=watch)
    if result.returncode:
        lines = (result.stdout + result.stderr).decode(errors="replace").strip().splitlines()
        said = "\n".join(line[:300] for line in ([x for x in lines if "ERROR" in x] or lines)[-6:])
        raise InfeasibleError(
            f"{command[0]} failed. If the design is too large, lower its order or its bits, or "
            "take a larger device. If it names a pin or the package, correct the board's file."
            f"\n{said}"
        )


@dataclass(frozen=True)
class Placed:
    """The utilisation and the timing that nextpnr reports after place and route."""

    cells: int
    available_cells: int
    others: dict[str, int]
    max_clock: float  # in Hz, of the clock that has the least to spare
    wanted_clock: float

    @classmethod
    def read(cls, report: Path) -> "Placed":
        data = json.loads(report.read_text())
        used = data["utilization"]
        logic = next(used[kind] for kind in _LOGIC_CELLS if kind in used)
        others = {name: used[k]["used"] for k, name in _OTHER_CELLS.items() if k in used}
        if not data["fmax"]:
            raise ToolError("nextpnr timed no clock. Use the one from PyPI, or a later one.")
        tightest = min(data["fmax"].values(), key=lambda x: x["achieved"] / x["constraint"])
        clocks = (1e6 * tightest[key] for key in ("achieved", "constraint"))
        return cls(logic["used"], logic["available"], others, *clocks)

    @property
    def meets_timing(self) -> bool:
        return self.max_clock >= self.wanted_clock
