"""The front end's blocks as Verilog modules."""

import re
from typing import Any

from ...codegen.rendering import render
from ...datapath.program import Program
from ..block import TEMPLATES, Block
from ..verilog import block_module
from ..wires import Wire, converted
from . import i2s, pacer, spline
from .upsampler import upsampler_core

_ABOUT = {
    "i2s": "Receives I2S on the core's own clock, which must be 5 times the bit clock or more.",
    "pacer": "A DPLL that tracks the source's rate, and fades the sound in and out.",
    "spline": "Interpolates both channels between the upsampled values, by a quadratic B-spline.",
}


def _module(name: str, part: str, make: Any, ports: dict[str, Wire]) -> str:
    declared, logic = converted(make(**ports), part)
    # An output is declared a second time, as a wire or a register.
    lines = [declared[key].removesuffix(";") for key in ports]
    heads = [
        re.sub("^input", "input  wire", x) if x.startswith("input") else f"output {x}"
        for x in lines
    ]
    return render(
        TEMPLATES / "module.v.j2",
        name=f"{name}_{part}",
        about=_ABOUT[part],
        ports=heads,
        signals=[line for key, line in declared.items() if key not in ports],
        logic=logic,
    )


def front_end_modules(name: str, pace: pacer.Pace, program: Program) -> dict[str, str]:
    """The text of each module, by file name."""
    blocks = {
        "i2s": (i2s.i2s, i2s.new_ports()),
        "pacer": (pacer.pacer_for(pace), pacer.new_ports()),
        "spline": (spline.spline, spline.new_ports()),
    }
    modules = {f"{name}_{part}.v": _module(name, part, *made) for part, made in blocks.items()}
    upsampler = upsampler_core(f"{name}_upsampler", program)
    return modules | {f"{upsampler.name}.v": block_module(Block(upsampler))}
