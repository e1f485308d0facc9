"""An I2S receiver that needs no clock but the core's."""

from typing import Any

from myhdl import always, always_comb, concat

from ..wires import Wire, block, flag, signed_word, word

SAMPLE_BITS = 24
_TOP_BIT = 2 ** (SAMPLE_BITS - 1)


def new_ports() -> dict[str, Wire]:
    flags = ("clk", "rst", "bit_clock", "word_select", "data", "is_locked", "arrived")
    return {name: flag() for name in flags} | {
        side: signed_word(SAMPLE_BITS) for side in ("left", "right")
    }


@block
def i2s(
    clk: Wire,
    rst: Wire,
    bit_clock: Wire,
    word_select: Wire,
    data: Wire,
    is_locked: Wire,
    arrived: Wire,
    left: Wire,
    right: Wire,
) -> Any:
    # Each holds a line as it was one, two and three clocks ago; or half a clock before that.
    clock_line, select_line, data_line = word(3), word(3), word(3)
    clock_between, select_between, data_between = word(2), word(3), word(3)
    between, data_bit, select = word(3), flag(), flag()
    is_right, has_ended = flag(), flag()
    gathered, place = word(SAMPLE_BITS), word(SAMPLE_BITS)

    @always(clk.negedge)
    def look_between() -> None:
        between.next = concat(bit_clock, word_select, data)

    @always(clk.posedge)
    def synchronise() -> None:
        """Each line is asynchronous, and passes two flip-flops before anything reads it."""
        clock_line.next = concat(clock_line[2:], bit_clock)
        select_line.next = concat(select_line[2:], word_select)
        data_line.next = concat(data_line[2:], data)
        clock_between.next = concat(clock_between[0], between[2])
        select_between.next = concat(select_between[2:], between[1])
        data_between.next = concat(data_between[2:], between[0])

    @always_comb
    def look_back() -> None:
        """I2S has no hold time, so sample it 0.5 to 1 clock before its clock rises."""
        if clock_between[1]:
            data_bit.next = data_between[2]
            select.next = select_between[2]
        else:
            data_bit.next = data_line[2]
            select.next = select_line[2]

    @always(clk.posedge)
    def gather() -> None:
        """A word ends with the bit that comes with a new word select. Bits past 24 are dropped."""
        has_ended.next = False
        if rst or has_ended:
            gathered.next = 0
            place.next = _TOP_BIT
        elif clock_line[1] and not clock_line[2]:
            if data_bit:
                gathered.next = gathered | place
            place.next = place >> 1
            has_ended.next = select != is_right
            is_right.next = select
        if rst:
            is_right.next = False

    @always(clk.posedge)
    def deliver() -> None:
        """Without a lock, the last good frame is held while it fades out."""
        arrived.next = has_ended and not is_right
        if rst:
            left.next = 0
            right.next = 0
        elif has_ended and is_locked:
            if is_right:
                left.next = gathered.signed()
            else:
                right.next = gathered.signed()

    return look_between, synchronise, look_back, gather, deliver
