"""A continuous NTF as a discrete one with the same gains, on a warped frequency axis.

Tustin's map s = 2 (z - 1) / (z + 1), with time in samples, takes s = infinity to z = -1. So the
discrete twin is 1 there, and every bound on a band has its twin too.
"""

import math

import numpy as np

from .arrays import Floats
from .band import Band
from .transfer import Transfer


def warped(frequency: float) -> float:
    return math.atan(math.pi * frequency) / math.pi


def warped_band(band: Band, objective: str) -> Band:
    """With the weight that gives the same peak, or else the same RMS, as on the true axis."""
    twin = Band(warped(band.low), warped(band.high))
    if objective == "peak" and not band.weight:
        return twin

    def weight(frequencies: Floats) -> Floats:
        angle = np.pi * frequencies
        stretch = 1 if objective == "peak" else np.sqrt(twin.width / band.width) / np.cos(angle)
        return band.gain(np.tan(angle) / np.pi) * stretch

    return Band(twin.low, twin.high, weight)


def one_at_nyquist(ntf: Transfer) -> Transfer:
    return Transfer(ntf.zeros, ntf.poles, ntf.gain / float(ntf.response(0.5).real))


def discrete_twin(ntf: Transfer, rate: float) -> Transfer:
    """The bilinear (Tustin) transform of an NTF in s, whose roots are in radians a second."""
    zeros, poles = ([(2 * rate + s) / (2 * rate - s) for s in r] for r in (ntf.zeros, ntf.poles))
    return one_at_nyquist(Transfer.from_roots(zeros, poles))


def continuous_ntf(twin: Transfer, rate: float) -> Transfer:
    zeros, poles = ([2 * rate * (z - 1) / (z + 1) for z in r] for r in (twin.zeros, twin.poles))
    return Transfer.from_roots(zeros, poles)
