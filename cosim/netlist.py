"""Simulates a synthesised module gate by gate, with its memories and multipliers.

Yosys replaces each of the FPGA's cells by its model. `gates` then writes what is left as C++, which
compiles and runs several times faster than a Verilog simulator's.
"""

import json
import re
from pathlib import Path
from typing import Any

from ..codegen.rendering import render
from ..spec.errors import ToolError
from .gates import UnmodelledError, gates_model
from .native import TEMPLATES
from .pins import Module, PinModel
from .processes import complaint
from .simulators import compiled_model
from .tools import fpga_tool

_SECONDS = 1800


def _flattened(module: str, family: str, scratch: Path) -> dict[str, Any]:
    (scratch / "models.v").write_text(render(TEMPLATES / "cell_models.v.j2", family=family))
    (scratch / "gates.abc").write_text("strash\nmap -a\n")
    script = [
        "read_json netlist.json; delete =A:blackbox =A:whitebox",
        "setundef -zero -params",  # as nextpnr takes them
        "read_verilog -overwrite -defer -D NO_INCLUDES -D NO_ICE40_DEFAULT_ASSIGNMENTS "
        f"+/{family}/cells_sim.v models.v",
        f"hierarchy -check -top {module}; setattr -mod -unset keep_hierarchy; proc; flatten -wb",
        "delete t:$specify* t:$specrule t:$scopeinfo; opt_expr; opt_clean",
        "memory_share -nosat -nowiden; memory_collect; wreduce t:$mul; async2sync",
        "techmap t:* t:$mul %d; dffunmap; abc -g AND,OR,XOR -script gates.abc; opt_clean -purge",
        "write_json gates.json",
    ]
    result = fpga_tool("yosys").run(["-q", "-p", "; ".join(script)], scratch, seconds=_SECONDS)
    if result.returncode:
        errors = re.findall(r".*ERROR.*", result.stderr.decode(errors="replace"))
        raise UnmodelledError(errors[0] if errors else complaint(result))
    return json.loads((scratch / "gates.json").read_text())["modules"][module]


def netlist_model(netlist: bytes, module: Module, family: str, scratch: Path) -> PinModel:
    """`netlist` is Yosys's JSON."""
    (scratch / "netlist.json").write_bytes(netlist)
    try:
        header = gates_model(_flattened(module.name, family, scratch))
    except UnmodelledError as error:
        raise ToolError(
            f"the netlist of {module.name} cannot be simulated, so it is not trusted. Take your "
            f"own Yosys off PATH, to use the one from PyPI. The cause is: {error}"
        ) from None
    return PinModel(module, compiled_model(header, module.harness, ["-O1"], scratch))
