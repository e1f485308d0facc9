"""Converts a graph's MyHDL block to Verilog, and lays the result out for people."""

import re
import tempfile
import warnings
from pathlib import Path

from myhdl import ToVerilogWarning

from ..codegen.rendering import (
    Core,
    commented_statement,
    grouped_logic,
    render,
    signal_comment,
)
from ..datapath.adder_trees import with_adder_trees
from ..datapath.graph import Graph, Node
from ..datapath.vectors import Vectors
from .block import STEP_COUNTER, TEMPLATES, UNUSED, instantiate, quick_inspection
from .tidy import split_at_operators, tidy_expression


def port_type(node: Node) -> str:
    """What follows `wire` or `reg`, with a space after it if there is anything."""
    return "signed " * node.signed + f"[{node.width - 1}:0] " * (node.width > 1 or node.signed)


def _converted(graph: Graph) -> str:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*not read: {UNUSED}", ToVerilogWarning)
        block = instantiate(graph).block
        with quick_inspection():
            block.convert(hdl="Verilog", path=folder, name="core", testbench=False)
        return (Path(folder) / "core.v").read_text()


def _clocked_lines(text: str, widths: dict[str, int]) -> list[str]:
    [body] = re.findall(r"^always [^\n]*update\n.*?^end$", text, re.DOTALL | re.MULTILINE)
    body = re.sub(r"begin: \w+", "begin", body)
    body = re.sub(r"end\s+else", "end else", body)
    body = re.sub(r"if \(\((.*)\)\) begin", r"if (\1) begin", body)
    return re.sub(
        r"(?<=<= ).*(?=;)", lambda match: tidy_expression(match[0], widths), body
    ).splitlines()


def core_module(core: Core) -> str:
    graph = with_adder_trees(core.graph, core.name)
    text = _converted(graph)
    declared = {m[2]: m[1] for m in re.finditer(r"^((?:wire|reg) .*?(\w+));$", text, re.MULTILINE)}
    widths = {node.name: node.width for node in graph.nodes}
    assigned = dict(re.findall(r"^assign (\w+) = (.*);$", text, re.MULTILINE))
    registered = dict(re.findall(r"compute_\w+\n +(\w+) <= (.*);$", text, re.MULTILINE))

    def wire(name: str, comment: str) -> list[str]:
        if name in registered:
            pieces = split_at_operators(tidy_expression(registered[name], widths))
            start = f"always @(posedge clk) {name} <="
            return [f"    {declared[name]};", *commented_statement(start, pieces, f"// {comment}")]
        pieces = split_at_operators(tidy_expression(assigned[name], widths))
        return commented_statement(f"{declared[name]} =", pieces, f"// {comment}")

    groups = [
        (title, [line for node in nodes for line in wire(node.name, signal_comment(node))])
        for title, nodes in grouped_logic(graph)
    ]
    if UNUSED in assigned:
        groups.append(("Bits that are dropped on purpose", wire(UNUSED, "drives nothing")))
    registers = [(declared[node.name], signal_comment(node)) for node in graph.registers]
    if graph.clocks > 1:
        registers += [
            (declared[graph.input.name], signal_comment(graph.input)),
            (declared[STEP_COUNTER], "since the sample came, or 0 when idle"),
        ]
    return render(
        TEMPLATES / "core.v.j2",
        core=core,
        input_type=port_type(graph.input),
        output_type=port_type(graph.output),
        registers=registers,
        groups=groups,
        clocked=_clocked_lines(text, widths),
    )


def verilog_files(core: Core, vectors: Vectors) -> dict[str, str]:
    """The RTL folder's files, by path: the core, an example, and a test bench with its vectors."""
    name, graph = core.name, core.graph
    input_bits, output_bits = graph.input.width, graph.output.width
    ports = {
        "name": name,
        "input_type": port_type(graph.input),
        "output_type": port_type(graph.output),
        "input_bits": input_bits,
        "output_bits": output_bits,
        "clocks": graph.clocks,
    }
    rows = zip(vectors.inputs, vectors.codes, vectors.overloads, strict=True)
    hex_rows = (
        f"{word % (1 << input_bits):08x}_{code % 2**32:08x}_{flag:x}\n" for word, code, flag in rows
    )
    return {
        f"{name}.v": core_module(core),
        f"example/{name}_example.v": render(
            TEMPLATES / "example.v.j2", **ports, divide=max(graph.clocks, 4)
        ),
        f"tb/{name}_tb.v": render(TEMPLATES / "tb.v.j2", **ports, count=len(vectors.inputs)),
        f"tb/{name}_vectors.hex": "".join(hex_rows),
    }
