"""A PDM microphone on a top level's pins, and a receiver of its I2S."""

import numpy as np

from ..hdl.fpga.microphone_top import SLOT_BITS
from ..model.arrays import Words
from .pins import Bus, Packed


def _rises(line: Packed) -> Words:
    """The clocks after whose edge it is high for the first time."""
    return np.flatnonzero(np.diff(line.astype(np.int8), prepend=0) > 0)


def microphone_pins(inputs: Bus, pdm_clock: Packed, codes: Words) -> Packed:
    """Each code is right only at the edge that raises the clock. The codes then repeat."""
    rises = _rises(pdm_clock)
    sent = np.resize(codes, len(rises))
    data = np.repeat(1 - sent, np.diff(rises, prepend=-1))
    data[rises] = sent
    return inputs.packed({"pdm_data": np.pad(data, (0, len(pdm_clock) - len(data)))})


def i2s_words(outputs: Bus, pins: Packed, bits: int) -> Words:
    """A row for each whole frame, with the left and the right word."""
    rises = _rises(outputs.value(pins, "i2s_clock"))
    select, data = (outputs.value(pins[rises], x).astype(int) for x in ("i2s_select", "i2s_data"))
    # A word's MSB comes one bit after the word select changes.
    starts = np.flatnonzero(np.diff(select) < 0) + 2
    starts = starts[starts + 2 * SLOT_BITS <= len(data)]
    slots = data[starts[:, None] + np.arange(2 * SLOT_BITS)].reshape(-1, 2, SLOT_BITS)
    return slots[..., :bits] @ (np.append(-1, np.ones(bits - 1, int)) << np.arange(bits)[::-1])
