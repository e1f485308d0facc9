"""A transfer function as a system of scipy or of python-control."""

import importlib
from functools import reduce
from operator import mul
from typing import Any

from scipy import signal

from ...model.transfer import Transfer
from ...spec.errors import ToolError

Period = float | bool | None  # True if it is sampled at an unknown rate, None if it is continuous


def scipy_system(transfer: Transfer, period: Period) -> Any:
    roots = transfer.zeros, transfer.poles, transfer.gain
    return signal.ZerosPolesGain(*roots, **({"dt": period} if period else {}))


def control_system(transfer: Transfer, period: Period) -> Any:
    """In state space, from sections: one polynomial would lose the depth of a high order."""
    try:
        control = importlib.import_module("control")
    except ImportError:
        raise ToolError("python-control was not found. Run: pip install control") from None
    roots, dt = (transfer.zeros, transfer.poles, transfer.gain), period or 0
    if len(transfer.zeros) > len(transfer.poles):
        return control.zpk(*roots, dt)
    sections = signal.zpk2sos(*roots, pairing="minimal", analog=not period)
    return reduce(mul, (control.ss(control.tf(row[:3], row[3:], dt)) for row in sections))
