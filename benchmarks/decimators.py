"""Instructions and cells of decimators, beside ST's OpenPDM2PCM and the textbook sinc filter.

Usage: decimators.py [instructions | cells]. Instructions are counted in QEMU's trace over a block,
for GCC at -O2. Needs what instructions.py and logic.py do.
"""

import json
import sys
import tempfile
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from logic import DEVICES
from noiseshaper import flow
from noiseshaper.cosim.fpga_tools import Placed, run_fpga_tool
from streams import instructions_of

EXAMPLES = Path(__file__).parent.parent / "examples"
WORDS = 48  # a millisecond
# Measured by the same method, outside this project.
PEER = "OpenPDM2PCM: 12 dB of droop, an alias at -21 dB; 1017 on a Cortex-M0+, and 306 on an M4"
# Like the peer's, its band and its aliases are loose.
LOOSE = {"bandwidth": 20_000, "ripple_db": 12.0, "alias_db": -21.0}

MAIN = """
#include "core/microphone.h"
static const uint8_t bits[] = {{{bits}}};
static int32_t words[MICROPHONE_OUTPUTS(sizeof bits)];
static microphone_state state;
volatile size_t count;
__attribute__((noinline)) void finished(void) {{ for (;;) count = 0; }}
int main(void)
{{
    microphone_init(&state);
    count = microphone_decimate(&state, bits, sizeof bits, words);
    finished();
    return 0;
}}
"""

# Three integrators and three combs, with Hogenauer's 25 bits. It has one clock, no register
# between the combs, and no saturation.
TEXTBOOK = """
module top(input clk, rst, in_valid, in_data, output reg out_valid, output reg [{top}:0] out_data);
    reg [24:0] sum_1, sum_2, sum_3, last_1, last_2, last_3;
    reg [7:0] count;
    wire [24:0] comb_1 = sum_3 - last_1, comb_2 = comb_1 - last_2, comb_3 = comb_2 - last_3;
    always @(posedge clk) begin
        out_valid <= !rst && in_valid && &count;
        if (rst) begin
            {{sum_1, sum_2, sum_3, last_1, last_2, last_3, count, out_data}} <= 0;
        end else if (in_valid) begin
            sum_1 <= sum_1 + in_data;
            sum_2 <= sum_2 + sum_1;
            sum_3 <= sum_3 + sum_2;
            count <= count + 1;
            if (&count) {{last_1, last_2, last_3}} <= {{sum_3, comb_1, comb_2}};
            if (&count) out_data <= comb_3[24:24-{top}];
        end
    end
endmodule
"""


def example(name: str, **changes: Any) -> dict[str, Any]:
    return tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | changes


def instructions() -> None:
    bits = ", ".join(map(str, np.random.default_rng(0).integers(256, size=8 * WORDS)))
    for target in ("cortex-m0+", "cortex-m4"):
        for mask, output_bits in (({}, 24), ({"alias_db": -80.0}, 16), (LOOSE, 16)):
            hardware = {"target": target, "output_bits": output_bits}
            with tempfile.TemporaryDirectory() as scratch:
                spec, folder = example("microphone", **mask, hardware=hardware), Path(scratch)
                result = flow.build(spec, folder)
                count = instructions_of(MAIN.format(bits=bits), "microphone.c", folder, target)
            shown = ", ".join(f"{k} {result.figures[k]:.3g}" for k in ("ripple_db", "alias_db"))
            print(f"{target}, {output_bits} bits, {shown}: {count / WORDS:.0f}", flush=True)
            print(f"  {result.summary.title}; SINAD {result.figures['sinad_db']:.1f} dB")
    print(PEER)


def placed(text: str, top: str, family: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch)).joinpath("all.v").write_text(text)
        script = f"read_verilog all.v; synth_{family}{' -dsp' * (family == 'ice40')} -top {top}"
        run_fpga_tool(["yosys", "-q", "-p", f"{script} -json all.json"], folder)
        command = f"nextpnr-{family} {DEVICES[family]} --json all.json --report timing.json"
        run_fpga_tool([*command.split(), "--freq", "25", "--timing-allow-fail"], folder)
        found = Placed.read(folder / "timing.json")
        cells = json.loads((folder / "all.json").read_text())["modules"][top]["cells"]
    primitives = Counter(cell["type"] for cell in cells.values()).total()
    others = "".join(f", {count} {name}" for name, count in found.others.items() if count)
    return f"{found.cells} cells{others}, {found.max_clock / 1e6:.0f} MHz ({primitives} primitives)"


def cells() -> None:
    specs = {
        f"sinc, {bits} bits": example("current_sensor", hardware={"output_bits": bits})
        for bits in (16, 24)
    }
    specs["microphone"] = example("microphone", hardware={"output_bits": 24})
    for label, spec in specs.items():
        with tempfile.TemporaryDirectory() as scratch:
            result, name = flow.build(spec, scratch), spec["name"]
            text = Path(scratch, f"rtl/{name}.v").read_text()
        print(f"{label}: {result.summary.title}")
        for family in DEVICES:
            print(f"  {family}: {placed(text, name, family)}", flush=True)
            if "sinc" in spec:
                textbook = TEXTBOOK.format(top=spec["hardware"]["output_bits"] - 1)
                print(f"  {family}, textbook: {placed(textbook, 'top', family)}", flush=True)


if __name__ == "__main__":
    for job in sys.argv[1:] or ("instructions", "cells"):
        {"instructions": instructions, "cells": cells}[job]()
