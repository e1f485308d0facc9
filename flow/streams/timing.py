"""Moves a stream of blocks in time, or works on it ahead of its reader."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import Any

from numpy.typing import NDArray

Block = NDArray[Any]


def without_the_first(blocks: Iterable[Block], count: int) -> Iterator[Block]:
    for block in blocks:
        yield block[count:]
        count = max(count - len(block), 0)


def read_ahead(blocks: Iterator[Block], pool: Executor) -> Iterator[Block]:
    """The pool makes each block while the one before is in use."""
    coming = pool.submit(next, blocks, None)
    while (block := coming.result()) is not None:
        coming = pool.submit(next, blocks, None)
        yield block
