"""The frames in which a quantiser's codes go over a link. `common/link.c.j2` makes them."""

import binascii
import struct
from dataclasses import dataclass

# A frame whose number is up to this far behind the newest is a repeat, or has come late.
STALE_FRAMES = 8


@dataclass(frozen=True)
class LinkFormat:
    """0xA5, the frame's number, the packed codes, and a CRC-16 of the last two."""

    levels: tuple[int, ...]  # this and the next two have an entry for each channel
    steps: tuple[float, ...]
    input_lsbs: tuple[float, ...]
    codes_per_frame: int = 1  # the samples that are new in each frame
    sample_time: float | None = None
    max_burst: int = 0
    is_bare: bool = False

    @property
    def step(self) -> float:
        return self.steps[0]

    @property
    def top_code(self) -> int:
        return self.levels[0] - 1

    @property
    def code_bits(self) -> int:
        return self.top_code.bit_length()

    @property
    def payload_bytes(self) -> int:
        return (self.codes_per_frame * self.code_bits + 7) // 8

    @property
    def frame_bytes(self) -> int:
        return self.payload_bytes + 4

    @property
    def crc_seed(self) -> int:
        """Follows from what a code means, so that a receiver for another design takes no frame."""
        meaning = struct.pack("<IdB", self.levels[0], self.step, self.codes_per_frame)
        return binascii.crc_hqx(meaning, 0xFFFF)
