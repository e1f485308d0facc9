"""The integer graph of a controller and its quantiser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....datapath.builder import Builder, Value
from ....datapath.graph import Graph
from ....model.arrays import Floats
from ....model.gains import StateSpace, worst_case_gains
from ..error_feedback.netlist import Layout, finish_with_quantiser, suffixes
from .law import Law
from .sums import Term, fraction_for, weighted_sum

STATE, COMMAND = "memory", "command"  # how the names of the registers and the probes start
_LEAST_COMMAND_FRACTION = 2


@dataclass(frozen=True)
class Ports:
    sensor_bits: Sequence[int]
    references: Sequence[tuple[int, int]]  # each one's bits and fraction
    command_limits: Floats  # in steps


@dataclass(frozen=True)
class Tolerances:
    """How far each sum may be from its exact value, in the units of `Law`."""

    errors: Floats
    states: Floats
    commands: Floats


def _terms(
    letter: str, row: int, factors: Floats, signals: dict[str, Value], is_exact: bool = False
) -> list[Term]:
    return [
        Term(f"{letter}{row}_{column}", factor, *signal, is_exact)
        for column, (factor, signal) in enumerate(
            zip(factors.tolist(), signals.items(), strict=True), start=1
        )
        if factor
    ]


def _law_inputs(build: Builder, law: Law, ports: Ports, tolerances: Floats) -> dict[str, Value]:
    """The signals e of `Law`, by their names in the equations."""
    measured = {
        f"y{number}": build.input(f"measurement_{number}", bits, 0, f"y{number}")
        for number, bits in enumerate(ports.sensor_bits, start=1)
    }
    references = {
        f"r{number}": build.input(f"reference{s}", *word, f"r{number}")
        for number, (s, word) in enumerate(
            zip(suffixes(len(ports.references)), ports.references, strict=True), start=1
        )
    }
    if not law.reference_gains.size:
        return measured | references
    errors = {f"err{number}": -value for number, value in enumerate(measured.values(), start=1)}
    for n, (gain, tolerance) in enumerate(zip(law.reference_gains, tolerances, strict=True), 1):
        terms = [
            Term(f"g{n}", float(gain), f"r{n}", references[f"r{n}"]),
            Term("one", -1.0, f"y{n}", measured[f"y{n}"], True),
        ]
        title, fraction = f"Control error {n}, in LSBs of y{n}", max(fraction_for(tolerance, 1), 0)
        errors[f"err{n}"] = weighted_sum(
            build, title, f"control_error_{n}", f"err{n}", terms, 2 * tolerance, fraction
        )
    return errors


def _state_limits(law: Law, inputs: Sequence[Value], ports: Ports, errors: Tolerances) -> Floats:
    """The largest size of each state, for any input."""
    sizes = [math.ldexp(max(-x.node.low, x.node.high) + 2, -x.fraction) for x in inputs]
    saturated, slips = (
        law.saturated,
        np.hstack([np.diag(errors.states), law.tracking * errors.commands]),
    )
    sources = np.hstack([saturated.b * [*sizes, *ports.command_limits], 4 * slips])
    system = StateSpace(saturated.a, sources, saturated.c, 0 * sources)
    return 1.02 * worst_case_gains(system).peak.sum(axis=1)


def controller_graph(
    law: Law, ports: Ports, tolerances: Tolerances, layout: Layout, name: str
) -> Graph:
    build, system = Builder(name), law.system
    inputs = _law_inputs(build, law, ports, tolerances.errors)
    limits, states = _state_limits(law, list(inputs.values()), ports, tolerances), {}
    for number, (size, tolerance) in enumerate(zip(limits, tolerances.states, strict=True), 1):
        rows = (matrix[number - 1] for matrix in (system.a, system.b, law.tracking))
        fraction = fraction_for(tolerance, sum(map(np.count_nonzero, rows)))
        limit, symbol = math.ceil(math.ldexp(size, fraction)), f"z{number}"
        states[symbol] = build.register(f"{STATE}_{number}", (-limit, limit), fraction, note=symbol)

    commands, excesses, flags = {}, {}, []
    for index, s in enumerate(suffixes(len(system.c))):
        number, tolerance = index + 1, float(tolerances.commands[index])
        terms = _terms("c", number, system.c[index], states)
        terms += _terms("k", number, system.d[index], inputs)
        fraction = max(fraction_for(tolerance, len(terms)), _LEAST_COMMAND_FRACTION)
        title = f"Command{s.replace('_', ' ')}, in steps"
        asked = weighted_sum(build, title, f"demand{s}", f"demand{s}", terms, tolerance, fraction)
        asked = build.extended(
            f"demand{s}_scaled", asked, max(asked.fraction, _LEAST_COMMAND_FRACTION)
        )
        limit = math.ceil(math.ldexp(ports.command_limits[index], asked.fraction))
        command = build.clamp(f"{COMMAND}{s}", asked, (-limit, limit), f"demand{s}, saturated")
        flags.append(build.beyond(f"{COMMAND}{s}_saturated", asked, (-limit, limit)))
        note = "0 unless it saturates; fed back, so that no state winds up"
        excesses[f"excess{s}"] = build.add(f"excess{s}", [command, -asked], note)
        commands[f"{COMMAND}{s}"] = command

    for index, (symbol, state) in enumerate(states.items()):
        number, tolerance = index + 1, float(tolerances.states[index])
        terms = _terms("a", number, system.a[index], states)
        terms += _terms("b", number, system.b[index], inputs)
        terms += _terms("l", number, law.tracking[index], excesses, is_exact=True)
        own, title = f"{STATE}_{number}", f"Controller state {number}"
        total = weighted_sum(
            build, title, f"{own}_sum", f"{symbol}'", terms, tolerance, state.fraction
        )
        total = build.extended(f"{own}_scaled", total, state.fraction)
        note = "the worst-case gains keep it in this range"
        build.update(state, build.narrow(f"{own}_next", total, state.node.high, note))
    return finish_with_quantiser(build, layout, list(commands.values()), flags, commands)
