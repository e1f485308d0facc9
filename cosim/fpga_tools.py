"""Runs Yosys, nextpnr and the packers: the user's own, or else those from PyPI."""

import json
import os
import shutil
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..spec.errors import InfeasibleError, ToolError
from .tools import Tool

_SECONDS = 3600
_LOGIC_CELLS = ("ICESTORM_LC", "TRELLIS_COMB")
_OTHER_CELLS = {
    "TRELLIS_FF": "flip-flops",
    "ICESTORM_RAM": "block RAMs",
    "DP16KD": "block RAMs",
    "ICESTORM_DSP": "multipliers",
    "MULT18X18D": "multipliers",
}


def fpga_tool(name: str) -> Tool:
    folders = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    if found := shutil.which(name) or shutil.which(f"yowasp-{name}", path=folders):
        return Tool((str(Path(found).absolute()),))
    family = {"icepack": "nextpnr-ice40", "ecppack": "nextpnr-ecp5"}.get(name, name)
    raise ToolError(f"{name} was not found. Run: pip install yowasp-{family}")


def run_fpga_tool(command: Sequence[str], folder: Path) -> None:
    """Files are named from `folder`, which is all that the tools from PyPI can see."""
    result = fpga_tool(command[0]).run(command[1:], folder, seconds=_SECONDS)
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
    """What nextpnr reports."""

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
