"""Arguments, progress and printing."""

from .commands import main

__all__ = ["main"]
