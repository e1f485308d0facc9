"""Measures a bridge's dead-time error, from the gates and the sign of the load current."""

from typing import Any

from myhdl import always, always_comb, concat

from ....hdl.wires import Wire, block, flag, named, word
from .loop import Driver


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
    clk: Wire,
    was_driving: Wire,
    leg: tuple[Wire, ...],
    sinks: Wire,
    excess: Wire,
    minus_one: Wire,
    late: int,
) -> Any:
    was_wanted, was_high, was_low = (flag() for _ in range(3))
    # The command and the gates wait for the current's sign. The command is a clock ahead of them.
    delays = [
        named("command", _delayed(clk, leg[0], was_wanted, late + 2)),
        named("high", _delayed(clk, leg[1], was_high, late + 1)),
        named("low", _delayed(clk, leg[2], was_low, late + 1)),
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
def meter(
    clk: Wire,
    is_stopped: Wire,
    is_driving: Wire,
    in_valid: Wire,
    current_positive: Wire,
    legs: list[tuple[Wire, Wire, Wire]],
    fields: Wire,
    minus_one: Wire,
    driver: Driver,
) -> Any:
    bits, dropped = driver.moment_bits, driver.moment_dropped_bits
    area_sign, moment_sign = driver.area_bits - 1, bits - 1
    unsettled, is_positive, is_negative, was_driving = (flag() for _ in range(4))
    excess_a, excess_b, area, moment = (word(bits) for _ in range(4))
    error = word(bits) if legs[1:] else excess_a
    sides = zip("ab", legs, (is_negative, is_positive), (excess_a, excess_b), strict=False)
    parts = [
        named(
            name, _leg_error(clk, was_driving, leg, sinks, excess, minus_one, driver.sense_clocks)
        )
        for name, leg, sinks, excess in sides
    ]
    parts.append(named("driving", _delayed(clk, is_driving, was_driving, driver.sense_clocks + 2)))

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
