"""Converts a graph's MyHDL block to Verilog, and lays the result out for people."""

import re
import tempfile
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

from myhdl import ToVerilogWarning

from ..codegen.rendering import LINE_LENGTH, Core, commented_statement, render, signal_comment
from ..datapath.graph import Graph
from ..datapath.multirate import Chain
from ..datapath.node import Node
from ..datapath.vectors import Vector
from ..model.arrays import Words
from .block import TEMPLATES, UNUSED, Block, block_file, instantiate, on_a_short_stack
from .expressions import Wire
from .tidy import split_at_operators, tidy_expression


def port_type(node: Node) -> str:
    """What follows `wire` or `reg`, with a space after it if there is anything."""
    return ("signed " if node.signed else "") + (
        f"[{node.width - 1}:0] " if node.width > 1 or node.signed else ""
    )


@lru_cache(maxsize=4)  # a driver's loop is emitted to be measured, and then again
def _converted(source: str) -> str:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*not read: {UNUSED}", ToVerilogWarning)
        block = instantiate(source)
        on_a_short_stack(
            lambda: block.convert("Verilog", path=folder, name="core", testbench=False)
        )
        return (Path(folder) / "core.v").read_text()


def _broken(line: str) -> list[str]:
    """An assignment that is too long for one line, with each of its choices on its own."""
    if len(line) + 4 <= LINE_LENGTH or " <= " not in line:
        return [line]
    start, _, value = line.partition(" <= ")
    indent = " " * (len(start) - len(start.lstrip()) + 4)
    rows = re.split(r" (?=: )", value)
    return [f"{start} <=", *(indent + x for row in rows for x in textwrap.wrap(row, 72))]


def _clocked_lines(text: str, widths: dict[str, int]) -> list[str]:
    [body] = re.findall(r"^always [^\n]*update\n.*?^end$", text, re.DOTALL | re.MULTILINE)
    body = re.sub(r"begin: \w+", "begin", body)
    body = re.sub(r"end\s+else", "end else", body)
    body = re.sub(r"if \(\((.*)\)\) begin", r"if (\1) begin", body)
    body = re.sub(r"\((!\w+)\)(?=,)", r"\1", body)
    body = re.sub(r"(?<=<= ).*(?=;)", lambda match: tidy_expression(match[0], widths), body)
    return [part for line in body.splitlines() for part in _broken(line)]


def _table_lines(node: Node, text: str, widths: dict[str, int]) -> list[str]:
    """The converter's case statement, with each entry at the width of the word."""
    [(event, index, cases)] = re.findall(
        rf"^always @\((.*)\) begin: \w*compute_{node.name}\n +case \((.*)\)\n((?:.*;\n)+)",
        text,
        re.MULTILINE,
    )
    trigger = "(posedge clk)" if "posedge" in event else "*"
    lines = [f"    always @{trigger} case ({tidy_expression(index, widths)})"]
    for label, assignment, value in re.findall(r"(\w+): (\w+ <?=) (.*);", cases):
        digits = re.sub(r"\d+'s?h", "0x", value.strip("()"))
        word = int(digits, 0)
        entry = f"{'-' if word < 0 else ''}{node.width}'{'s' if node.signed else ''}d{abs(word)}"
        lines.append(f"        {label}: {assignment} {entry};")
    return [*lines, "    endcase"]


def _lane_registers(block: Block, declared: dict[str, str]) -> Iterator[tuple[str, str]]:
    names = block.names
    for x in block.graph.memories:
        yield f"reg {port_type(x)}{x.name} [0:{names.memory_size - 1}]", signal_comment(x)
    if block.graph.memories:
        yield declared[names.bank], "the half of each memory that is read. The other is written"
        yield declared[names.at_rest], "the memories are yet to be written"
    for ranking in block.rankings:
        for place, entry in enumerate(ranking["entries"]):
            yield declared[entry], "no less" if place else signal_comment(ranking["register"])
        yield declared[ranking["queue"]], "the last sample's ranking, of the lanes yet to come"


def block_module(block: Block) -> str:
    graph, text = block.graph, _converted(block.source)
    declared = {m[2]: m[1] for m in re.finditer(r"^((?:wire|reg) .*?(\w+));$", text, re.MULTILINE)}
    widths = {block.input_names.get(node, node.name): node.width for node in graph.nodes}
    assigned = dict(re.findall(r"^assign (\w+) = (.*);$", text, re.MULTILINE))
    registered = dict(re.findall(r"compute_\w+\n +(\w+) <= (.*);$", text, re.MULTILINE))

    def lines(wire: Wire) -> list[str]:
        name, comment = wire.name, f"// {wire.comment}"
        if wire.table:
            return [f"    {declared[name]};  {comment}", *_table_lines(wire.table, text, widths)]
        if name in registered:
            pieces = split_at_operators(tidy_expression(registered[name], widths))
            start = f"always @(posedge clk) {name} <="
            return [f"    {declared[name]};", *commented_statement(start, pieces, comment)]
        pieces = split_at_operators(tidy_expression(assigned[name], widths))
        return commented_statement(f"{declared[name]} =", pieces, comment)

    groups = [(title, [x for wire in wires for x in lines(wire)]) for title, wires in block.groups]
    registers = [(declared[node.name], signal_comment(node)) for node in block.registers]
    if block.is_pipelined:
        registers += [(declared[name], signal_comment(x)) for x, name in block.input_names.items()]
        registers.append((declared[block.counter], "since the sample came, or 0 when idle"))
    registers += _lane_registers(block, declared)
    registers += [
        (f"reg {port_type(x)}{x.name} [0:{x.params[2] - 1}]", signal_comment(x)) for x in graph.rams
    ]
    return render(
        TEMPLATES / "core.v.j2",
        core=block.core,
        type_of=port_type,
        graph=graph,
        registers=registers,
        groups=groups,
        ram_index=block.names.spare("ram_word"),
        clocked=_clocked_lines(text, widths),
    )


def core_files(core: Core) -> dict[str, str]:
    """By path in the RTL folder: the MyHDL block, and the Verilog that is converted from it."""
    block = Block(core)
    return {f"{core.name}.v": block_module(block), block_file(core.name): block.source}


def _vector_fields(graph: Graph) -> dict[str, int]:
    """Each port's LSB position in a row of the test bench's vectors, and then the row's width."""
    sizes = dict.fromkeys(graph.inputs, 32)
    for output in graph.outputs:
        sizes |= {output.port: 32} | ({output.valid_port: 4} if output.valid else {})
    names, widths = zip(("overload", 4), *reversed(sizes.items()), strict=True)
    return dict(zip([*names, "row"], accumulate(widths, initial=0), strict=True))


def _vector_row(graph: Graph, vector: Vector) -> str:
    inputs = zip(graph.inputs.values(), vector.words, strict=True)
    fields = [f"{word % (1 << node.width):08x}" for node, word in inputs]
    for output, code, valid in zip(graph.outputs, vector.codes, vector.valids, strict=True):
        fields += [f"{code % 2**32:08x}", *([str(valid)] if output.valid else [])]
    return f"{'_'.join(fields)}_{vector.overload}\n"


def verilog_files(core: Core, vectors: Sequence[Vector]) -> dict[str, str]:
    """The RTL folder's files, by path: the core, a test bench with its vectors, and any example."""
    name, graph = core.name, core.graph
    context = {"name": name, "graph": graph, "type_of": port_type}
    bench = render(TEMPLATES / "tb.v.j2", **context, at=_vector_fields(graph), count=len(vectors))
    files = core_files(core) | {
        f"tb/{name}_tb.v": bench,
        f"tb/{name}_vectors.hex": "".join(_vector_row(graph, each) for each in vectors),
    }
    if graph.is_plain:
        divide = max(graph.clocks, 4)
        files[f"example/{name}_example.v"] = render(
            TEMPLATES / "example.v.j2", **context, divide=divide
        )
    return files


def chain_verilog_files(core: Core, chain: Chain, codes: Words) -> dict[str, str]:
    """The same for a core that lowers the rate. `codes` are those of the test bench."""
    name, graph, (words, overloads) = core.name, core.graph, chain.at_rest()(codes)
    sizes = {"codes": len(codes), "words": len(words), "overloads": overloads}
    context = {"name": name, "graph": graph, "chain": chain, "type_of": port_type}
    return core_files(core) | {
        f"tb/{name}_tb.v": render(TEMPLATES / "chain_tb.v.j2", **context, **sizes),
        f"tb/{name}_input.hex": "".join(f"{x:x}\n" for x in codes.tolist()),
        f"tb/{name}_output.hex": "".join(
            f"{x % 2**graph.output.width:x}\n" for x in words.tolist()
        ),
    }
