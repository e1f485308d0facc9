"""Engines that are a program of their own, built round `templates/main.c.j2`.

They run as separate processes, so a crash or a hang in edited code is reported, not shared.
"""

import subprocess
import threading
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..codegen.rendering import render
from ..datapath.graph import Graph
from ..model.arrays import Words
from ..spec.errors import VerificationError
from .engine import LOAD, RESET, VALID, Engine, StoppedError, Stream
from .tools import Tool, complaint

TEMPLATES = Path(__file__).parent / "templates"
RUN_SECONDS = 60
_BLOCK = 65536


def render_harness(template: str, name: str, graph: Graph, **context: Any) -> str:
    return render(
        TEMPLATES / template,
        name=name,
        graph=graph,
        control={"RESET": RESET, "VALID": VALID, "LOAD": LOAD},
        block=_BLOCK,
        **context,
    )


class NativeEngine(Engine):
    executable: Path
    strictness: str  # the rules that `warnings` applies

    @abstractmethod
    def warnings(self) -> str | None:
        """What the tool has against the generated file."""

    def trace(self, program: Words) -> Words:
        result = Tool((str(self.executable),)).run(["trace"], None, program.tobytes(), RUN_SECONDS)
        rows = len(result.stdout) // (8 * self.trace_columns)
        trace = np.frombuffer(result.stdout, np.int64, rows * self.trace_columns)
        trace = trace.reshape(rows, self.trace_columns)
        if result.returncode < 0:
            raise StoppedError("undefined behaviour or a crash", trace)
        if result.returncode or rows != len(program):
            raise StoppedError(complaint(result), trace)
        return trace

    def _exchange(self, child: subprocess.Popen[bytes], words: Words) -> Words:
        """The codes, followed by the number of overloads."""
        assert child.stdin and child.stdout
        watchdog = threading.Timer(RUN_SECONDS, child.kill)
        watchdog.start()
        try:
            with suppress(BrokenPipeError):
                child.stdin.write(np.concatenate([[words.size], words]).astype(np.int32).tobytes())
                child.stdin.flush()
            reply = child.stdout.read(4 * (words.size + 1))
        finally:
            watchdog.cancel()
        if len(reply) != 4 * (words.size + 1):
            raise VerificationError(f"{self.label} crashed or hung. Build again.")
        return np.frombuffer(reply, np.int32).astype(np.int64)

    @contextmanager
    def stream(self) -> Iterator[Stream]:
        pipe = subprocess.PIPE
        child = subprocess.Popen([self.executable, "stream"], stdin=pipe, stdout=pipe)

        def process(words: Words) -> tuple[Words, int]:
            blocks = np.split(words, range(_BLOCK, words.size, _BLOCK))
            replies = [self._exchange(child, block) for block in blocks]
            return np.concatenate([r[:-1] for r in replies]), sum(int(r[-1]) for r in replies)

        try:
            yield process
        finally:
            child.kill()
            child.communicate()
