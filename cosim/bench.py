"""A node that the host has taken over. `node/bench.c.j2` is its side of the protocol."""

import struct
from contextlib import suppress
from dataclasses import dataclass

from ..codegen.hil import Identity
from ..firmware_templates.nodes import State
from ..firmware_templates.protocol import Message, Type
from ..spec.errors import VerificationError
from .serial_link import SerialLink
from .target import start_session


@dataclass(frozen=True)
class Answer:
    cycles: int  # that the node took, by its own timer
    state: State  # the actuator's, as this node knows it
    words: list[int]
    sent: bytes  # what it would have put on the wire


class BenchNode:
    def __init__(self, link: SerialLink, identity: Identity, words: int, reflash: str) -> None:
        """It answers with that many `words`. `reflash` says how to give it the right firmware."""
        self.link, self._identity, self._reflash = link, identity, reflash
        self._layout = struct.Struct(f"<IB{words}i")
        self._session = self._position = 0

    def start(self, patience: float | None = None) -> None:
        self._session = start_session(self.link, self._identity, self._reflash, patience)
        self._position = 0

    def _ask(self, payload: bytes) -> Message:
        request = Message(Type.STEP, self._session, self._position, payload)
        try:
            return self.link.ask(lambda _: request, request.is_answered_by)
        except VerificationError:
            # After a reset it is back on the link, where it answers only to a start.
            with suppress(VerificationError):
                start_session(self.link, self._identity, self._reflash, patience=1.0)
                return Message(Type.LOST, self._session, self._position)
            raise

    def step(self, payload: bytes) -> Answer:
        answer = self._ask(payload)
        if answer.type == Type.LOST:
            raise VerificationError(
                f"{self.link.label}: NOT verified. The node reset at request {self._position:,}. "
                "Check its power supply, and that read_sensors and drive_actuator return before "
                "the watchdog's time."
            )
        self._position += 1
        try:
            cycles, state, *words = self._layout.unpack_from(answer.payload)
            return Answer(cycles, State(state), words, answer.payload[self._layout.size :])
        except (struct.error, ValueError):
            raise VerificationError(
                f"{self.link.label}: NOT verified. The node's answer is malformed. {self._reflash}"
            ) from None
