"""The longest path of a routed iCE40 design, with the true delays of its multipliers.

nextpnr takes each pin of an SB_MAC16 as a register, 0.1 ns from the clock. All other delays are
read from its SDF file.
"""

import json
import re
from collections import defaultdict
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from ..spec.errors import ToolError

# In ps: the slowest arcs of the UP5K's SB_MAC16 in IceStorm's timings_up5k.txt, rounded up.
_FROM_CLOCK, _SETUP, _MULTIPLY, _ADD, _ADD_TO_PRODUCT = 2200, 300, 9100, 5300, 3400
_ADDER, _ADDER_REGISTER = 0, 1  # what an output may select. Any other choice is the product
_CLOCK = ("", "clock")
_END = ("", "end")
_DELAYS = r"((?: \([-\d.:]+\))+)"

Pin = tuple[str, str]


class _Paths:
    def __init__(self) -> None:
        self._causes: dict[Pin, dict[Pin, float]] = defaultdict(dict)

    def add(self, start: Pin, end: Pin, delay: float) -> None:
        self._causes[end][start] = max(self._causes[end].get(start, 0), delay)

    def through_register(self, start: Pin, end: Pin) -> None:
        self.add(start, _END, _SETUP)
        self.add(_CLOCK, end, _FROM_CLOCK)

    def longest(self) -> float:
        arrival: dict[Pin, float] = {_CLOCK: 0.0}
        for pin in TopologicalSorter(self._causes).static_order():
            causes = self._causes.get(pin, {})
            if times := [arrival[x] + delay for x, delay in causes.items() if x in arrival]:
                arrival[pin] = max(times)
        return arrival.get(_END, 0.0)


def _slowest(delays: str) -> float:
    return max(map(float, re.findall(r"[-\d.]+", delays)))


def _pin(path: str) -> Pin:
    cell, _, pin = path.rpartition("/")
    return cell, pin


def _add_multiplier(paths: _Paths, cell: str, mode: Mapping[str, int]) -> None:
    factors, product, late_product, total = ((cell, x) for x in ("in", "product", "late", "total"))
    for port in "ABCD":
        paths.add((cell, port), *((factors, 0) if port in "AB" else (total, _ADD)))
        for pin in ((cell, f"{port}_{bit}") for bit in range(16)):
            if mode.get(f"{port}_REG"):
                paths.through_register(pin, (cell, port))
            else:
                paths.add(pin, (cell, port), 0)
    for control in ("CI", "ACCUMCI", "ADDSUBTOP", "ADDSUBBOT", "OLOADTOP", "OLOADBOT"):
        paths.add((cell, control), total, _ADD)
    for control in ("CE", "AHOLD", "BHOLD", "CHOLD", "DHOLD", "OHOLDTOP", "OHOLDBOT"):
        paths.add((cell, control), _END, _ADD)
    paths.add(factors, product, _MULTIPLY)
    halfway = ("TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG", "PIPELINE_16x16_MULT_REG1")
    if all(map(mode.get, halfway)):
        # How the delay divides round these registers is not known, so each side has it all.
        paths.add(product, _END, _SETUP)
        paths.add(_CLOCK, late_product, _FROM_CLOCK + _MULTIPLY)
    else:
        paths.add(product, late_product, 0)
    paths.add(late_product, total, _ADD_TO_PRODUCT)
    for carry in ("CO", "ACCUMCO", "SIGNEXTOUT"):
        paths.add(total, (cell, carry), 0)
    for bit in range(32):
        choice, pin = (
            mode.get(f"{'BOT' if bit < 16 else 'TOP'}OUTPUT_SELECT", 0),
            (cell, f"O_{bit}"),
        )
        if choice == _ADDER_REGISTER:
            paths.through_register(total, pin)
        else:
            paths.add(total if choice == _ADDER else late_product, pin, 0)


def _multiplier_modes(netlist: bytes, top: str) -> dict[str, dict[str, int]]:
    """Each multiplier's configuration, by nextpnr's name for the cell."""
    return {
        f"{name}_DSP": {key: int(bits, 2) for key, bits in cell["parameters"].items()}
        for name, cell in json.loads(netlist)["modules"][top]["cells"].items()
        if cell["type"] == "SB_MAC16"
    }


def longest_path(sdf: str, netlist: bytes, top: str) -> float:
    """The longest delay from one register to another, in seconds."""
    paths, modes = _Paths(), _multiplier_modes(netlist, top)
    for text in sdf.replace("\\", "").split("(CELL\n")[1:]:
        [cell] = re.findall(r"\(INSTANCE (.*)\)", text)
        if '"ICESTORM_DSP"' in text:
            _add_multiplier(paths, cell, modes.get(cell, {}))
            continue
        for start, end, delays in re.findall(rf"\(INTERCONNECT (\S+) (\S+){_DELAYS}", text):
            paths.add(_pin(start), _pin(end), _slowest(delays))
        for start, end, delays in re.findall(rf"\(IOPATH (\S+) (\S+){_DELAYS}", text):
            paths.add(_CLOCK if "CLK" in start else (cell, start), (cell, end), _slowest(delays))
        for pin, setup in re.findall(r"\(SETUPHOLD \(\w+ (\S+)\) \(.*?\) (\(.*?\))", text):
            paths.add((cell, pin), _END, _slowest(setup))
    try:
        if longest := paths.longest():
            return longest * 1e-12
    except CycleError:
        pass
    raise ToolError("nextpnr's SDF file cannot be timed. Use the nextpnr from PyPI.")
