"""Engines that are a program of their own, built round `templates/main.c.j2`.

They run as separate processes, so a crash or a hang in edited code is reported, not shared.
"""

import subprocess
import threading
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..codegen.rendering import render
from ..datapath.multirate import Chain, Rows
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .engine import LOAD, RESET, VALID, Engine, StoppedError, Stream, first_loaded, output_ports
from .processes import TimedOutError, Tool, allowed_seconds, complaint
from .sources import Sources

TEMPLATES = Path(__file__).parent / "templates"
RUN_SECONDS = 60
_BLOCK = 65536


def render_harness(template: str, sources: Sources, **context: Any) -> str:
    return render(
        TEMPLATES / template,
        name=sources.name,
        graph=(graph := sources.graph),
        chain=sources.chain,
        control={"RESET": RESET, "VALID": VALID, "LOAD": LOAD},
        ports=output_ports(graph),
        loaded=first_loaded(graph),
        block=_BLOCK,
        **context,
    )


@contextmanager
def serving(command: list[str]) -> Iterator[subprocess.Popen[bytes]]:
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    try:
        yield child
    finally:
        child.kill()
        child.communicate()


def exchange(child: subprocess.Popen[bytes], words: Words, size: int, label: str) -> bytes:
    """Sends a count and that many words, and waits for `size` bytes."""
    assert child.stdin and child.stdout
    is_late, seconds = threading.Event(), allowed_seconds(RUN_SECONDS)
    watchdog = threading.Timer(seconds, lambda: (is_late.set(), child.kill()))
    watchdog.start()
    try:
        with suppress(BrokenPipeError):
            child.stdin.write(np.concatenate([[words.size], words]).astype(np.int32).tobytes())
            child.stdin.flush()
        reply = child.stdout.read(size)
    finally:
        watchdog.cancel()
    if len(reply) == size:
        return reply
    if is_late.is_set():
        raise TimedOutError(label, seconds)
    raise VerificationError(f"{label} crashed. Build again.")


class NativeEngine(Engine):
    executable: Path
    strictness: str  # the rules that `warnings` applies
    takes_items = False  # whether a chain's codes come to it as they do to C

    @abstractmethod
    def warnings(self) -> str | None:
        """What the tool has against the generated file."""

    def _rows(self, output: bytes) -> Words:
        rows = len(output) // (8 * self.trace_columns)
        words = np.frombuffer(output, np.int64, rows * self.trace_columns)
        return words.reshape(rows, self.trace_columns)

    def trace(self, program: Words) -> Words:
        model = Tool((str(self.executable),))
        try:
            result = model.run(["trace"], None, program.tobytes(), RUN_SECONDS)
        except TimedOutError as late:
            raise StoppedError(str(late), self._rows(late.output)) from None
        trace = self._rows(result.stdout)
        if result.returncode < 0:
            raise StoppedError("undefined behaviour or a crash", trace)
        if result.returncode or len(trace) != len(program):
            raise StoppedError(complaint(result), trace)
        return trace

    def _faster_stream(self) -> AbstractContextManager[Stream] | None:
        if self.chain:
            return self._chain_stream(self.chain)
        return self._plain_stream() if self.graph.is_plain else None

    @contextmanager
    def _chain_stream(self, chain: Chain) -> Iterator[Stream]:
        in_items = Rows(chain.codes_an_item if self.takes_items else 1)

        def process(codes: Words) -> tuple[Words, int]:
            whole, words, overloads = in_items(codes.ravel()).ravel(), [], 0
            items = chain.items(whole) if self.takes_items else whole
            for block in np.split(items, range(_BLOCK, items.size, _BLOCK)):
                # A reply is the number of words, room for them, and the number of overloads.
                size = 4 * (block.size * chain.codes_an_item // chain.ratio + 3)
                reply = np.frombuffer(exchange(child, block, size, self.label), np.int32)
                words.append(reply[1 : 1 + reply[0]].astype(np.int64))
                overloads += int(reply[-1])
            return np.concatenate(words), overloads

        with serving([str(self.executable), "stream"]) as child:
            yield process

    @contextmanager
    def _plain_stream(self) -> Iterator[Stream]:
        def process(words: Words) -> tuple[Words, int]:
            # A reply is the codes, followed by the number of overloads.
            replies = [
                np.frombuffer(exchange(child, block, 4 * (block.size + 1), self.label), np.int32)
                for block in np.split(words, range(_BLOCK, words.size, _BLOCK))
            ]
            codes = np.concatenate([reply[:-1] for reply in replies]).astype(np.int64)
            return codes, sum(int(reply[-1]) for reply in replies)

        with serving([str(self.executable), "stream"]) as child:
            yield process
