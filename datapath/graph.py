"""The integer graph: the one description behind the fixed-point model, the C and the Verilog.

Each node is an integer with a proven range, found by interval arithmetic from the ranges of the
inputs and the registers. A graph exists only if every register's next value is proven to lie in
that register's range, so nothing can wrap around, whatever the input. The one step that intervals
do not prove is NARROW, which `linear` does.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from .lanes import check_lanes
from .node import Node, Op

MAX_CLOCKS = 16  # for one lane. Each further lane takes one more
MAIN = "data"  # the name of a lone input or output
QUANTISER_INPUT = "quantiser_input"  # the probe at which a loop is cut, to make it linear


@dataclass(frozen=True)
class Output:
    """It takes the value of `node` on the samples where `valid` is 1, and else keeps its own."""

    name: str
    node: Node
    valid: Node | None = None  # None is every sample

    @property
    def port(self) -> str:
        return f"out_{self.name}"

    @property
    def valid_port(self) -> str:
        return "out_valid" if self.name == MAIN else f"{self.port}_valid"


@dataclass(frozen=True)
class StateWord:
    """A register, or one lane of it."""

    register: Node
    lane: int

    @property
    def name(self) -> str:
        """As the C has it."""
        return self.register.name + (f"[{self.lane}]" if self.register.lanes > 1 else "")


@dataclass(frozen=True)
class Graph:
    """One sample's computation. `nodes` is in an order in which it can be evaluated."""

    nodes: tuple[Node, ...]
    updates: Mapping[Node, Node]  # each register's next value
    outputs: tuple[Output, ...]
    overload: Node
    probes: Mapping[str, Node] = field(default_factory=dict)  # signals that proofs start from
    enables: Mapping[Node, Node] = field(default_factory=dict)  # a register keeps its value at 0
    clocks: int = 1  # clock cycles that the hardware takes for a sample
    sense: float = 1.0  # a factor on the quantiser's input, which a one-bit output cannot show
    # For readers only: by the title of a group of nodes, what they compute.
    equations: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 1 <= self.clocks < MAX_CLOCKS + self.lanes:
            raise ValueError(f"a sample cannot take {self.clocks} clocks")
        first = self.outputs[0].node
        is_a_sign = first.op is Op.AT_LEAST and first.params == (0,)
        if self.sense != 1 and not (self.sense > 0 and is_a_sign):
            raise ValueError("only a sign can be taken at another scale")
        self._check_names()
        check_lanes(self.nodes, self.updates, self.enables, self.results)
        for flag in (*self.enables.values(), *(each.valid for each in self.outputs if each.valid)):
            if flag.range != (0, 1):
                raise ValueError(f"{flag.name} is no flag that can be both 0 and 1")
        for register in self.registers:
            following = self.updates[register]
            lowest, highest = (
                min(following.low, register.params[2]),
                max(following.high, register.params[2]),
            )
            if lowest < register.low or highest > register.high:
                raise ValueError(f"{register.name} could wrap around")
        self._check_rams()
        if self.clocks > 1 and (self.strobe or self.rams):
            raise ValueError("a graph that works between samples, or has a RAM, takes one clock")

    def _check_rams(self) -> None:
        uses = [(x.operands[1], x.operands[0]) for x in self.nodes if x.op is Op.READ]
        for ram in self.rams:
            write = self.updates[ram]
            if write.op is not Op.WRITE or write.low < ram.low or write.high > ram.high:
                raise ValueError(f"{ram.name} could wrap around")
            uses.append((ram, write.operands[1]))
        for ram, address in uses:
            if ram.op is not Op.RAM or address.range != (0, ram.params[2] - 1):
                raise ValueError(f"{address.name} is no address of {ram.name}")

    def _check_names(self) -> None:
        ports = ["in_valid", *self.inputs]
        ports += [port for each in self.outputs for port in (each.port, each.valid_port)]
        names = [*ports, *(node.name for node in self.nodes if node not in self.given)]
        if len(set(names)) != len(names) or len({x.name for x in self.nodes}) != len(self.nodes):
            raise ValueError("two signals share a name")
        if not (self.inputs and all(re.fullmatch(r"[a-z0-9_]+", port) for port in ports)):
            raise ValueError("it has no input, or an output with no signal name")
        comments = [text for node in self.nodes for text in (node.group, node.note)]
        comments += [text for title, lines in self.equations.items() for text in (title, *lines)]
        if any("*/" in text or not text.isprintable() for text in comments):
            raise ValueError("a comment would not stay one")

    @cached_property
    def inputs(self) -> dict[str, Node]:
        """By port."""
        nodes = [node for node in self.nodes if node.op is Op.INPUT]
        if len(nodes) == 1:
            return {f"in_{MAIN}": nodes[0]}
        ports = {f"in_{node.name.removeprefix('in_')}": node for node in nodes}
        if len(ports) < len(nodes):
            raise ValueError("two inputs share a port")
        return ports

    @cached_property
    def strobe(self) -> Node | None:
        return next((node for node in self.nodes if node.op is Op.STROBE), None)

    @cached_property
    def given(self) -> tuple[Node, ...]:
        """The words that a step takes: the inputs, and then any strobe."""
        return (*self.inputs.values(), *([self.strobe] if self.strobe else []))

    @cached_property
    def rams(self) -> tuple[Node, ...]:
        """Their words are no part of the state that engines show and load."""
        return tuple(node for node in self.nodes if node.op is Op.RAM)

    @property
    def is_plain(self) -> bool:
        """Whether each sample is one word in and one word out."""
        outputs = [(each.name, each.valid) for each in self.outputs]
        return len(self.inputs) == 1 and outputs == [(MAIN, None)] and not self.strobe

    @property
    def input(self) -> Node:
        """The input of a graph that has only one."""
        [node] = self.inputs.values()
        return node

    @property
    def output(self) -> Node:
        """The output of a graph that has only one."""
        [output] = self.outputs
        return output.node

    @property
    def quantiser_input(self) -> Node:
        """The quantiser's input. The output is this plus the quantisation error."""
        return self.probes[QUANTISER_INPUT]

    @property
    def results(self) -> list[Node]:
        """The signals that go to its ports."""
        return [*(x for each in self.outputs for x in (each.node, each.valid) if x), self.overload]

    @property
    def ends(self) -> list[Node]:
        """The signals that are taken at the end of a sample."""
        return [*self.updates.values(), *self.enables.values(), *self.results]

    @cached_property
    def lanes(self) -> int:
        return max(node.lanes for node in self.nodes)

    def rewired(self, nodes: Iterable[Node], new: Mapping[Node, Node]) -> Self:
        """A copy with other `nodes`. `new` maps each present node to its replacement."""
        return replace(
            self,
            nodes=tuple(nodes),
            updates={new[register]: new[value] for register, value in self.updates.items()},
            outputs=tuple(
                Output(x.name, new[x.node], x.valid and new[x.valid]) for x in self.outputs
            ),
            overload=new[self.overload],
            probes={name: new[node] for name, node in self.probes.items()},
            enables={new[register]: new[flag] for register, flag in self.enables.items()},
        )

    @cached_property
    def registers(self) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.op is Op.REGISTER)

    @cached_property
    def memories(self) -> tuple[Node, ...]:
        """The registers with lanes that are read by PICK. Hardware keeps them in RAM."""
        return tuple(x for x in self.registers if x.lanes > 1 and self.updates[x].op is not Op.RANK)

    @cached_property
    def state_words(self) -> tuple[StateWord, ...]:
        """A state is a flat list of these."""
        return tuple(StateWord(x, lane) for x in self.registers for lane in range(x.lanes))

    @cached_property
    def logic(self) -> tuple[Node, ...]:
        """The nodes that are computed."""
        return tuple(node for node in self.nodes if node.operands or node.op is Op.LANE)

    @property
    def sensed_lsb(self) -> float:
        """The LSB of `quantiser_input`, in quantiser steps."""
        return self.sense * 2.0**-self.quantiser_input.fraction

    @property
    def reset_state(self) -> list[int]:
        return [word.register.params[2] for word in self.state_words]

    @property
    def state_bits(self) -> int:
        """Of all its registers, in every lane."""
        return sum(word.register.width for word in self.state_words)

    @property
    def adders(self) -> int:
        return sum(max(len(node.terms) - 1, 0) for node in self.nodes)

    @property
    def multipliers(self) -> int:
        return sum(node.op is Op.PRODUCT for node in self.nodes)

    @property
    def widest_word(self) -> int:
        """In bits, as a signed word."""
        return max(node.width + (not node.signed) for node in self.nodes)

    @property
    def size(self) -> tuple[bool, int]:
        """A sort key: whether any word passes 32 bits, and then the adder and register bits.

        Words past 32 bits cost a microcontroller several times the work.
        """
        adder_bits = sum(max(len(node.terms) - 1, 0) * node.width for node in self.nodes)
        return self.widest_word > 32, adder_bits + self.state_bits

    def to_json(self) -> dict[str, Any]:
        """Keys at their default are left out.

        Firmware carries a hash of this, so the result for a stored graph must never change.
        """
        probes = {name: node.name for name, node in self.probes.items()}
        outputs = {x.name: [x.node.name, x.valid and x.valid.name] for x in self.outputs}
        optional = {
            "output": self.is_plain and self.output.name,
            "outputs": not self.is_plain and outputs,
            QUANTISER_INPUT: probes.pop(QUANTISER_INPUT, None),
            "probes": probes,
            "enables": {register.name: flag.name for register, flag in self.enables.items()},
            "clocks": self.clocks > 1 and self.clocks,
            "equations": {title: list(lines) for title, lines in self.equations.items()},
            "sense": self.sense != 1 and self.sense,
        }
        return {
            "nodes": [
                {
                    "name": node.name,
                    "op": str(node.op),
                    "operands": [operand.name for operand in node.operands],
                    "params": list(node.params),
                    "fraction": node.fraction,
                    "group": node.group,
                    "note": node.note,
                }
                for node in self.nodes
            ],
            "updates": {x.name: self.updates[x].name for x in (*self.registers, *self.rams)},
            "overload": self.overload.name,
            **{key: value for key, value in optional.items() if value},
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """Ranges are not stored: they are proved again here."""
        nodes: dict[str, Node] = {}
        for entry in data["nodes"]:
            operands = tuple(nodes[name] for name in entry["operands"])
            params = tuple(int(param) for param in entry["params"])
            labels = (int(entry["fraction"]), str(entry["group"]), str(entry["note"]))
            nodes[entry["name"]] = Node(entry["name"], Op(entry["op"]), operands, params, *labels)
        updates, enables = (
            {nodes[register]: nodes[value] for register, value in table.items()}
            for table in (data["updates"], data.get("enables", {}))
        )
        outputs = data.get("outputs") or {MAIN: [data["output"], None]}
        probes = {key: data[key] for key in [QUANTISER_INPUT] if key in data} | data.get(
            "probes", {}
        )
        return cls(
            tuple(nodes.values()),
            updates,
            tuple(
                Output(name, nodes[x], nodes[valid] if valid else None)
                for name, (x, valid) in outputs.items()
            ),
            nodes[data["overload"]],
            {name: nodes[signal] for name, signal in probes.items()},
            enables,
            int(data.get("clocks", 1)),
            float(data.get("sense", 1)),
            {str(title): list(map(str, x)) for title, x in data.get("equations", {}).items()},
        )


def needed_by(ends: Iterable[Node], *through: Mapping[Node, Node]) -> set[Node]:
    """Every node that `ends` depend on: now, or through what the maps give for a register."""
    needed: set[Node] = set()
    pending = list(ends)
    while pending:
        if (node := pending.pop()) not in needed:
            needed.add(node)
            pending += [*node.operands, *(table[node] for table in through if node in table)]
    return needed
