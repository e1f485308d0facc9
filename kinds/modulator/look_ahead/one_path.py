"""The loop that one path follows, read from the graph, and the path that the search settled on."""

from dataclasses import replace

import numpy as np

from ....datapath.compiled import CompiledGraph
from ....datapath.graph import MAIN, QUANTISER_INPUT, Graph, Output, needed_by
from ....datapath.node import Node, Op
from ....model.arrays import Words
from .netlist import CHOICE, PARENT, RESTARTS


def one_path(graph: Graph) -> Graph:
    """An ordinary loop with the same integrators, for `linearise`. With no lanes, it is itself.

    The quantiser that closes it stands for the search, whose error is as free as any other's.
    """
    if graph.lanes == 1:
        return graph
    choice, level = graph.probes[CHOICE], graph.quantiser_input
    chosen = Node("last_code", Op.REGISTER, (), (*choice.range, 0))
    new = {x: replace(x, params=x.params[:3]) for x in graph.registers}
    new |= {choice: chosen, graph.probes[RESTARTS]: Node("never", Op.CONSTANT, (), (0,))}
    for node in (node for node in graph.nodes if node not in new):
        is_picked = node.op is Op.PICK and node.operands[0] is graph.probes[PARENT]
        operands = tuple(new[x] for x in node.operands)
        new[node] = operands[1] if is_picked else replace(node, operands=operands)
    code = Node("any_code", Op.CLAMP, (new[level],), choice.range)
    updates = {new[x]: new[y] for x, y in graph.updates.items()} | {chosen: code}
    needed = needed_by([code], updates)
    nodes = (x for x in dict.fromkeys([*map(new.get, graph.nodes), code]) if x and x in needed)
    [clears] = {x.operands[0] for x in updates.values() if x in needed and x.op is Op.SELECT}
    return Graph(
        tuple(dict.fromkeys([new[graph.input], *nodes])),
        {register: value for register, value in updates.items() if register in needed},
        (Output(MAIN, code),),
        clears,
        {QUANTISER_INPUT: new[level]},
    )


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
