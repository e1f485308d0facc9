"""A design that runs at the far end of a serial link, stepped beside its fixed-point model."""

import secrets
import zlib

import numpy as np

from ..codegen.hil import Identity
from ..datapath.compiled import CompiledGraph
from ..firmware_templates.protocol import IDENTITY_BYTES, MAX_BLOCK, VERSION, Message, Type
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .serial_link import SerialLink

_OVERLOADS, _STATE, _CODES = slice(0, 4), slice(4, 8), slice(8, None)


class TargetResetError(Exception):
    """The target has lost its state."""


class Target:
    """After `start`, this is a Stream whose every answer has been compared with the model."""

    def __init__(self, link: SerialLink, identity: Identity, reflash: str) -> None:
        """`reflash` says how to give the target the right firmware."""
        self._link, self._identity, self._reflash = link, identity, reflash
        graph = identity.graph
        self._model = CompiledGraph(graph, [graph.output, graph.overload])
        self._state = self._model.new_state()
        self._session = self.position = self._overloads = 0
        self._block = MAX_BLOCK // 4

    def _ours(self, message: Message, *types: Type) -> bool:
        place = (message.session, message.position)
        return message.type in types and place == (self._session, self.position)

    def start(self, patience: float | None = None) -> None:
        """Puts the target at rest, and checks that it runs this design."""
        # Random, so that no answer from an earlier run can be taken for one of this.
        self._session = 1 + secrets.randbelow(2**32 - 1)
        self._state, self.position, self._overloads = self._model.new_state(), 0, 0
        greeting = self._link.ask(
            lambda _: Message(Type.START, self._session, 0),
            lambda message: self._ours(message, Type.STARTED),
            patience,
        ).payload
        if greeting == self._identity.greeting:
            return
        ours, theirs = self._identity.name, greeting[1 + IDENTITY_BYTES :][:48]
        if greeting[:1] != bytes([VERSION]):
            found = "firmware from another version of noiseshaper"
        elif theirs == ours.encode():
            found = f"another build of {ours}"
        else:
            found = f"the design {theirs.decode(errors='replace')!r}, not {ours!r}"
        raise VerificationError(
            f"{self._link.label}: wrong firmware: the target runs {found}. {self._reflash}"
        )

    def _exchange(self, words: list[int]) -> bytes:
        """The answer for the first of the words: as many as the link seems able to carry."""
        size = self._identity.word_bytes

        def request(failed: int) -> Message:
            self._block = max(self._block // 2, 1) if failed else min(self._block + 1, MAX_BLOCK)
            block = (word.to_bytes(size, "little", signed=True) for word in words[: self._block])
            return Message(Type.STEP, self._session, self.position, b"".join(block))

        answer = self._link.ask(request, lambda each: self._ours(each, Type.STEPPED, Type.LOST))
        if answer.type == Type.LOST:
            raise TargetResetError
        return answer.payload

    def _difference(self, answer: bytes, codes: list[int], words: Words) -> str | None:
        """Steps the model, and says how the target's answer differs from it, if it does."""
        if not 0 < len(codes) <= len(words):
            return f"answers with {len(codes)} codes at sample {self.position:,}"
        expected, flags = self._model.run(self._state, words[: len(codes)])
        self._overloads += int(flags.sum())
        if (wrong := np.flatnonzero(expected != codes)).size:
            n = wrong[0]
            return (
                f"first differs at sample {self.position + n:,}: the code is {codes[n]}, "
                f"expected {expected[n]}"
            )
        place = f"by sample {self.position + len(codes) - 1:,}"
        if (counted := int.from_bytes(answer[_OVERLOADS], "little")) != self._overloads:
            return f"counts {counted:,} overloads {place}, expected {self._overloads:,}"
        state = self._identity.state_bytes(self._state.tolist())
        if int.from_bytes(answer[_STATE], "little") != zlib.crc32(state):
            return f"has another state than the model's {place}"
        return None

    def __call__(self, words: Words) -> tuple[Words, int]:
        size, signed = self._identity.code_bytes, self._identity.graph.output.signed
        received: list[int] = []
        overloads_before = self._overloads
        while (rest := words[len(received) :][:MAX_BLOCK]).size:
            answer = self._exchange(rest.tolist())
            packed = answer[_CODES]
            codes = [
                int.from_bytes(packed[k : k + size], "little", signed=signed)
                for k in range(0, len(packed), size)
            ]
            if difference := self._difference(answer, codes, rest):
                raise VerificationError(
                    f"{self._link.label}: NOT verified. The target {difference}. Run verify to "
                    "check the C itself. If that passes, the firmware or its compiler is at fault."
                )
            received += codes
            self.position += len(codes)
        return np.array(received, np.int64), self._overloads - overloads_before
