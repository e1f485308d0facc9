"""A class-D driver's logic round its loop, in MyHDL: from codes to gate signals, and back.

Operands always have the width of their result, so the Verilog means what the simulation does.
The docstrings of the processes become the Verilog's comments.
"""

from typing import Any

from myhdl import always, always_comb

from ....hdl.wires import Wire, block, constant, counter, counter_bits, flag, named, word
from ....model.pulses import Pulses
from .loop import Driver
from .meter import meter
from .sensing import sensing

GATES = ("high_a", "low_a", "high_b", "low_b")
FAULT_PORTS, SENSOR_PORTS = ("fault", "faulted"), ("sense_clock", "sense_data")
# What the Verilog says of each constant that it uses.
CONSTANTS = {
    "DEAD_TIME_WAIT": "the dead time in clocks, less the one clock that any change takes",
    "SHORTEST_PULSE_WAIT": "the shortest pulse in clocks, less that one",
    "EITHER_WAIT": "the dead time and the shortest pulse in clocks, each less one",
    "WATCHDOG_CLOCKS": "without a sample for so long, the gates turn off",
    "LAST_PHASE": "the clocks of a sample, less one",
    "REST_CODE": "the loop's code for silence",
    "FAULT_CODE": "the loop's code for a fault of the sensor, the supply or the input",
    "STOP_SAMPLES": "that a fade-out may take",
    "MINUS_ONE": "in two's complement",
}


@block
def _wired(source: Wire, sink: Wire) -> Any:
    @always_comb
    def connect() -> None:
        sink.next = source

    return connect


@block
def _soft_stop(
    clk: Wire,
    rst: Wire,
    enable: Wire,
    in_valid: Wire,
    is_stopped: Wire,
    is_wanted: Wire,
    samples: Wire,
) -> Any:
    left = word(len(samples))

    @always(clk.posedge)
    def count() -> None:
        """After enable falls, the loop is given time to fade out."""
        if rst or (is_stopped and not enable):
            left.next = 0
        elif enable:
            left.next = samples
        elif in_valid and left != 0:
            left.next = left - 1

    @always_comb
    def decide() -> None:
        is_wanted.next = enable or left != 0

    return count, decide


@block
def _fault_latch(
    clk: Wire,
    rst: Wire,
    pins: tuple[Wire, Wire],
    is_asked: Wire,
    is_wanted: Wire,
    code_valid: Wire,
    code: Wire,
    fault_code: Wire | None,
) -> Any:
    (fault, faulted), unsettled = pins, flag()

    def latch() -> None:
        """Two flip-flops, since fault is asynchronous. Only rst clears the second."""
        unsettled.next = fault
        if rst:
            faulted.next = False
        elif unsettled:
            faulted.next = True

    def latch_either() -> None:
        """Two flip-flops, since fault is asynchronous. Only rst clears the second."""
        unsettled.next = fault
        if rst:
            faulted.next = False
        elif unsettled or (code_valid and code == fault_code):
            faulted.next = True

    @always_comb
    def overrule() -> None:
        is_wanted.next = is_asked and not faulted

    return always(clk.posedge)(latch if fault_code is None else latch_either), overrule


@block
def _sequencer(
    clk: Wire,
    rst: Wire,
    is_wanted: Wire,
    in_valid: Wire,
    code_valid: Wire,
    code: Wire,
    is_stopped: Wire,
    is_driving: Wire,
    timeout: Wire,
    rest_code: Wire | None,
) -> Any:
    # A half bridge has no way to rest but with both switches off, and so has a `rest_code`.
    waited, has_code = word(len(timeout)), flag()

    @always(clk.posedge)
    def watch() -> None:
        """The clocks since the last sample."""
        if rst:
            waited.next = timeout
        elif in_valid:
            waited.next = 0
        elif waited < timeout:
            waited.next = waited + 1

    @always_comb
    def stop() -> None:
        is_stopped.next = rst or not is_wanted or (waited >= timeout and not in_valid)

    def start() -> None:
        """The gates stay off until the loop has given a code."""
        if is_stopped:
            has_code.next = False
        elif code_valid:
            has_code.next = True

    def start_or_rest() -> None:
        """The gates stay off until the loop has given a code, and while it rests."""
        if is_stopped:
            has_code.next = False
        elif code_valid:
            has_code.next = code != rest_code

    @always_comb
    def allow() -> None:
        is_driving.next = has_code and not is_stopped

    return watch, stop, always(clk.posedge)(start if rest_code is None else start_or_rest), allow


@block
def _pulse(
    clk: Wire, code_valid: Wire, code: Wire, want_high: Wire, last: Wire, driver: Driver, side: int
) -> Any:
    pulses, others = driver.pulses, 2 if driver.sensor else 1  # the codes that are no level
    spans = [pulses.span(pulses.widths(each)[side]) for each in range(pulses.levels)]
    firsts, ends = zip(*spans, *[pulses.span(0)] * others, strict=True)
    phase, first, after = (counter(pulses.clocks) for _ in range(3))

    @always(clk.posedge)
    def place() -> None:
        """A code sets when the leg is high. A late sample stretches the last clock."""
        if code_valid:
            phase.next = 0
            first.next = firsts[code]
            after.next = ends[code]
        elif phase != last:
            phase.next = phase + 1

    @always_comb
    def compare() -> None:
        want_high.next = phase >= first and phase < after

    return place, compare


@block
def _leg(
    clk: Wire,
    is_driving: Wire,
    leg: tuple[Wire, ...],
    dead_wait: Wire,
    on_wait: Wire,
    pulses: Pulses,
) -> Any:
    (want_high, high, low), next_high, next_low = leg, flag(), flag()
    # Without a dead time, each change turns a switch on.
    has_one_wait = dead_wait is on_wait or not pulses.dead
    waiting, next_wait = word(len(on_wait)), on_wait if has_one_wait else word(len(on_wait))

    def break_before_make() -> None:
        """A switch may turn on only while the other is off."""
        next_high.next = want_high and not low
        next_low.next = not want_high and not high

    def swap_at_once() -> None:
        """There is no dead time here: the gate driver must add it."""
        next_high.next = want_high
        next_low.next = not want_high

    def choose_wait() -> None:
        next_wait.next = on_wait if next_high or next_low else dead_wait

    def switch() -> None:
        """Each change starts a wait: the dead time, or the shortest pulse."""
        if not is_driving:
            high.next = False
            low.next = False
            waiting.next = dead_wait
        elif waiting > 0:
            waiting.next = waiting - 1
        elif next_high != high or next_low != low:
            high.next = next_high
            low.next = next_low
            waiting.next = next_wait

    def follow() -> None:
        """Neither the dead time nor the shortest pulse is longer than the clock that this takes."""
        high.next = is_driving and next_high
        low.next = is_driving and next_low

    parts = [always_comb(break_before_make if pulses.dead else swap_at_once)]
    if not has_one_wait:
        parts.append(always_comb(choose_wait))
    return parts, always(clk.posedge)(switch if on_wait or dead_wait else follow)


def new_ports(driver: Driver) -> dict[str, Wire]:
    flags = ("clk", "rst", "enable", "in_valid", "current_positive", "code_valid", "is_stopped")
    return {
        **{name: flag() for name in (*flags, *GATES, *FAULT_PORTS, *SENSOR_PORTS)},
        "code": word(driver.code_bits),
        "measured": word(max(driver.measured_bits, 1)),
    }


def gate_logic(driver: Driver) -> Any:
    """A block on the signals of `new_ports`. The loop gives `code`, and takes `measured`."""

    @block
    def logic(
        clk: Wire,
        rst: Wire,
        enable: Wire,
        in_valid: Wire,
        current_positive: Wire,
        code_valid: Wire,
        code: Wire,
        is_stopped: Wire,
        measured: Wire,
        high_a: Wire,
        low_a: Wire,
        high_b: Wire,
        low_b: Wire,
        fault: Wire,
        faulted: Wire,
        sense_clock: Wire,
        sense_data: Wire,
    ) -> Any:
        is_wanted, is_driving, want_a, want_b = (flag() for _ in range(4))
        legs = [(want_a, high_a, low_a), (want_b, high_b, low_b)][: 1 + driver.pulses.is_full]
        pulses = driver.pulses
        waits = max(pulses.dead - 1, 0), pulses.shortest - 1
        DEAD_TIME_WAIT, SHORTEST_PULSE_WAIT, EITHER_WAIT = (
            constant(each, counter_bits(max(waits))) for each in (*waits, waits[0])
        )
        WATCHDOG_CLOCKS, STOP_SAMPLES = (
            constant(each, counter_bits(each))
            for each in (driver.watchdog_clocks, driver.stop_samples)
        )
        LAST_PHASE = constant(pulses.clocks - 1, counter_bits(pulses.clocks))
        REST_CODE = None if pulses.is_full else constant(driver.rest_code, len(code))
        MINUS_ONE = constant(2**driver.moment_bits - 1, driver.moment_bits)
        limits = (
            (EITHER_WAIT,) * 2 if waits[0] == waits[1] else (DEAD_TIME_WAIT, SHORTEST_PULSE_WAIT)
        )
        FAULT_CODE = constant(driver.fault_code, len(code)) if driver.sensor else None
        is_asked = flag() if driver.has_fault_input else is_wanted
        if driver.stops_softly:
            wanting = _soft_stop(clk, rst, enable, in_valid, is_stopped, is_asked, STOP_SAMPLES)
        else:
            wanting = _wired(enable, is_asked)
        handshake = (in_valid, code_valid, code, is_stopped, is_driving)
        parts = {
            "stop": wanting,
            "sequencer": _sequencer(clk, rst, is_wanted, *handshake, WATCHDOG_CLOCKS, REST_CODE),
        }
        for side, leg in enumerate(legs):
            parts[f"pulse_{'ab'[side]}"] = _pulse(
                clk, code_valid, code, leg[0], LAST_PHASE, driver, side
            )
            parts[f"leg_{'ab'[side]}"] = _leg(clk, is_driving, leg, *limits, pulses)
        if driver.corrects:
            state = (is_stopped, is_driving, in_valid, current_positive)
            parts["meter"] = meter(clk, *state, legs, measured, MINUS_ONE, driver)
        if driver.has_fault_input:
            wishes = (is_asked, is_wanted, code_valid, code, FAULT_CODE)
            parts["latch"] = _fault_latch(clk, rst, (fault, faulted), *wishes)
        if driver.sensor:
            parts["sensor"] = sensing(
                clk, rst, in_valid, (sense_clock, sense_data), measured, driver
            )
        return [named(name, part) for name, part in parts.items()]

    return logic
