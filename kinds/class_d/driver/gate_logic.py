"""A class-D driver's logic round its loop, in MyHDL: from codes to gate signals, and back.

Operands always have the width of their result, so the Verilog means what the simulation does.
The docstrings of the processes become the Verilog's comments.
"""

from typing import Any

from myhdl import always, always_comb, concat

from ....hdl.wires import Wire, block, counter, flag, word
from ....model.pulses import Pulses
from .loop import Driver

GATES = ("high_a", "low_a", "high_b", "low_b")


def _named(name: str, instance: Any) -> Any:
    instance.name = name
    return instance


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
    samples: int,
) -> Any:
    left = counter(samples)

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
def _sequencer(
    clk: Wire,
    rst: Wire,
    is_wanted: Wire,
    in_valid: Wire,
    code_valid: Wire,
    code: Wire,
    is_stopped: Wire,
    is_driving: Wire,
    driver: Driver,
) -> Any:
    timeout, pulses = driver.watchdog_clocks, driver.pulses
    # A half bridge has no way to rest but with both switches off.
    drives = (*[1] * pulses.levels, int(pulses.is_full))
    waited, has_code = counter(timeout), flag()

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

    @always(clk.posedge)
    def start() -> None:
        """The gates stay off until the loop has given a code."""
        if is_stopped:
            has_code.next = False
        elif code_valid:
            has_code.next = drives[code]

    @always_comb
    def allow() -> None:
        is_driving.next = has_code and not is_stopped

    return watch, stop, start, allow


@block
def _pulse(
    clk: Wire, code_valid: Wire, code: Wire, want_high: Wire, pulses: Pulses, side: int
) -> Any:
    spans = [pulses.span(pulses.widths(each)[side]) for each in range(pulses.levels)]
    firsts, ends = zip(*spans, pulses.span(0), strict=True)
    last = pulses.clocks - 1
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
    clk: Wire, is_driving: Wire, want_high: Wire, high: Wire, low: Wire, pulses: Pulses
) -> Any:
    dead_wait, on_wait = max(pulses.dead - 1, 0), pulses.shortest - 1
    waiting, next_high, next_low = counter(max(dead_wait, on_wait)), flag(), flag()

    def break_before_make() -> None:
        """A switch may turn on only while the other is off."""
        next_high.next = want_high and not low
        next_low.next = not want_high and not high

    def swap_at_once() -> None:
        """There is no dead time here: the gate driver must add it."""
        next_high.next = want_high
        next_low.next = not want_high

    @always(clk.posedge)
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
            if next_high or next_low:
                waiting.next = on_wait
            else:
                waiting.next = dead_wait

    return always_comb(break_before_make if pulses.dead else swap_at_once), switch


@block
def _delayed(clk: Wire, source: Wire, sink: Wire, clocks: int) -> Any:
    line, last = word(clocks), clocks - 1

    def hold() -> None:
        sink.next = source

    def shift() -> None:
        line.next = concat(line[last:], source)

    def tap() -> None:
        sink.next = line[last]

    clocked = always(clk.posedge)
    return (clocked(shift), always_comb(tap)) if last else clocked(hold)


@block
def _leg_error(
    clk: Wire, was_driving: Wire, leg: tuple[Wire, ...], sinks: Wire, excess: Wire, late: int
) -> Any:
    was_wanted, was_high, was_low = (flag() for _ in range(3))
    minus_one = 2 ** len(excess) - 1
    # The command and the gates wait for the current's sign. The command is a clock ahead of them.
    delays = [
        _named("command", _delayed(clk, leg[0], was_wanted, late + 2)),
        _named("high", _delayed(clk, leg[1], was_high, late + 1)),
        _named("low", _delayed(clk, leg[2], was_low, late + 1)),
    ]

    @always_comb
    def compare() -> None:
        """The leg less its command. With both switches off, a leg that sinks current is high."""
        if not was_driving or was_wanted == (was_high or (sinks and not was_low)):
            excess.next = 0
        elif was_wanted:
            excess.next = minus_one
        else:
            excess.next = 1

    return delays, compare


@block
def _meter(
    clk: Wire,
    is_stopped: Wire,
    is_driving: Wire,
    in_valid: Wire,
    current_positive: Wire,
    legs: list[tuple[Wire, Wire, Wire]],
    fields: Wire,
    driver: Driver,
) -> Any:
    bits, dropped = driver.moment_bits, driver.moment_dropped_bits
    area_sign, moment_sign = driver.area_bits - 1, bits - 1
    unsettled, is_positive, is_negative, was_driving = (flag() for _ in range(4))
    excess_a, excess_b, area, moment = (word(bits) for _ in range(4))
    error = word(bits) if legs[1:] else excess_a
    sides = zip("ab", legs, (is_negative, is_positive), (excess_a, excess_b), strict=False)
    parts = [
        _named(name, _leg_error(clk, was_driving, leg, sinks, excess, driver.sense_clocks))
        for name, leg, sinks, excess in sides
    ]
    parts.append(_named("driving", _delayed(clk, is_driving, was_driving, driver.sense_clocks + 2)))

    @always(clk.posedge)
    def synchronise() -> None:
        """Two flip-flops, since the current's sign is asynchronous."""
        unsettled.next = current_positive
        is_positive.next = unsettled

    @always_comb
    def invert() -> None:
        is_negative.next = not is_positive

    def subtract() -> None:
        error.next = excess_a - excess_b

    if legs[1:]:
        parts.append(always_comb(subtract))

    @always(clk.posedge)
    def add_up() -> None:
        """The errors since the last sample, and the same times their age, in two's complement."""
        if is_stopped:
            area.next = 0
            moment.next = 0
        elif in_valid:
            area.next = error
            moment.next = 0
        else:
            area.next = area + error
            moment.next = moment + area

    @always_comb
    def offset() -> None:
        """The loop takes them in offset binary."""
        fields.next = concat(
            not area[area_sign],
            area[area_sign:],
            not moment[moment_sign],
            moment[moment_sign:dropped],
        )

    return parts, synchronise, invert, add_up, offset


def new_ports(driver: Driver) -> dict[str, Wire]:
    flags = ("clk", "rst", "enable", "in_valid", "current_positive", "code_valid", "is_stopped")
    return {
        **{name: flag() for name in (*flags, *GATES)},
        "code": word(driver.rest_code.bit_length()),
        "measured": word(max(sum(driver.field_bits[:2]), 1)),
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
    ) -> Any:
        is_wanted, is_driving, want_a, want_b = (flag() for _ in range(4))
        legs = [(want_a, high_a, low_a), (want_b, high_b, low_b)][: 1 + driver.pulses.is_full]
        if driver.stops_softly:
            wanting = _soft_stop(
                clk, rst, enable, in_valid, is_stopped, is_wanted, driver.stop_samples
            )
        else:
            wanting = _wired(enable, is_wanted)
        handshake = (in_valid, code_valid, code, is_stopped, is_driving)
        parts = {"stop": wanting, "sequencer": _sequencer(clk, rst, is_wanted, *handshake, driver)}
        for side, (want, high, low) in enumerate(legs):
            parts[f"pulse_{'ab'[side]}"] = _pulse(clk, code_valid, code, want, driver.pulses, side)
            parts[f"leg_{'ab'[side]}"] = _leg(clk, is_driving, want, high, low, driver.pulses)
        if driver.corrects:
            state = (is_stopped, is_driving, in_valid, current_positive)
            parts["meter"] = _meter(clk, *state, legs, measured, driver)
        return [_named(name, part) for name, part in parts.items()]

    return logic
