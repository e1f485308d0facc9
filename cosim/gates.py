"""Writes a flat netlist of gates, flip-flops, memories and products as C++ with no branch.

Each net is the LSB of a byte. The statements are in the order of their dependencies.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..codegen.rendering import render
from .native import TEMPLATES

Net = int | str  # Yosys's number, or a constant as "0", "1" or "x"
Edge = tuple[str, Net]

_GATES = {
    "$_BUF_": "{A}",
    "$_NOT_": "~{A}",
    "$_AND_": "({A} & {B})",
    "$_OR_": "({A} | {B})",
    "$_XOR_": "({A} ^ {B})",
}
_FLIP_FLOPS = {
    "$_DFF_P_": "",
    "$_DFF_N_": "~",
}  # each with what makes its clock's edge a rising one
# Compilers take quadratic time over a long function, and have limits on nesting.
_STATEMENTS_A_FUNCTION, _LONGEST_EXPRESSION = 100, 600
_INPUTS: Edge = ("", "inputs")


class UnmodelledError(Exception):
    """Says what the netlist has."""


@dataclass
class _Domain:
    """What one edge of a clock changes, or else the inputs do."""

    flip_flops: list[tuple[Net, Net]] = field(default_factory=list)  # D and Q
    writes: list[str] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)  # all logic that may then change


def _number(bits: str) -> int:
    return int(bits.replace("x", "0").replace("z", "0") or "0", 2)


def _ports_of(cell: dict[str, Any], side: str, pins: Sequence[str]) -> Iterator[list[list[Net]]]:
    """A memory's read or write ports, each as its nets for `pins`."""
    count = _number(cell["parameters"][f"{side}_PORTS"])
    every = [cell["connections"][f"{side}_{pin}"] for pin in pins]
    for port in range(count):
        yield [nets[port * len(nets) // count :][: len(nets) // count] for nets in every]


def _edge_of(flip_flop: dict[str, Any]) -> Edge:
    return _FLIP_FLOPS[flip_flop["type"]], flip_flop["connections"]["C"][0]


class _Writer:
    def __init__(self, flat: dict[str, Any]) -> None:
        self.domains = defaultdict[Edge, _Domain](_Domain)
        self.memories: list[list[int]] = []
        self.logic: list[dict[str, Any]] = []
        self.places: dict[Net, int] = {}
        self.inlined: dict[Net, str] = {}
        # The domains that each net follows.
        self.causes: dict[Net, frozenset[Edge]] = defaultdict(frozenset)
        for port in flat["ports"].values():
            if port["direction"] == "input":
                self.causes |= dict.fromkeys(port["bits"], frozenset([_INPUTS]))
        # Each clock's flip-flops take their places first, in a row, so that an edge is one copy.
        cells = flat["cells"].values()
        for cell in sorted((x for x in cells if x["type"] in _FLIP_FLOPS), key=_edge_of):
            [d], [q] = cell["connections"]["D"], cell["connections"]["Q"]
            self.domains[_edge_of(cell)].flip_flops.append((d, q))
            self.causes[q] = frozenset([_edge_of(cell)])
            self.value(q)
        for cell in (x for x in cells if x["type"] not in _FLIP_FLOPS):
            self._sort_in(cell)

    def value(self, net: Net) -> str:
        if isinstance(net, str):
            return "1" if net == "1" else "0"
        return self.inlined.get(net) or f"net[{self.places.setdefault(net, len(self.places))}]"

    def word(self, nets: Sequence[Net], is_signed: bool = False) -> str:
        weights = [1 << bit for bit in range(len(nets))]
        weights[-1] *= -1 if is_signed else 1
        terms = (f"({self.value(x)} & 1) * {w}LL" for x, w in zip(nets, weights, strict=True))
        return f"({' + '.join(terms)})"

    def spread(self, word: str, nets: Sequence[Net]) -> str:
        bits = " ".join(f"{self.value(net)} = word >> {bit};" for bit, net in enumerate(nets))
        return f"{{ const int64_t word = {word}; {bits} }}"

    def _sort_in(self, cell: dict[str, Any]) -> None:
        kind, pins = cell["type"], cell["connections"]
        if kind == "$mem_v2":
            self._add_memory(cell)
        elif kind in _GATES or (kind == "$mul" and len(pins["A"]) + len(pins["B"]) < 63):
            self.logic.append(cell)
        else:
            raise UnmodelledError(f"a cell of the type {kind}")

    def _add_memory(self, cell: dict[str, Any]) -> None:
        keys = {key: _number(x) for key, x in cell["parameters"].items() if key != "MEMID"}
        if keys["RD_CLK_ENABLE"] or keys["OFFSET"] or keys["WIDTH"] > 62:
            raise UnmodelledError("a memory of an unknown form")
        width, name = keys["WIDTH"], f"memory_{len(self.memories)}"
        size = 1 << (keys["SIZE"] - 1).bit_length()
        self.memories.append([keys["INIT"] >> width * n & 2**width - 1 for n in range(size)])
        clocks = []
        writes = _ports_of(cell, "WR", ("CLK", "ADDR", "DATA", "EN"))
        for port, ([clock], address, data, mask) in enumerate(writes):
            clocks.append(edge := ("" if keys["WR_CLK_POLARITY"] >> port & 1 else "~", clock))
            place = f"{name}[{self.word(address)} % {size}]"
            self.domains[edge].writes.append(f"{place}, {self.word(data)}, {self.word(mask)}")
        for address, data in _ports_of(cell, "RD", ("ADDR", "DATA")):
            read = {"type": "read", "name": name, "size": size, "clocks": clocks}
            self.logic.append(read | {"connections": {"A": address, "Y": data}})

    def _in_order(self) -> list[dict[str, Any]]:
        drivers = {net: k for k, cell in enumerate(self.logic) for net in cell["connections"]["Y"]}
        needs = {
            k: [drivers[net] for net in _read_by(cell) if net in drivers]
            for k, cell in enumerate(self.logic)
        }
        try:
            return [self.logic[k] for k in TopologicalSorter(needs).static_order()]
        except CycleError:
            raise UnmodelledError("a loop with no register in it") from None

    def _statement(self, cell: dict[str, Any], loads: Counter[Net]) -> str | None:
        """None for a gate that becomes part of its one load's expression."""
        kind, pins = cell["type"], cell["connections"]
        if kind == "read":
            return self.spread(
                f"{cell['name']}[{self.word(pins['A'])} % {cell['size']}]", pins["Y"]
            )
        if kind == "$mul":
            signs = (bool(_number(cell["parameters"][f"{x}_SIGNED"])) for x in "AB")
            return self.spread(" * ".join(map(self.word, (pins["A"], pins["B"]), signs)), pins["Y"])
        text = _GATES[kind].format(**{k: self.value(x[0]) for k, x in pins.items() if k != "Y"})
        [net] = pins["Y"]
        if loads[net] == 1 and net not in self.places and len(text) < _LONGEST_EXPRESSION:
            self.inlined[net] = text
            return None
        return f"{self.value(net)} = {text};"

    def write_logic(self) -> list[str]:
        """Gives each domain its statements, and returns those that follow none."""
        loads = Counter(net for cell in self.logic for net in _read_by(cell))
        loads.update(d for domain in self.domains.values() for d, _ in domain.flip_flops)
        constant: list[str] = []

        def add(statement: str, causes: frozenset[Edge]) -> None:
            for statements in [self.domains[x].statements for x in causes] or [constant]:
                statements.append(statement)

        for cell in self._in_order():
            causes = frozenset(cell.get("clocks", ())).union(
                *map(self.causes.__getitem__, _read_by(cell))
            )
            self.causes |= dict.fromkeys(cell["connections"]["Y"], causes)
            if statement := self._statement(cell, loads):
                add(statement, causes)
        for domain in list(self.domains.values()):
            for d, q in domain.flip_flops:
                add(f"next[{self.places[q]}] = {self.value(d)};", self.causes[d])
        return constant


def _read_by(cell: dict[str, Any]) -> list[Net]:
    return [net for pin, nets in cell["connections"].items() if pin != "Y" for net in nets]


def _in_functions(statements: list[str]) -> list[list[str]]:
    size = _STATEMENTS_A_FUNCTION
    return [statements[first : first + size] for first in range(0, len(statements), size)]


def _ones_at_power_up(flat: dict[str, Any]) -> Iterator[Net]:
    for wire in flat["netnames"].values():
        values = reversed(wire["attributes"].get("init", ""))
        yield from (net for net, x in zip(wire["bits"], values, strict=False) if x == "1")


def gates_model(flat: dict[str, Any]) -> str:
    """The text of a "model.h", for a module in Yosys's JSON."""
    writer = _Writer(flat)
    ports = {
        name: (True, writer.spread(name, port["bits"]))
        if port["direction"] == "input"
        else (False, f"{name} = {writer.word(port['bits'])};")
        for name, port in flat["ports"].items()
    }
    clocks = [
        {
            "net": inversion + writer.value(clock),
            "first": writer.places[domain.flip_flops[0][1]] if domain.flip_flops else 0,
            "domain": domain,
        }
        for (inversion, clock), domain in writer.domains.items()
    ]
    constant = writer.write_logic()
    logic = {"constants": constant, "inputs": writer.domains[_INPUTS].statements}
    logic |= {f"clock_{k}": each["domain"].statements for k, each in enumerate(clocks)}
    return render(
        TEMPLATES / "gates_model.h.j2",
        ports=ports,
        clocks=clocks,
        logic={name: _in_functions(statements) for name, statements in logic.items()},
        memories=writer.memories,
        ones=[writer.places[net] for net in _ones_at_power_up(flat) if net in writer.places],
        nets=len(writer.places),
    )
