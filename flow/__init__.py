"""The Python API. These names are the public ones; all else in the package may change."""

from ..spec.errors import (
    InfeasibleError,
    InputError,
    NoiseshaperError,
    ToolError,
    VerificationError,
)
from .engine import Engine
from .jobs import (
    bitstream,
    build,
    design,
    doctor,
    firmware,
    hil,
    load,
    read_ntf,
    run,
    schema,
    sweep,
    verify,
)
from .result import Result
from .starting import new

__all__ = [
    "Engine",
    "InfeasibleError",
    "InputError",
    "NoiseshaperError",
    "Result",
    "ToolError",
    "VerificationError",
    "bitstream",
    "build",
    "design",
    "doctor",
    "firmware",
    "hil",
    "load",
    "new",
    "read_ntf",
    "run",
    "schema",
    "sweep",
    "verify",
]
