"""Clocks a one-bit sensor, and counts its bits for the loop's sinc filter, in MyHDL."""

from typing import Any

from myhdl import always, always_comb, concat

from ....hdl.wires import Wire, block, counter, flag, named, word
from ....model.sensor import Sensor
from .loop import Driver


@block
def _divider(clk: Wire, rst: Wire, is_held: Wire, place: Wire, length: int) -> Any:
    last = length - 1

    @always(clk.posedge)
    def advance() -> None:
        if rst or (place >= last and not is_held):
            place.next = 0
        elif not is_held:
            place.next = place + 1

    return advance


@block
def _clock(
    clk: Wire,
    rst: Wire,
    in_valid: Wire,
    pins: tuple[Wire, Wire],
    bit: Wire,
    is_tick: Wire,
    sensor: Sensor,
) -> Any:
    (sense_clock, sense_data), place, is_held = pins, counter(sensor.divider - 1), flag()
    last, middle = sensor.divider - 1, sensor.divider // 2 - 1
    beat = counter(sensor.tick - 1) if 1 < sensor.tick < sensor.divider else place
    due = (-1 - sensor.phase) % sensor.tick
    parts = [named("bits", _divider(clk, rst, is_held, place, sensor.divider))]
    if beat is not place:
        parts.append(named("ticks", _divider(clk, rst, is_held, beat, sensor.tick)))

    def lock() -> None:
        """The sensor's clock waits, a clock at a time, until it is in step with the samples."""
        is_held.next = in_valid and beat != due
        is_tick.next = beat == 0

    def run_free() -> None:
        """Every clock is a tick, so the sensor's phase does not matter."""
        is_held.next = rst
        is_tick.next = not rst

    @always(clk.posedge)
    def take() -> None:
        """A bit is taken as the sensor's clock rises, just before the sensor gives the next."""
        if rst:
            sense_clock.next = False
            bit.next = False
        elif place == last and not is_held:
            sense_clock.next = True
            bit.next = sense_data
        elif place == middle:
            sense_clock.next = False

    return parts, always_comb(lock if sensor.tick > 1 else run_free), take


@block
def _count(
    clk: Wire, rst: Wire, in_valid: Wire, is_tick: Wire, source: Wire, total: Wire, is_first: bool
) -> Any:
    def ones() -> None:
        """The ones since the last sample."""
        if rst or (in_valid and not is_tick):
            total.next = 0
        elif in_valid:
            total.next = source
        elif is_tick:
            total.next = total + source

    def moment() -> None:
        """The sum of the count before, over the ticks since the last sample."""
        if rst or in_valid:
            total.next = 0
        elif is_tick:
            total.next = total + source

    return always(clk.posedge)(ones if is_first else moment)


@block
def _widened(bit: Wire, wide: Wire) -> Any:
    @always_comb
    def widen() -> None:
        if bit:
            wide.next = 1
        else:
            wide.next = 0

    return widen


@block
def _packed(counts: list[Wire], fields: Wire, spans: list[tuple[int, int]]) -> Any:
    first, second, third = (counts * 3)[:3]
    (top_1, _), (top_2, low_2), (top_3, low_3) = ([(sum(x), x[1]) for x in spans] * 3)[:3]

    def one() -> None:
        fields.next = first[top_1:]

    def two() -> None:
        fields.next = concat(first[top_1:], second[top_2:low_2])

    def three() -> None:
        fields.next = concat(first[top_1:], second[top_2:low_2], third[top_3:low_3])

    return always_comb((one, two, three)[len(counts) - 1])


@block
def sensing(
    clk: Wire, rst: Wire, in_valid: Wire, pins: tuple[Wire, Wire], fields: Wire, driver: Driver
) -> Any:
    assert driver.sensor
    bits = max(2, *map(sum, driver.count_fields))
    bit, is_tick, one, ones, ages, pairs = flag(), flag(), *(word(bits) for _ in range(4))
    counts = [ones, ages, pairs][: len(driver.count_fields)]
    parts = [
        named("clock", _clock(clk, rst, in_valid, pins, bit, is_tick, driver.sensor)),
        named("bit", _widened(bit, one)),
    ]
    for name, source, total in zip(("ones", "ages", "pairs"), (one, *counts), counts, strict=False):
        count = _count(clk, rst, in_valid, is_tick, source, total, source is one)
        parts.append(named(f"add_{name}", count))
    return parts, named("fields", _packed(counts, fields, driver.count_fields))
