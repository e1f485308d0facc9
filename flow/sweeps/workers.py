"""Local processes or a Dask cluster, behind one interface. Leaving ends their work."""

import importlib
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import loky

from ...spec.errors import InputError, ToolError

_CONNECT_SECONDS = 10
# A worker whose sweep was killed outright ends by itself after this.
_IDLE_SECONDS = 30
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def _starting_deaf() -> Iterator[None]:
    """Processes that start now never hear Ctrl-C. This one hears it afterwards, and ends them."""
    heard = []
    with ExitStack() as undo:
        if os.name == "posix" and threading.current_thread() is threading.main_thread():
            resource_tracker.ensure_running()  # starting it would lift the mask
            before = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
            undo.callback(signal.signal, signal.SIGINT, before)
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if heard:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def local_workers(jobs: int | None, designs: int) -> Iterator[Executor]:
    # A worker that is ended cannot remove its scratch files, so they go with this folder.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, ExitStack() as stack:
        environment = {"TMPDIR": scratch, **dict.fromkeys(_THREAD_COUNTS, "1")}
        count = min(jobs or loky.cpu_count(), designs)
        pool = loky.ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, env=environment)
        stack.callback(pool.shutdown, kill_workers=True)
        with _starting_deaf():
            pool.submit(int)  # the first task starts them all
        yield pool


@contextmanager
def dask_workers(address: str) -> Iterator[Executor]:
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise ToolError('--scheduler needs Dask. Run: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: cannot be reached ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        yield client.get_executor(pure=False)
