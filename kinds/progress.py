"""How long jobs tell their caller where they are."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, stage: str, share_done: float | None = None) -> None: ...


def silent(stage: str, share_done: float | None = None) -> None:
    """Shows nothing."""
