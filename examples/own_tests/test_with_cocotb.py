"""Runs a build's Verilog in Icarus under cocotb, with the fixed-point model as the reference.

Run it with pytest. BUILD names the build's folder. Put your own top level in place of the core.
"""

import os
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge
from cocotb_tools.runner import get_runner
from noiseshaper import flow

BUILD = Path(os.environ.get("BUILD", "out/dac")).absolute()


@cocotb.test()
async def every_code_is_the_models(dut: Any) -> None:
    Clock(dut.clk, 10, unit="ns").start()
    dut.rst.value, dut.in_valid.value = 1, 0
    await ClockCycles(dut.clk, 2, FallingEdge)
    dut.rst.value, dut.in_valid.value = 0, 1
    with flow.Engine(BUILD) as model:
        for word in model.to_words(0.3 * np.sin(np.arange(500) / 40)).tolist():
            dut.in_data.value = word
            await FallingEdge(dut.clk)
            assert dut.out_valid.value == 1
            assert dut.out_data.value == model.step(word)


def test_the_core_in_icarus(tmp_path: Path) -> None:
    name, runner = flow.load(BUILD).data["name"], get_runner("icarus")
    runner.build(sources=[BUILD / f"rtl/{name}.v"], hdl_toplevel=name, build_dir=tmp_path)
    runner.test(Path(__file__).stem, name, extra_env={"BUILD": str(BUILD)})
