"""What `hil` returns for the two nodes."""

from dataclasses import dataclass
from pathlib import Path

from ..hardware_loop import HilResult


@dataclass(frozen=True)
class NetworkResult(HilResult):
    is_within_max_burst: bool  # if not, the error bound was checked only up to there
    cycles: dict[str, int] | None  # each node's most in a sample, where they can be counted
    table: Path
    plot: Path
