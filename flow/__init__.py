"""The Python API. These names are the public ones; all else in the package may change."""

from ..spec.errors import (
    InfeasibleError,
    InputError,
    NoiseshaperError,
    ToolError,
    VerificationError,
)
from .jobs import bitstream, build, design, firmware, hil, run, verify

__all__ = [
    "InfeasibleError",
    "InputError",
    "NoiseshaperError",
    "ToolError",
    "VerificationError",
    "bitstream",
    "build",
    "design",
    "firmware",
    "hil",
    "run",
    "verify",
]
