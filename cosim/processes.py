"""Runs other programs, and ends them with all that they started."""

import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import psutil
from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from ..spec.errors import InputError, ToolError

DEADLINE_SECONDS = 300
# Zig and the tools that come as WebAssembly compile themselves when they first run.
FIRST_RUN_SECONDS = 1800
TIMEOUT_FACTOR = "NOISESHAPER_TIMEOUT_FACTOR"
_POLL_SECONDS = 0.2

Finished = subprocess.CompletedProcess[bytes]
Watcher = Callable[[str], None]
"""Is given each line of a tool's standard error as it comes, and ends the tool by raising."""

_T = TypeVar("_T")
_thread = threading.local()
_warmed_up: set[tuple[str, ...]] = set()


class TimedOutError(ToolError):
    """`output` is what the tool had written by then."""

    def __init__(self, program: str, seconds: float, output: bytes = b"") -> None:
        super().__init__(
            f"{program} timed out after {seconds:g} s, and was ended. If the machine is slow or "
            f"busy, set {TIMEOUT_FACTOR}=4 to allow four times as long."
        )
        self.output = output


def allowed_seconds(seconds: float) -> float:
    text = os.environ.get(TIMEOUT_FACTOR) or "1"
    with suppress(ValueError):
        if 0 < float(text) <= 1000:
            return seconds * float(text)
    raise InputError(f"{TIMEOUT_FACTOR} is {text!r}, but it must be above 0, up to 1000. Try 4.")


def end_process(child: subprocess.Popen[bytes]) -> None:
    """Ends its descendants too. Each is stopped first, so that it can start no more."""
    family: list[psutil.Process] = []
    with suppress(psutil.Error):
        family += [psutil.Process(child.pid)] if child.poll() is None else []
    for process in family:
        with suppress(psutil.Error):
            process.suspend()
            family += process.children()
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    child.wait()


def stop_if_unwanted() -> None:
    if (unwanted := getattr(_thread, "unwanted", None)) and unwanted.is_set():
        raise CancelledError


@contextmanager
def beside(work: Callable[[], _T]) -> Iterator[Future[_T]]:
    """Does `work` in a second thread. Its tools are ended if the block is left before it ends."""
    unwanted = threading.Event()

    def started() -> _T:
        _thread.unwanted = unwanted
        return work()

    with ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(started)
        finally:
            unwanted.set()


@contextmanager
def alone_in_the_cache() -> Iterator[None]:
    """Lets one process at a time fill a tool's cache. Without a cache, there is nothing to hold."""
    lock = FileLock(user_cache_path("noiseshaper") / "first-run.lock", timeout=_POLL_SECONDS)
    with suppress(OSError):
        Path(lock.lock_file).parent.mkdir(parents=True, exist_ok=True)
        while not lock.is_locked:
            stop_if_unwanted()
            with suppress(Timeout):
                lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _wait(child: subprocess.Popen[bytes], seconds: float, log: Path, watch: Watcher | None) -> bool:
    """Whether it finished in time."""
    deadline, unfinished = time.monotonic() + seconds, b""
    # Popen's own wait with a time-out polls, and so returns up to 50 ms late.
    (waiter := threading.Thread(target=child.wait, daemon=True)).start()
    with log.open("rb") as errors:
        while waiter.is_alive() and time.monotonic() < deadline:
            waiter.join(_POLL_SECONDS)
            stop_if_unwanted()
            if watch and waiter.is_alive():
                *lines, unfinished = (unfinished + errors.read()).split(b"\n")
                for line in lines:
                    watch(line.decode(errors="replace"))
    return not waiter.is_alive()


@dataclass(frozen=True)
class Tool:
    command: tuple[str, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    extra_seconds: float = 0  # on every deadline, for a first run that cannot be told from others
    warm_up: tuple[str, ...] = ()  # arguments that make it fill its cache, and do nothing else

    @property
    def name(self) -> str:
        return self.command[2] if self.command[1:2] == ("-m",) else Path(self.command[0]).name

    def run(
        self,
        arguments: Sequence[str | Path],
        folder: Path | None = None,
        feed: bytes = b"",
        seconds: float = DEADLINE_SECONDS,
        watch: Watcher | None = None,
    ) -> Finished:
        """Raises TimedOutError after `seconds`, which do not count the time of a first run."""
        self.prepare()
        return self._run(arguments, folder, feed, seconds + self.extra_seconds, watch)

    def prepare(self) -> None:
        if self.warm_up and self.command not in _warmed_up:
            with alone_in_the_cache():
                self._run(self.warm_up, None, b"", FIRST_RUN_SECONDS, None)
            _warmed_up.add(self.command)

    def _run(
        self,
        arguments: Sequence[str | Path],
        folder: Path | None,
        feed: bytes,
        seconds: float,
        watch: Watcher | None,
    ) -> Finished:
        command, seconds = [*self.command, *map(str, arguments)], allowed_seconds(seconds)
        stop_if_unwanted()
        # A tool that is ended cannot remove its own scratch files.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            given, output, log = (Path(scratch, name) for name in ("given", "output", "log"))
            given.write_bytes(feed)
            with given.open("rb") as stdin, output.open("wb") as stdout, log.open("wb") as stderr:
                try:
                    child = subprocess.Popen(
                        command,
                        cwd=folder,
                        env={**os.environ, "TMPDIR": scratch, **self.environment},
                        stdin=stdin,
                        stdout=stdout,
                        stderr=stderr,
                    )
                except OSError as error:
                    raise ToolError(
                        f"{self.command[0]} cannot be started ({error.strerror}). Install it again."
                    ) from None
            try:
                is_in_time = _wait(child, seconds, log, watch)
            finally:
                end_process(child)
            if not is_in_time:
                raise TimedOutError(self.name, seconds, output.read_bytes())
            return Finished(command, child.returncode, output.read_bytes(), log.read_bytes())

    def version(self, flag: str = "--version") -> str:
        return self.run([flag]).stdout.decode(errors="replace").partition("\n")[0].strip()


def complaint(result: Finished) -> str:
    """The start of what a failed tool printed."""
    lines = (result.stderr or result.stdout).decode(errors="replace").strip().splitlines()
    return "\n".join(line[:200] for line in lines[:8]) or f"exit status {result.returncode}"
