"""What a driver's gates must do: its MyHDL logic round the fixed-point loop, and the rules."""

from collections.abc import Iterator
from typing import Any

import myhdl
import numpy as np

from ....cosim.myhdl_engine import simulate
from ....datapath.compiled import CompiledGraph
from ....datapath.fixed_loop import to_words
from ....datapath.graph import Graph
from ....datapath.vectors import varied_samples
from ....model.arrays import Words
from .bench import CONTROLS
from .gate_logic import GATES, gate_logic, new_ports
from .loop import Driver

RESET, ENABLE, VALID, POSITIVE, FAULT, SENSED = (1 << bit for bit in range(len(CONTROLS)))
OUTPUTS = (*GATES, "faulted", "sense_clock")  # the bits of a trace, lowest first
GATE_MASK, FAULTED = (1 << len(GATES)) - 1, 1 << OUTPUTS.index("faulted")


def steady_program(driver: Driver, samples: Any, controls: int = ENABLE) -> Words:
    """A program that gives these samples, in full scale, each on time."""
    program = np.full((len(samples) * driver.pulses.clocks, 2), controls)
    program[:: driver.pulses.clocks, 0] |= VALID
    words = to_words(np.asarray(samples, float), driver.input_bits)
    program[:, 1] = np.repeat(words, driver.pulses.clocks)
    return program


def rough_program(driver: Driver, clocks: int) -> Words:
    """A stress test: overloads, faults, resets, a random current, and samples out of time."""
    rng, period = np.random.default_rng(clocks), driver.pulses.clocks
    part = max(clocks // period // 56, 1) * 8
    program = steady_program(driver, varied_samples(driver.clip, part, seed=clocks))
    signs = np.cumsum(rng.random(len(program)) < 0.3 / period) % 2
    program[:, 0] |= POSITIVE * signs
    # The first half is left whole, so that the loop gets far from rest.
    events = rng.integers(len(program) // 2, len(program), max(part // 8, 12))
    for number, start in enumerate(events):
        controls = program[start : start + rng.integers(1, driver.watchdog_clocks * 3 // 2), 0]
        match number % 4:
            case 0:
                controls[:3] |= RESET
                program[start - 1 - number * 5 % 64, 0] |= FAULT * driver.has_fault_input
            case 1:
                controls &= ~ENABLE
            case 2:
                controls &= ~VALID
            case _:
                controls[::3] |= VALID
    return np.vstack([[[RESET, 0]] * 3, program])


def stopping_program(driver: Driver) -> Words:
    """A loud input, and then enable falls. A sample then comes on every clock, to end any fade."""
    start = steady_program(driver, np.linspace(0, driver.clip, 256))
    end = np.tile([VALID, start[-1, 1]], (driver.stop_samples + 64, 1))
    return np.vstack([[[RESET, 0]], start, end])


def modelled_gates(driver: Driver, loop: Graph, program: Words) -> Words:
    """The outputs after each clock. The loop is the fixed-point model, timed as the hardware."""
    ports, compiled, gates = new_ports(driver), CompiledGraph(loop, [loop.output]), []
    logic = gate_logic(driver)(**ports)
    measured_bits, stop_bits = driver.measured_bits, int(driver.stops_softly)

    def drive() -> Iterator[Any]:
        state, busy, code = compiled.new_state(), 0, 0
        for controls, sample in program.tolist():
            ports["clk"].next = False
            for bit, name in enumerate(CONTROLS):
                ports[name].next = bool(controls >> bit & 1)
            yield myhdl.delay(1)
            ports["clk"].next = True
            if ports["is_stopped"]:
                state, busy = compiled.new_state(), 0
            elif controls & VALID and not busy:
                word = sample << measured_bits | int(ports["measured"])
                word = word << stop_bits | (not controls & ENABLE) * stop_bits
                code, busy = int(compiled.run(state, np.array([word]))[0, 0]), loop.clocks
            # As a register's, these change only after the edge.
            yield myhdl.delay(1)
            ports["code_valid"].next, busy = busy == 1, max(busy - 1, 0)
            ports["code"].next = code
            gates.append(sum(bool(ports[name]) << bit for bit, name in enumerate(OUTPUTS)))
        raise myhdl.StopSimulation

    simulate(logic, drive())
    return np.array(gates)


def _clocks_since(events: Any) -> Words:
    """0 on the clock of an event. Before the first, the count runs from the start."""
    clocks = np.arange(len(events))
    return clocks - np.maximum.accumulate(np.where(events, clocks, -1))


def _must_be_off(driver: Driver, controls: Words) -> Any:
    is_valid, is_disabled = controls & VALID != 0, controls & ENABLE == 0
    if driver.stops_softly:
        samples = np.cumsum(is_valid) - is_valid
        at_fall = np.maximum.accumulate(np.where(is_disabled, 0, np.cumsum(is_valid)))
        is_disabled &= samples - at_fall >= driver.stop_samples
    return (
        (controls & RESET != 0) | is_disabled | (_clocks_since(is_valid) > driver.watchdog_clocks)
    )


def _a_clock_later(flags: Any) -> Any:
    return np.append(False, flags[:-1])


def broken_rule(driver: Driver, program: Words, outputs: Words) -> str | None:
    """The first of the driver's promises that its outputs break, judged from the ports alone."""
    pulses, controls, gates = driver.pulses, program[:, 0], outputs & GATE_MASK
    was_faulted = _a_clock_later(outputs & FAULTED != 0)
    must_be_faulted = (was_faulted | _a_clock_later(controls & FAULT != 0)) & (
        controls & RESET == 0
    )
    if (lapses := must_be_faulted & (outputs & FAULTED == 0)).any():
        return f"faulted is low after a fault, at clock {lapses.argmax()}"
    must_be_off = _must_be_off(driver, controls) | was_faulted
    # A stop may cut a pulse short. So may the rest of a half bridge, or the end of a fade.
    may_cut = must_be_off | (gates == 0) & (not pulses.is_full or driver.stops_softly)
    for bit, name in enumerate(GATES):
        own, other = gates >> bit & 1 == 1, gates >> (bit ^ 1) & 1 == 1
        ends = _a_clock_later(own) & ~own
        length = np.append(0, _clocks_since(~own)[:-1])
        since_other = np.where(np.cumsum(other) > 0, _clocks_since(other), pulses.dead + 1)
        for fault, when in (
            ("is on together with the other switch", own & other),
            ("comes on within the dead time", own & (since_other <= pulses.dead)),
            ("is on though the driver must stop", own & must_be_off),
            ("ends a pulse that is too short", ends & (length < pulses.shortest) & ~may_cut),
        ):
            if when.any():
                return f"{name} {fault}, at clock {when.argmax()}"
    return None
