"""The serial protocol of `hil`. `common/hil.c.j2` is the target's side of it."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

VERSION = 1
BAUD = 115_200
BITS_A_BYTE = 10  # with its start and stop bits
MAX_BLOCK = 32  # words in one request, and codes in one answer
IDENTITY_BYTES = 12

# Frames are delimited as in SLIP, RFC 1055.
END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD
_HEADER = struct.Struct("<BII")
_CRC_BYTES = 4
FRAMING_BYTES = _HEADER.size + _CRC_BYTES
_LONGEST_FRAME = 1024


class Type(IntEnum):
    START = 0x01
    STEP = 0x02
    STARTED = 0x81
    STEPPED = 0x82
    LOST = 0x83  # the target has no such session, or is not as far as the request


@dataclass(frozen=True)
class Message:
    type: int
    session: int
    position: int  # samples since the session's start
    payload: bytes = b""

    def is_answered_by(self, other: "Message") -> bool:
        types = (Type.STARTED,) if self.type == Type.START else (Type.STEPPED, Type.LOST)
        place = other.session, other.position
        return other.type in types and place == (self.session, self.position)

    def framed(self) -> bytes:
        body = _HEADER.pack(self.type, self.session, self.position) + self.payload
        body += zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
        body = body.replace(bytes([ESCAPE]), bytes([ESCAPE, ESCAPED_ESCAPE]))
        body = body.replace(bytes([END]), bytes([ESCAPE, ESCAPED_END]))
        # The first END cuts off whatever noise came before.
        return bytes([END]) + body + bytes([END])

    @classmethod
    def parse(cls, frame: bytes) -> Self | None:
        """`frame` is what lay between two ENDs. None if it is damaged."""
        frame = frame.replace(bytes([ESCAPE, ESCAPED_END]), bytes([END]))
        frame = frame.replace(bytes([ESCAPE, ESCAPED_ESCAPE]), bytes([ESCAPE]))
        body, crc = frame[:-_CRC_BYTES], int.from_bytes(frame[-_CRC_BYTES:], "little")
        if len(body) < _HEADER.size or zlib.crc32(body) != crc:
            return None
        kind, session, position = _HEADER.unpack_from(body)
        return cls(kind, session, position, body[_HEADER.size :])


class Deframer:
    """Finds the whole messages in a stream of bytes."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Message]:
        *frames, rest = (self._pending + data).split(bytes([END]))
        self._pending = rest[-_LONGEST_FRAME:]
        return [message for frame in frames if (message := Message.parse(frame))]


def whole_bytes(bits: int) -> int:
    return (bits + 7) // 8
