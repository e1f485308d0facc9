"""What is proved of every kind's integer graph."""

from collections.abc import Sequence

from ..datapath.graph import Graph
from ..datapath.linear import unproved_ranges
from ..datapath.node import Op
from .checks import CERTIFIED, GRAPH, PROVED, Check


def has_ports(graph: Graph, input_bits: int, levels: int) -> bool:
    code = graph.output
    found = (graph.input.width, code.width, code.signed)
    return found == (input_bits, (levels - 1).bit_length(), False) and code.high < levels


def no_wrap_check(graphs: Sequence[Graph], has_its_ports: bool = True) -> Check:
    """Intervals are proved whenever a graph is made or loaded. This adds the narrowed ranges."""
    faults = [f"not proved of {node.name}" for graph in graphs for node in unproved_ranges(graph)]
    faults += ["the ports are not the stated ones"] if not has_its_ports else []
    signals = sum(len(graph.logic) for graph in graphs)
    needs_gains = any(node.op is Op.NARROW for graph in graphs for node in graph.nodes)
    how = f"{CERTIFIED} by worst-case gains and" if needs_gains else f"{PROVED} by"
    detail = "; ".join(faults) or f"{how} intervals over {signals} signals"
    return Check("no_wrap", 1, "No value can wrap around, for any input", GRAPH, not faults, detail)
