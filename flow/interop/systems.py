"""A transfer function as a system of scipy or of python-control."""

import importlib
from dataclasses import astuple
from functools import reduce
from itertools import zip_longest
from operator import mul
from typing import Any

import numpy as np
from scipy import signal

from ...model.gains import StateSpace
from ...model.transfer import Transfer, split_roots
from ...spec.errors import ToolError

_GOLDEN_RATIO = 1.618034
Period = float | bool | None  # True if it is sampled at an unknown rate, None if it is continuous


def scipy_system(transfer: Transfer | StateSpace, period: Period) -> Any:
    if isinstance(transfer, StateSpace):
        return signal.StateSpace(*astuple(transfer), **({"dt": period} if period else {}))
    roots = transfer.zeros, transfer.poles, transfer.gain
    return signal.ZerosPolesGain(*roots, **({"dt": period} if period else {}))


def _factors(roots: tuple[complex, ...]) -> list[Any]:
    """Real polynomials of degree 2, and then at most one of degree 1."""
    reals, uppers = split_roots(roots)
    groups = [[root, root.conjugate()] for root in uppers]
    groups += [reals[k : k + 2] for k in range(0, len(reals), 2)]
    return [np.poly(group).real for group in groups]


def control_system(transfer: Transfer | StateSpace, period: Period) -> Any:
    """In state space, from sections: one polynomial would lose the depth of a high order."""
    try:
        control = importlib.import_module("control")
    except ImportError:
        raise ToolError("python-control was not found. Run: pip install control") from None
    if isinstance(transfer, StateSpace):
        return control.ss(*astuple(transfer), period or 0)
    roots, dt = (transfer.zeros, transfer.poles, transfer.gain), period or 0
    if len(transfer.zeros) > len(transfer.poles):
        return control.zpk(*roots, dt)
    pairs = zip_longest(_factors(transfer.zeros), _factors(transfer.poles), fillvalue=[1.0])
    sections = [control.ss(control.tf(top, bottom, dt)) for top, bottom in pairs]
    # Neighbours in frequency would pile up their gains, so they are spread along the chain.
    spread = sorted(range(len(sections)), key=lambda k: k * _GOLDEN_RATIO % 1)
    return reduce(mul, (sections[k] for k in spread), control.ss([], [], [], transfer.gain, dt))
