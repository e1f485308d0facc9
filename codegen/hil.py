"""A design's identity, and what the templates that step its core are filled with."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..datapath.graph import Graph, StateWord
from ..datapath.machine_words import word_bits
from ..datapath.multirate import Chain
from ..firmware_templates import protocol
from .c_statements import literal

_MOST_WORDS = 16  # of a chain, in one answer


@dataclass(frozen=True)
class Identity:
    """What a target must share with the host to be running the same design."""

    name: str
    graph: Graph
    io: Mapping[str, Any]
    chain: Chain | None = None  # a target then takes its items, and gives a word for some

    @cached_property
    def digest(self) -> bytes:
        text = json.dumps([self.name, self.graph.to_json(), self.io], sort_keys=True)
        return hashlib.sha256(text.encode()).digest()[: protocol.IDENTITY_BYTES]

    @property
    def greeting(self) -> bytes:
        return bytes([protocol.VERSION]) + self.digest + self.name.encode()

    @property
    def word_bytes(self) -> int:
        """Every input is sent at the size of the widest, and so is every output."""
        return protocol.whole_bytes(max(node.width for node in self.graph.inputs.values()))

    @property
    def code_bytes(self) -> int:
        return protocol.whole_bytes(max(each.node.width for each in self.graph.outputs))

    @property
    def max_block(self) -> int:
        """The most samples in one request."""
        if chain := self.chain:
            fitting = (_MOST_WORDS - 1) * chain.ratio // chain.codes_an_item
            return min(protocol.MAX_BLOCK, fitting)
        return protocol.MAX_BLOCK // max(len(self.graph.inputs), len(self.graph.outputs))

    @property
    def shown_words(self) -> list[StateWord]:
        """The state that a target reports on. An FPGA cannot show what it keeps in RAM.

        A chain's C and its hardware keep different states, so it reports on none.
        """
        if self.chain:
            return []
        return [x for x in self.graph.state_words if x.register not in self.graph.memories]

    def state_bytes(self, state: list[int]) -> bytes:
        """The registers as the target feeds them to its CRC: each as wide as its C type."""
        values = dict(zip(self.graph.state_words, state, strict=True))
        return b"".join(
            values[word].to_bytes(word_bits(word.register) // 8, "little", signed=True)
            for word in self.shown_words
        )


def greeting_rows(identity: Identity) -> list[str]:
    greeting = [f"0x{byte:02X}" for byte in identity.greeting]
    return [", ".join(greeting[k : k + 13]) for k in range(0, len(greeting), 13)]


def marker_constants() -> dict[str, str]:
    markers = {kind.name: kind.value for kind in protocol.Type} | {
        marker: getattr(protocol, marker)
        for marker in ("END", "ESCAPE", "ESCAPED_END", "ESCAPED_ESCAPE")
    }
    return {marker: f"0x{value:02X}" for marker, value in markers.items()}


def hil_context(identity: Identity) -> dict[str, Any]:
    graph, state_words = identity.graph, []
    for word in identity.shown_words:
        state_words.append(f"(uint32_t)state->{word.name}")
        if word_bits(word.register) == 64:
            state_words.append(f"(uint32_t)((uint64_t)state->{word.name} >> 32)")
    return {
        "constants": marker_constants()
        | {"WORD_BYTES": identity.word_bytes, "CODE_BYTES": identity.code_bytes}
        | {"INPUTS": len(graph.inputs), "OUTPUTS": len(graph.outputs)},
        "word_sign": f"0x{1 << 8 * identity.word_bytes - 1:X}",
        "greeting": greeting_rows(identity),
        "state_words": state_words,
        "graph": graph,
        "chain": identity.chain,
        "most_items": identity.max_block,
        "small_words": [literal(node.high // 8) for node in graph.inputs.values()],
        "answer_bytes": identity.code_bytes
        * (_MOST_WORDS if identity.chain else identity.max_block * len(graph.outputs)),
        "request_bytes": protocol.FRAMING_BYTES
        + identity.max_block * len(graph.inputs) * identity.word_bytes,
    }
