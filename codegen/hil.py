"""A design's identity, and what the templates that step its core are filled with."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..datapath.graph import Graph
from ..firmware_templates import protocol
from .c import c_type, literal


@dataclass(frozen=True)
class Identity:
    """What a target must share with the host to be running the same design."""

    name: str
    graph: Graph
    io: Mapping[str, Any]

    @cached_property
    def digest(self) -> bytes:
        text = json.dumps([self.name, self.graph.to_json(), self.io], sort_keys=True)
        return hashlib.sha256(text.encode()).digest()[: protocol.IDENTITY_BYTES]

    @property
    def greeting(self) -> bytes:
        return bytes([protocol.VERSION]) + self.digest + self.name.encode()

    @property
    def word_bytes(self) -> int:
        return protocol.whole_bytes(self.graph.input.width)

    @property
    def code_bytes(self) -> int:
        return protocol.whole_bytes(self.graph.output.width)

    def state_bytes(self, state: list[int]) -> bytes:
        """The registers as the target feeds them to its CRC: each as wide as its C type."""
        return b"".join(
            value.to_bytes(8 if c_type(register) == "int64_t" else 4, "little", signed=True)
            for register, value in zip(self.graph.registers, state, strict=True)
        )


def hil_context(identity: Identity) -> dict[str, Any]:
    state_words = []
    for register in identity.graph.registers:
        state_words.append(f"(uint32_t)state->{register.name}")
        if c_type(register) == "int64_t":
            state_words.append(f"(uint32_t)((uint64_t)state->{register.name} >> 32)")
    greeting = [f"0x{byte:02X}" for byte in identity.greeting]
    markers = {kind.name: kind.value for kind in protocol.Type} | {
        marker: getattr(protocol, marker)
        for marker in ("END", "ESCAPE", "ESCAPED_END", "ESCAPED_ESCAPE")
    }
    return {
        "constants": {marker: f"0x{value:02X}" for marker, value in markers.items()}
        | {"WORD_BYTES": identity.word_bytes, "CODE_BYTES": identity.code_bytes},
        "word_sign": f"0x{1 << 8 * identity.word_bytes - 1:X}",
        "greeting": [", ".join(greeting[k : k + 13]) for k in range(0, len(greeting), 13)],
        "state_words": state_words,
        "small_word": literal(identity.graph.input.high // 8),
        "max_block": protocol.MAX_BLOCK,
        "code_bytes": identity.code_bytes,
        "request_bytes": protocol.FRAMING_BYTES + protocol.MAX_BLOCK * identity.word_bytes,
    }
