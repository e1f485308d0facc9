"""The loop that one path follows, read from the graph, and the path that the search settled on."""

from dataclasses import replace

import numpy as np

from ....datapath.compiled import CompiledGraph
from ....datapath.graph import MAIN, QUANTISER_INPUT, Graph, Output
from ....datapath.node import Node, Op
from ....model.arrays import Words
from .netlist import CHOICE, PARENT, RESTARTS


def _copied(node: Node, new: dict[Node, Node], made: list[Node]) -> Node:
    """The node for one lane, with what `new` has in place of some that it depends on."""
    if node not in new:
        if node.op is Op.PICK:
            return _copied(node.operands[1], new, made)
        operands = tuple(_copied(x, new, made) for x in node.operands)
        made.append(replace(node, operands=operands) if operands else node)
        new[node] = made[-1]
    return new[node]


def one_path(graph: Graph) -> Graph:
    """An ordinary loop with the same integrators, for `linearise`. With no lanes, it is itself.

    It decides and then updates, as any loop does. Its quantiser only stands for the search, whose
    error is as free as any other's.
    """
    if graph.lanes == 1:
        return graph
    level, choice = graph.quantiser_input, graph.probes[CHOICE]
    integrators = [x for x in graph.memories if graph.updates[x].op is Op.SELECT]
    registers = {x: replace(x, params=x.params[:3]) for x in integrators}
    made = [graph.input, *registers.values()]
    updated = {graph.updates[x]: register for x, register in registers.items()}
    sensed = _copied(level, {graph.input: graph.input} | updated, made)
    made += [code := Node("any_code", Op.CLAMP, (sensed,), choice.range)]
    made += [never := Node("never", Op.CONSTANT, (), (0,))]
    inputs = {x: graph.input for x in graph.registers if graph.updates[x] is graph.input}
    new = registers | inputs | {choice: code, graph.probes[RESTARTS]: never}
    updates = {y: _copied(graph.updates[x], new, made) for x, y in registers.items()}
    [clears] = {following.operands[0] for following in updates.values()}
    nodes = tuple(dict.fromkeys(made))
    return Graph(nodes, updates, (Output(MAIN, code),), clears, {QUANTISER_INPUT: sensed})


def winning_path(graph: Graph, words: Words) -> tuple[Words, Words, Words, Words]:
    """Traces the best path back from the end of a run.

    For each sample but the last: its code and its quantiser's input, and the graph's own output
    and overload.
    """
    laned = [graph.probes[PARENT], graph.probes[CHOICE], graph.quantiser_input]
    compiled = CompiledGraph(graph, [graph.output, graph.overload, *laned])
    rows = compiled.run(compiled.new_state(), words)
    parents, choices, levels = np.split(rows[2:], len(laned))
    samples, lanes = np.arange(len(words)), [0]
    for of_a_sample in parents.T[:0:-1].tolist():
        lanes.append(of_a_sample[lanes[-1]])
    codes, sensed = (each[lanes[::-1], samples] for each in (choices, levels))
    # A code joins its path on the sample after it was chosen.
    return codes[1:], sensed[:-1], rows[0, :-1], rows[1, :-1]
