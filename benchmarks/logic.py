"""Cells, clock rate and loss of each kind's core on an iCE40 UP5K, beside `baseline.py`.

Usage: logic.py [FOLDER], where builds that are already in FOLDER are used as they are.
"""

import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import baseline
import numpy as np
from noiseshaper import flow
from noiseshaper.cosim.engine import CONTROL, RESET, VALID
from noiseshaper.cosim.fpga_tools import Placed, run_fpga_tool
from noiseshaper.cosim.netlist_checks import core_difference
from noiseshaper.datapath.adder_trees import estimated_cells
from noiseshaper.datapath.fixed_loop import flagging_loops, to_words
from noiseshaper.datapath.graph import Graph
from noiseshaper.flow.store import load_design
from noiseshaper.hdl.verilog import port_type
from noiseshaper.kinds.modulator.cifb.simulation import simulate
from noiseshaper.kinds.quantiser.error_feedback.proof import LinkError
from noiseshaper.kinds.registry import structure_of
from noiseshaper.model.error_bounds import ErrorBounds
from noiseshaper.model.spectrum import ToneBench
from noiseshaper.model.switching import noise_near

EXAMPLES = Path(__file__).parent.parent / "examples"
SEEDS = (1, 2, 3)
DEVICES = {"ice40": "--up5k --package sg48", "ecp5": "--25k --package CABGA381"}
# With its input in a register, so that the paths from there are timed.
TOP = """
module top(input clk, rst, in_valid, input {sample}in_data,
           output out_valid, overload, output {code}out_data);
    reg {sample}held;
    always @(posedge clk) held <= in_data;
    {name} core(.clk(clk), .rst(rst), .in_valid(in_valid), .in_data(held),
                .out_valid(out_valid), .out_data(out_data), .overload(overload));
endmodule
"""


def placed(
    text: str, name: str, graph: Graph, amplitude: float, family: str, seeds: Sequence[int]
) -> list[Placed]:
    """With each seed, a netlist that is first shown to equal its graph."""
    top = TOP.format(name=name, sample=port_type(graph.input), code=port_type(graph.output))
    program = np.zeros((2000, 2 + len(graph.state_words)), np.int64)
    program[0, CONTROL], program[1:, CONTROL] = RESET, VALID
    ramp = np.linspace(0, amplitude / 2, len(program))
    program[:, 1] = to_words(ramp * np.sin(np.arange(len(program)) / 100), graph.input.width)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "all.v").write_text(text.replace("`default_nettype none", "") + top)
        kept = f"setattr -mod -set keep_hierarchy 1 {name}"
        script = f"read_verilog all.v; {kept}; synth_{family} -top top -json all.json"
        run_fpga_tool(["yosys", "-q", "-p", script], Path(folder))
        netlist = Path(folder, "all.json").read_bytes()
        if difference := core_difference(netlist, family, name, graph, program):
            sys.exit(f"{name}: {difference}")
        results = []
        for seed in seeds:
            command = f"nextpnr-{family} {DEVICES[family]} --json all.json --report timing.json"
            command += f" --freq 50 --timing-allow-fail --seed {seed}"
            run_fpga_tool(command.split(), Path(folder))
            results.append(Placed.read(Path(folder, "timing.json")))
    return results


def measured(text: str, name: str, graph: Graph, amplitude: float) -> str:
    """The median over the seeds."""
    results = placed(text, name, graph, amplitude, "ice40", SEEDS)
    clock = statistics.median(each.max_clock for each in results) / 1e6
    return f"{results[0].cells:,} | {clock:.1f}" + f" / {graph.clocks}" * (graph.clocks > 1)


def modulator(design: Any) -> tuple[Graph, float, float]:
    """The baseline, and the loss in dB of ours and of it: here, in mean in-band noise."""
    graph, fixed = baseline.modulator(design), design.fixed
    noise = simulate(design, flagging_loops(graph), fixed.stf, None, fixed.floating).mean_noise_db
    floor = fixed.floating.mean_noise_db
    return graph, fixed.simulated.mean_noise_db - floor, noise - floor


def class_d(design: Any) -> tuple[Graph, float, float]:
    graph, fixed = baseline.class_d(design), design.fixed
    bench = ToneBench(flagging_loops(graph), design.band, design.levels)
    noise, floor = noise_near(bench, fixed.floating.sinad_input), fixed.floating.mean_noise_db
    return graph, fixed.simulated.mean_noise_db - floor, noise - floor


def quantiser(design: Any) -> tuple[Graph, float, float]:
    """In the proved error bound, for a step of 1."""
    graph, lsb = baseline.quantiser(design), design.fixed.lsbs_in_steps
    floor = ErrorBounds.of_shaper(design.loop, design.floating.quantiser.shaper, lsb).error("peak")
    links = (LinkError.of(each, design.levels, lsb) for each in (design.graph, graph))
    ours, other = (ErrorBounds.of(design.loop, link.system).error("peak") for link in links)
    return graph, 20 * np.log10(ours / floor), 20 * np.log10(other / floor)


def biquads(design: Any) -> tuple[Graph, float, float]:
    """In the margin to the mask."""
    (graph, cascade), source = baseline.biquads(design), design.discrete
    margins = (design.rounded.tightest.margin, source.mask.tightest(cascade.transfer).margin)
    return graph, source.tightest.margin - margins[0], source.tightest.margin - margins[1]


def main(builds: Path) -> None:
    print("| Example | Cells | MHz | Loss, dB | Baseline: cells | MHz | Loss, dB | Estimate |")
    for example, compare in {
        "compact": modulator,
        "audio_dac": modulator,
        "pendulum": quantiser,
        "class_d_amp": class_d,
        "lowpass": biquads,
    }.items():
        if not (folder := builds / example).exists():
            flow.build(EXAMPLES / f"{example}.toml", folder)
        design = load_design(folder)
        name, amplitude = design.spec.name, structure_of(design.spec).amplitude(design)
        graph, our_loss, its_loss = compare(design)
        ours = measured((folder / f"rtl/{name}.v").read_text(), name, design.graph, amplitude)
        other = measured(baseline.plain_verilog(graph, name), name, graph, amplitude)
        row = f"| `{example}.toml` | {ours} | {our_loss:z.2f} | {other} | {its_loss:z.2f} |"
        print(f"{row} {estimated_cells(design.graph) + design.input_bits:,} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
