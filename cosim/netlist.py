"""Simulates a synthesised module gate by gate, with Yosys's own models of the FPGA's cells."""

from pathlib import Path

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..datapath.graph import Graph
from ..model.arrays import Words
from .engine import CONTROL, INPUT, RESET, VALID
from .fpga_tools import run_fpga_tool
from .models import FixedEngine

_Bits = NDArray[np.uint8]


@njit(cache=True)
def _simulate(stimuli: _Bits, inputs: Words, latches: Words, gates: Words, outputs: Words) -> _Bits:
    """Of an and-inverter graph. Signal 2 v + 1 is the inverse of signal 2 v."""
    values = np.zeros(2 * (1 + len(inputs) + len(latches) + len(gates)), np.uint8)
    values[1::2] = 1
    seen = np.empty((len(stimuli), len(outputs)), np.uint8)
    for clock in range(len(stimuli)):
        values[inputs], values[inputs + 1] = stimuli[clock], 1 - stimuli[clock]
        for result, first, second in gates:
            values[result] = values[first] & values[second]
            values[result + 1] = 1 - values[result]
        seen[clock] = values[outputs]
        following = values[latches[:, 1]]
        values[latches[:, 0]], values[latches[:, 0] + 1] = following, 1 - following
    return seen


class Netlist:
    def __init__(self, design: str, module: str, family: str, folder: Path) -> None:
        """`design` is Yosys's JSON, in `folder`."""
        script = (
            f"read_json {design}; delete =A:blackbox =A:whitebox; read_verilog -overwrite -defer "
            f"-D NO_INCLUDES -D NO_ICE40_DEFAULT_ASSIGNMENTS +/{family}/cells_sim.v; "
            f"hierarchy -top {module}; setattr -mod -unset keep_hierarchy; proc; flatten -wb; "
            "delete t:$specify* t:$specrule; opt_clean; async2sync; techmap; "
            "opt -fast -nodffe -nosdff; dffunmap; aigmap; setundef -undriven -zero; opt_clean; "
            "write_aiger -ascii -symbols -zinit gates.aag"
        )
        run_fpga_tool(["yosys", "-q", "-p", script], folder)
        head, *lines = (folder / "gates.aag").read_text().splitlines()
        ends = np.cumsum([int(count) for count in head.split()[2:6]])
        inputs, latches, outputs, gates = (
            np.array([line.split()[:width] for line in lines[end - count : end]], np.int64).reshape(
                -1, width
            )
            for end, count, width in zip(ends, np.diff(ends, prepend=0), (1, 2, 1, 3), strict=True)
        )
        self._parts = inputs.ravel(), latches, gates, outputs.ravel()
        self._places = {
            name: int(label[1:])
            for label, *names in (
                line.split() for line in lines[ends[-1] :] if line[:1] in "io" and line
            )
            for name in names
        }

    def _columns(self, port: str, width: int = 1) -> list[int]:
        if port in self._places:
            return [self._places[port]]
        return [self._places[f"{port}[{bit}]"] for bit in range(width)]

    def run(self, graph: Graph, program: Words) -> Words:
        """out_valid, out_data and overload after each row of a program that loads no state."""
        is_sample = program[:, CONTROL] & (RESET | VALID) == VALID
        ends = np.cumsum(np.where(is_sample, graph.clocks, 1))
        starts = np.append(0, ends[:-1])
        stimuli = np.zeros((ends[-1] + 1, len(self._parts[0])), np.uint8)
        for port, mask in (("rst", RESET), ("in_valid", VALID)):
            stimuli[starts, self._columns(port)[0]] = program[:, CONTROL] & mask != 0
        columns = self._columns("in_data", graph.input.width)
        stimuli[starts[:, None], columns] = program[:, INPUT, None] >> np.arange(len(columns)) & 1
        seen = _simulate(stimuli, *self._parts)[ends].astype(np.int64)
        weights = 1 << np.arange(graph.output.width)
        weights[-1] *= -1 if graph.output.signed else 1
        codes = seen[:, self._columns("out_data", graph.output.width)] @ weights
        valid, overload = (seen[:, self._columns(port)[0]] for port in ("out_valid", "overload"))
        return np.column_stack([valid, codes, overload])


def netlist_difference(netlist: Netlist, graph: Graph, program: Words) -> str | None:
    found, expected = netlist.run(graph, program), FixedEngine(graph).trace(program)[:, :3]
    if not (wrong := np.argwhere(found != expected)).size:
        return None
    row, column = wrong[0]
    port = ("out_valid", "out_data", "overload")[column]
    return f"at step {row}, {port} is {found[row, column]}, expected {expected[row, column]}"
