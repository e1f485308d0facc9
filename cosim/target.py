"""A design that runs at the far end of a serial link, stepped beside its fixed-point model."""

import secrets
import zlib
from itertools import cycle

import numpy as np

from ..codegen.hil import Identity
from ..datapath.compiled import CompiledGraph
from ..datapath.multirate import Chain
from ..firmware_templates.protocol import IDENTITY_BYTES, VERSION, Message, Type
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .engine import flat_if_lone
from .models import codes_and_overload
from .serial_link import SerialLink

_OVERLOADS, _STATE, _CODES = slice(0, 4), slice(4, 8), slice(8, None)


class TargetResetError(Exception):
    """The target has lost its state."""


def start_session(
    link: SerialLink, identity: Identity, reflash: str, patience: float | None
) -> int:
    """Puts the target at rest, and checks that it runs this design."""
    # Random, so that no answer from an earlier run can be taken for one of this.
    request = Message(Type.START, 1 + secrets.randbelow(2**32 - 1), 0)
    greeting = link.ask(lambda _: request, request.is_answered_by, patience).payload
    if greeting == identity.greeting:
        return request.session
    ours, theirs = identity.name, greeting[1 + IDENTITY_BYTES :][:64]
    if greeting[:1] != bytes([VERSION]):
        found = "firmware from another version of noiseshaper"
    elif theirs == ours.encode():
        found = f"another build of {ours}"
    else:
        found = f"the design {theirs.decode(errors='replace')!r}, not {ours!r}"
    raise VerificationError(f"{link.label}: wrong firmware: the target runs {found}. {reflash}")


class Target:
    """After `start`, this is a Stream whose every answer has been compared with the model."""

    def __init__(self, link: SerialLink, identity: Identity, reflash: str) -> None:
        """`reflash` says how to give the target the right firmware."""
        self._link, self._identity, self._reflash = link, identity, reflash
        self._graph = identity.graph
        self._model = CompiledGraph(self._graph, codes_and_overload(self._graph))
        self._state = self._model.new_state()
        self._session = self.position = self._overloads = 0
        self._block = max(identity.max_block // 4, 1)

    def start(self, patience: float | None = None) -> None:
        self._session = start_session(self._link, self._identity, self._reflash, patience)
        self._state, self.position, self._overloads = self._model.new_state(), 0, 0

    def _exchange(self, words: Words) -> bytes:
        """The answer for the first rows of words: as many as the link seems able to carry."""
        size, most = self._identity.word_bytes, self._identity.max_block

        def request(failed: int) -> Message:
            self._block = max(self._block // 2, 1) if failed else min(self._block + 1, most)
            sent = words[: self._block].ravel().tolist()
            block = ((word % 256**size).to_bytes(size, "little") for word in sent)
            return Message(Type.STEP, self._session, self.position, b"".join(block))

        answer = self._link.ask(
            request, Message(Type.STEP, self._session, self.position).is_answered_by
        )
        if answer.type == Type.LOST:
            raise TargetResetError
        return answer.payload

    def _codes(self, packed: bytes) -> list[int]:
        size, outputs = self._identity.code_bytes, cycle(self._graph.outputs)
        return [
            int.from_bytes(packed[k : k + size], "little", signed=next(outputs).node.signed)
            for k in range(0, len(packed), size)
        ]

    def _difference(self, answer: bytes, codes: list[int], words: Words) -> str | None:
        """Steps the model, and says how the target's answer differs from it, if it does."""
        outputs = self._graph.outputs
        samples, left_over = divmod(len(codes), len(outputs))
        if left_over or not 0 < samples <= len(words):
            return f"answers with {len(codes)} codes at sample {self.position:,}"
        rows = self._model.run(self._state, words[:samples])
        expected = rows[:-1].T.ravel()
        self._overloads += int(rows[-1].sum())
        if (wrong := np.flatnonzero(expected != codes)).size:
            sample, column = divmod(first := int(wrong[0]), len(outputs))
            name = outputs[column].port if len(outputs) > 1 else "the code"
            return (
                f"first differs at sample {self.position + sample:,}: {name} is {codes[first]}, "
                f"expected {expected[first]}"
            )
        place = f"by sample {self.position + samples - 1:,}"
        if (counted := int.from_bytes(answer[_OVERLOADS], "little")) != self._overloads:
            return f"counts {counted:,} overloads {place}, expected {self._overloads:,}"
        state = self._identity.state_bytes(self._state.tolist())
        if int.from_bytes(answer[_STATE], "little") != zlib.crc32(state):
            return f"has another state than the model's {place}"
        return None

    def _failure(self, difference: str) -> VerificationError:
        return VerificationError(
            f"{self._link.label}: NOT verified. The target {difference}. Run verify to "
            "check the C itself. If that passes, the firmware or its compiler is at fault."
        )

    def __call__(self, words: Words) -> tuple[Words, int]:
        words, columns = words.reshape(-1, len(self._graph.inputs)), len(self._graph.outputs)
        received: list[int] = []
        start, overloads_before = self.position, self._overloads
        while (rest := words[self.position - start :][: self._identity.max_block]).size:
            answer = self._exchange(rest)
            codes = self._codes(answer[_CODES])
            if difference := self._difference(answer, codes, rest):
                raise self._failure(difference)
            received += codes
            self.position += len(codes) // columns
        rows = np.array(received, np.int64).reshape(-1, columns)
        return flat_if_lone(rows), self._overloads - overloads_before


class ChainTarget(Target):
    """It takes a chain's items. An answer has their number where others have the state's CRC."""

    def __init__(self, link: SerialLink, identity: Identity, reflash: str, chain: Chain) -> None:
        super().__init__(link, identity, reflash)
        self._chain, self._running = chain, chain.at_rest()

    def start(self, patience: float | None = None) -> None:
        super().start(patience)
        self._running = self._chain.at_rest()

    def __call__(self, words: Words) -> tuple[Words, int]:
        received: list[int] = []
        start, overloads_before, chain = self.position, self._overloads, self._chain
        while (rest := words[self.position - start :][: self._identity.max_block]).size:
            answer = self._exchange(rest)
            taken, found = int.from_bytes(answer[_STATE], "little"), self._codes(answer[_CODES])
            expected, overloads = self._running(chain.codes(rest[:taken]))
            self._overloads += overloads
            place = f"after code {self.position * chain.codes_an_item:,}"
            if not 0 < taken <= len(rest) or found != expected.tolist():
                raise self._failure(f"gives {found} {place}, expected {expected.tolist()}")
            if (counted := int.from_bytes(answer[_OVERLOADS], "little")) != self._overloads:
                raise self._failure(
                    f"counts {counted:,} overloads {place}, not {self._overloads:,}"
                )
            received += found
            self.position += taken
        return np.array(received, np.int64), self._overloads - overloads_before


def target_for(link: SerialLink, identity: Identity, reflash: str) -> Target:
    chain = identity.chain
    return ChainTarget(link, identity, reflash, chain) if chain else Target(link, identity, reflash)
