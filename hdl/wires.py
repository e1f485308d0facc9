"""Short names for MyHDL's untyped signals, and its converter's text made fit to read."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import myhdl
from myhdl import Signal, ToVerilogWarning, modbv

Wire = Any
block: Any = myhdl.block
_CONSTANT = re.compile(r"^localparam .*?(\w+) = .*;\n", re.MULTILINE)
_DECLARATION = re.compile(r"^(?:input|output|wire|reg) .*?(\w+)(?: \[0:\d+-1\])?;\n", re.MULTILINE)


def flag() -> Wire:
    return Signal(False)


def word(bits: int) -> Wire:
    return Signal(modbv(0)[bits:])


def signed_word(bits: int) -> Wire:
    return Signal(modbv(0, min=-(2 ** (bits - 1)), max=2 ** (bits - 1)))


def counter_bits(most: int) -> int:
    return max(most.bit_length(), 2)


def counter(most: int) -> Wire:
    return word(counter_bits(most))


def _without_sums(text: str) -> str:
    return re.sub(r"(?<=[\[:])(\d+)-1(?=[:\]])", lambda match: str(int(match[1]) - 1), text)


def converted(instance: Any, name: str) -> tuple[dict[str, str], list[str]]:
    """Each signal's declaration by name, and the lines of logic, in no order that can vary."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # Not every variant of a block uses every port.
        warnings.filterwarnings("ignore", "Port is not used", ToVerilogWarning)
        warnings.filterwarnings("ignore", "Output port is read internally", ToVerilogWarning)
        instance.convert(hdl="Verilog", path=folder, name=name, testbench=False)
        text = (Path(folder) / f"{name}.v").read_text()
    text = text.partition(");\n")[2].rpartition("endmodule")[0]
    declared = {m[1]: _without_sums(m[0].strip()) for m in _DECLARATION.finditer(text)}
    declared |= {m[1]: m[0].strip() for m in _CONSTANT.finditer(text)}
    text = _without_sums(_CONSTANT.sub("", _DECLARATION.sub("", text)))
    text = re.sub(r"always @\((?!posedge|negedge).*?\)", "always @*", text)
    text = re.sub(r"end\s+else", "end else", text)
    text = re.sub(r"\((![\w\[\]]+)\)(?! begin)|\((\(![\w\[\]]+\))\)", r"\1\2", text)
    text = re.sub(r"\n+(?=\n)", "", text)
    text = re.sub(r"(?<=[d;])\n(?=//|always)", "\n\n", text)
    return dict(sorted(declared.items())), text.strip().splitlines()


def constant(value: int, bits: int) -> Wire:
    """The Verilog has it as a localparam, under the name of its variable."""
    return myhdl.Constant(modbv(value)[bits:])


def named(name: str, instance: Any) -> Any:
    instance.name = name
    return instance
