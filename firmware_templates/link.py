"""The frames in which a quantiser's codes go over a link. `common/link.c.j2` makes them."""

import binascii
import struct
from dataclasses import dataclass
from itertools import accumulate

from .protocol import whole_bytes

MAX_CAN_BYTES = 64
# A frame whose number is up to this far behind the newest is a repeat, or has been overtaken.
_STALE_FRAMES = 8
_SERIAL_OVERHEAD = 4  # the sync byte, the tag and the CRC


@dataclass(frozen=True)
class LinkFormat:
    """A frame's payload is its samples, oldest first, each a bit field for every channel.

    Its tag is its number. With `max_burst`, the tag is the number plus 1, and 0 marks the first
    frames, which have too few before them to repeat. A serial frame is 0xA5, the tag, the payload
    and a CRC-16. A bare frame is the payload, with the tag in the last byte's spare bits.
    """

    levels: tuple[int, ...]  # this and the next two have an entry for each channel
    steps: tuple[float, ...]
    input_lsbs: tuple[float, ...]
    codes_per_frame: int = 1  # the samples that are new in each frame
    sample_time: float | None = None
    max_burst: int = 0
    is_bare: bool = False

    @property
    def channels(self) -> int:
        return len(self.levels)

    @property
    def is_plain(self) -> bool:
        """Whether it is a serial frame of one channel, with nothing repeated."""
        return self.channels == 1 and not self.max_burst and not self.is_bare

    @property
    def code_bits(self) -> tuple[int, ...]:
        return tuple((levels - 1).bit_length() for levels in self.levels)

    @property
    def code_offsets(self) -> tuple[int, ...]:
        """Each channel's first bit within a sample."""
        return tuple(accumulate(self.code_bits[:-1], initial=0))

    @property
    def sample_bits(self) -> int:
        return sum(self.code_bits)

    @property
    def lateness(self) -> int:
        """The samples that a frame repeats, which is how late the receiver plays."""
        return self.max_burst * self.codes_per_frame

    @property
    def samples(self) -> int:
        return self.lateness + self.codes_per_frame

    @property
    def payload_bits(self) -> int:
        return self.samples * self.sample_bits

    @property
    def payload_bytes(self) -> int:
        return whole_bytes(self.payload_bits)

    @property
    def frame_bytes(self) -> int:
        if self.is_bare:
            return whole_bytes(self.payload_bits + bool(self.max_burst))
        return self.payload_bytes + _SERIAL_OVERHEAD

    @property
    def tag_bits(self) -> int:
        return 8 * self.frame_bytes - self.payload_bits if self.is_bare else 8

    @property
    def numbers(self) -> int:
        """Frames are numbered modulo this. At 1, they have no number."""
        return 2**self.tag_bits - bool(self.max_burst)

    @property
    def stale_frames(self) -> int:
        return min(_STALE_FRAMES, (self.numbers - 1) // 2)

    @property
    def crc_seed(self) -> int:
        """Follows from what a code means, so that a receiver for another design takes no frame."""
        channels = zip(self.levels, self.steps, strict=True)
        meaning = b"".join(struct.pack("<Id", *channel) for channel in channels)
        meaning += bytes([self.codes_per_frame, *([] if self.is_plain else [self.max_burst])])
        return binascii.crc_hqx(meaning, 0xFFFF)
