"""Interpolates between the samples in the upsampler's ring buffer, by a quadratic B-spline.

Its three weights are positive and add up to exactly 1, so it cannot overshoot those samples.
"""

from typing import Any

from myhdl import always, concat

from ..wires import Wire, block, flag, signed_word, word
from .i2s import SAMPLE_BITS
from .pacer import PLACE_BITS, SHOWN_FRACTION

LEAST_CLOCKS = 6  # from one start to the next: a product for each channel and weight
_PLACE_END = PLACE_BITS + SHOWN_FRACTION
_SQUARE_BITS, _HALF_SQUARE = 2 * SHOWN_FRACTION, SHOWN_FRACTION + 1
_TOTAL_END = SAMPLE_BITS + SHOWN_FRACTION
_HALF = 2 ** (SHOWN_FRACTION - 1)
# Keeps the reading behind what has been written, and ahead of what is being overwritten.
_LAG = 12


def new_ports() -> dict[str, Wire]:
    return {
        **{name: flag() for name in ("clk", "start", "is_playing")},
        **{name: signed_word(SAMPLE_BITS) for name in ("stored", "left", "right")},
        "place": word(_PLACE_END),
        "address": word(PLACE_BITS + 1),
    }


@block
def spline(
    clk: Wire,
    start: Wire,
    is_playing: Wire,
    stored: Wire,
    left: Wire,
    right: Wire,
    place: Wire,
    address: Wire,
) -> Any:
    since, first, square = word(11), word(PLACE_BITS), word(_SQUARE_BITS)
    share, weight_0, weight_1, weight_2 = (word(SHOWN_FRACTION) for _ in range(4))
    weight, waiting = signed_word(SHOWN_FRACTION + 1), signed_word(SAMPLE_BITS)
    product, total = signed_word(_TOTAL_END + 1), signed_word(_TOTAL_END + 1)

    @always(clk.posedge)
    def weigh() -> None:
        """Bit k of since is high k + 1 clocks after a start. The weights go round twice."""
        since.next = concat(since[10:], start)
        if start:
            first.next = place[_PLACE_END:SHOWN_FRACTION] - _LAG
            share.next = place[SHOWN_FRACTION:]
        square.next = share * share
        if since[1]:
            weight_0.next = square[_SQUARE_BITS:_HALF_SQUARE] + _HALF - share
            weight_1.next = share + _HALF - concat(square[_SQUARE_BITS:_HALF_SQUARE], "0")
            weight_2.next = square[_SQUARE_BITS:_HALF_SQUARE]
            address.next = concat("0", first)
        else:
            weight_0.next = weight_1
            weight_1.next = weight_2
            weight_2.next = weight_0
            if since[4]:
                address.next = concat("1", first)
            else:
                address.next[PLACE_BITS:] = address[PLACE_BITS:] + 1

    @always(clk.posedge)
    def add_up() -> None:
        weight.next = concat("0", weight_0).signed()
        product.next = stored * weight
        if since[4] or since[7]:
            total.next = product + _HALF
        else:
            total.next = product + total
        if since[7]:
            waiting.next = total[_TOTAL_END:SHOWN_FRACTION].signed()
        if not is_playing:
            left.next = 0
            right.next = 0
        elif since[10]:
            left.next = waiting
            right.next = total[_TOTAL_END:SHOWN_FRACTION].signed()

    return weigh, add_up
