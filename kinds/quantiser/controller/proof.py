"""How far a controller's graph is from the spec's controller, read from the graph itself.

While no command saturates, each next state and each command is a linear form of the graph's
registers, inputs and remainders. Less the exact controller's, that leaves the coefficients' errors
times words of known range, and the remainders. So the graph is the exact controller with bounded
errors added, and the reference for every bound is the spec's own loop.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....datapath.graph import Graph
from ....datapath.linear import LinearGraph
from ....datapath.node import Node, Op
from ....model.arrays import Floats
from ....model.control import ControlLoop
from ....model.error_bounds import ErrorBounds
from ....model.quantiser import Quantiser
from ..error_feedback.netlist import suffixes
from ..error_feedback.proof import LinkError
from ..keys import QuantiserSpec
from .loops import bounds_of, disturbed_loop, exact_controller, word_rounding
from .netlist import COMMAND, STATE

# The rounding in forming the differences, as a share of their terms.
_DOUBLE_ROUNDING = 2.0**-47


def commands_of(graph: Graph) -> list[Node]:
    commands = [graph.probes[f"{COMMAND}{s}"] for s in suffixes(len(graph.outputs))]
    if any(command.op is not Op.CLAMP for command in commands):
        raise ValueError("a command is not saturated")
    return commands


def _lsbs(nodes: list[Node]) -> Floats:
    return np.array([2.0**-node.fraction for node in nodes])


def _arithmetic(
    spec: QuantiserSpec, graph: Graph, basis: Floats, steps: Floats, input_lsbs: Floats
) -> Floats:
    """The sources, as `bounds_of` takes them, for the rounded coefficients and the truncations."""
    commands, exact = commands_of(graph), exact_controller(spec)
    linear = LinearGraph(graph, commands)
    demands = np.array([linear.form(command.operands[0]) for command in commands])
    saturated = np.array([*map(linear.source, commands)])
    if (demands @ saturated.T).any() or any(graph.reset_state):
        raise ValueError("the controller is not a linear one that starts from rest")

    # A state that no command needs has no register, and counts as 0.
    registers = {register.name: register for register in graph.registers}
    present, following = np.zeros((2, len(basis), linear.one.size))
    for index in range(len(basis)):
        if register := registers.get(f"{STATE}_{index + 1}"):
            present[index] = linear.source(register) * 2.0**-register.fraction
            following[index] = linear.following(register) * 2.0**-register.fraction
    fed_back = following @ saturated.T
    scales = (_lsbs(commands) * steps)[:, None]
    found = np.vstack([basis @ (following + fed_back @ (demands - saturated)), scales * demands])
    terms = np.abs(following) + np.abs(fed_back) @ np.abs(demands)
    terms = np.vstack([np.abs(basis) @ terms, scales * np.abs(demands)])

    lsbs = np.concatenate([spec.sensor_lsbs, input_lsbs[: spec.controller.references]])
    words = np.array([*map(linear.source, graph.inputs.values())])
    signals = np.vstack([basis @ present, lsbs[:, None] * words])
    law = np.block([[exact.a, exact.b], [exact.c, exact.d]])
    sizes = np.ones(linear.one.size)
    for node in (*graph.registers, *graph.inputs.values()):
        sizes[linear.source(node) != 0] = max(-node.low, node.high)
    slack = _DOUBLE_ROUNDING * (terms + np.abs(law) @ np.abs(signals)) @ sizes
    sources = (found - law @ signals) * sizes
    is_kept = sources.any(axis=0) | (linear.one != 0)
    return np.hstack([np.diag(slack), sources[:, is_kept]])


@dataclass(frozen=True)
class ControllerErrors:
    """All that the graph, and the rounding of its inputs to words, add to the loop."""

    link: LinkError
    sources: Floats
    steps: tuple[float, ...]

    @classmethod
    def of(
        cls,
        spec: QuantiserSpec,
        graph: Graph,
        basis: Floats,
        quantiser: Quantiser,
        input_lsbs: Floats,
    ) -> Self:
        """Raises ValueError if the graph is no such controller."""
        commands = commands_of(graph)
        link = LinkError.of(graph, quantiser.levels, _lsbs(commands), commands)
        rounding = word_rounding(spec, np.array(spec.sensor_lsbs), input_lsbs)
        arithmetic = _arithmetic(spec, graph, basis, np.array(quantiser.steps), input_lsbs)
        return cls(link, np.hstack([rounding, arithmetic]), quantiser.steps)

    def bounds(self, disturbed: ControlLoop) -> ErrorBounds:
        loop = disturbed.in_steps(self.steps)
        return ErrorBounds.of(loop, self.link.system) + bounds_of(loop, self.sources)


def command_limits(graph: Graph) -> Floats:
    """In steps: the size up to which each command does not saturate."""
    commands = commands_of(graph)
    return _lsbs(commands) * [min(-node.params[0], node.params[1]) for node in commands]


def measurement_room(spec: QuantiserSpec, errors: ControllerErrors) -> Floats:
    """The size up to which a measurement of the unquantised loop keeps its word off its limits."""
    deviations = errors.bounds(disturbed_loop(spec, shows_sensors=True)).errors
    return spec.sensor_ranges - 1.5 * np.array(spec.sensor_lsbs) - deviations
