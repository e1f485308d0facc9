"""A bridge's load: an inductor, into a resistor with a capacitor across it."""

import numpy as np
from scipy.linalg import expm

from ....model.arrays import Floats
from ..keys import DEFAULT_RESISTANCE
from ..stage_keys import Load


def butterworth_load(bandwidth: float) -> Load:
    """An LC filter into 4 ohms, with its corner an octave above the band."""
    corner, resistance = 4 * np.pi * bandwidth, DEFAULT_RESISTANCE
    inductance, capacitance = 2**0.5 * resistance / corner, 1 / (2**0.5 * resistance * corner)
    return Load(
        inductance=float(f"{inductance:.2g}"),
        capacitance=float(f"{capacitance:.2g}"),
        resistance=resistance,
    )


def sampled_load(load: Load, period: float) -> tuple[Floats, Floats]:
    """x' = a x + b v, exactly, if v is held. x is the current times R, and the load's voltage."""
    rise = period * load.resistance / load.inductance
    if load.capacitance * load.resistance < 1e-6 * period:
        kept = np.exp(-rise)
        return np.array([[kept, 0], [kept, 0]]), np.full(2, -np.expm1(-rise))
    fall = period / (load.resistance * load.capacitance)
    step = np.asarray(expm(np.array([[0, -rise, rise], [fall, -fall, 0], [0, 0, 0]])))
    return step[:2, :2], step[:2, 2]
