"""Simulates a modulator in floating point."""

from collections.abc import Callable
from copy import deepcopy
from typing import Protocol, Self

import numpy as np
from numba import njit
from scipy.signal import sosfilt, zpk2sos

from .arrays import Floats, Words
from .dither import REGISTER_BITS, SEED, TAP, draws
from .norms import peak_gain
from .transfer import Transfer, split_roots

LOW_ORDER_RUNAWAY = 8


class Loop(Protocol):
    """A modulator that starts at rest and keeps its state between calls."""

    def process(self, samples: Floats) -> tuple[Words, int]:
        """The output codes for samples in full scale, and how many of them overloaded."""
        ...


LoopFactory = Callable[[], Loop]


def runaway_error(ntf: Transfer) -> float:
    """The quantiser error, in steps, past which a loop counts as unstable.

    Loops of order 1 and 2 come back from long excursions. Higher ones lock into an oscillation,
    which stays bounded if the zeros lie well inside the circle, and so must be caught early.
    """
    return (LOW_ORDER_RUNAWAY if len(ntf.poles) <= 2 else 1.5) * peak_gain(ntf)


def quadratics(roots: tuple[complex, ...]) -> Floats:
    """Factors d^2 + c0 d + c1 in d = z - 1, which keeps the digits of roots near z = 1."""
    reals, uppers = split_roots(roots)
    reals += [0.0] * (len(reals) % 2)
    pairs = [*zip(reals[::2], reals[1::2], strict=True), *((r, r.conjugate()) for r in uppers)]
    factors = [[((1 - a) + (1 - b)).real, ((1 - a) * (1 - b)).real] for a, b in pairs]
    return np.reshape(factors, (-1, 2))


@njit(cache=True, nogil=True)
def _dither(register: int, span: float, count: int, bits: int) -> tuple[float, int]:
    """One sample's dither, and the shift register after it."""
    mask, taken = (1 << bits) - 1, count * bits
    total = (register & mask) + (register >> bits & mask) * (count - 1)
    fresh = (register >> (REGISTER_BITS - taken)) ^ (register >> (TAP - taken))
    register = ((register << taken) | (fresh & ((1 << taken) - 1))) & ((1 << REGISTER_BITS) - 1)
    return (total - count * mask / 2) * (span / (count << bits)), register


@njit(cache=True, nogil=True)
def _modulate(
    samples: Floats,
    sections: Floats,
    state: Floats,
    register: int,
    levels: int,
    margin: int,
    span: float,
    drawn: tuple[int, int],
    runaway: float,
    codes: Words,
) -> tuple[int, int]:
    """Error feedback, in units of one step: code = input + NTF * error."""
    middle = (levels - 1) / 2
    overloads = 0
    shaped = state[:, 0].sum()
    for n in range(samples.size):
        wanted = (samples[n] * middle + middle) + shaped
        dithered = wanted
        if span:
            dither, register = _dither(register, span, *drawn)
            dithered += dither
        # One bit needs no rounding, which is the slowest link of the loop.
        if levels == 2:
            code = 0.5 + np.copysign(0.5, dithered - 0.5)
        else:
            code = min(max(np.floor(dithered + 0.5), margin), levels - 1.0 - margin)
        codes[n] = np.int64(code)
        error = code - wanted
        if abs(error) > runaway:
            overloads += 1
            state[:] = 0
            shaped = 0.0
            continue
        shaped = 0.0
        for k in range(len(sections)):
            first, second = state[k, 0], state[k, 1]
            updated = (first * sections[k, 0] + second) + sections[k, 1] * error
            state[k, 0] = updated
            state[k, 1] = (second - sections[k, 2] * first) + sections[k, 3] * error
            shaped += updated
            error += first
    return overloads, register


def error_sections(ntf: Transfer) -> Floats:
    """The NTF as a cascade, with a row of coefficients for each section of two states."""
    zeros, poles = quadratics(ntf.zeros), quadratics(ntf.poles)
    lead = zeros - poles
    return np.column_stack([1 - poles[:, 0], lead[:, 0], poles[:, 1], lead[:, 1]])


class SignalFilter:
    """The STF, in front of a loop whose own is 1."""

    def __init__(self, stf: Transfer | None) -> None:
        self._sections = None
        if stf is not None and stf.poles:
            # zpk2sos pads with zeros at the origin, so the delay is put back as poles there.
            sections = zpk2sos(stf.zeros, stf.poles, stf.gain)
            delay = len(stf.poles) - len(stf.zeros)
            delays = [[0, 0, 1, 1, 0, 0]] * (delay // 2) + [[0, 1, 0, 1, 0, 0]] * (delay % 2)
            self._sections = np.array([*sections, *delays], dtype=float)
            self._state = np.zeros((len(self._sections), 2))

    def __call__(self, samples: Floats) -> Floats:
        samples = np.ascontiguousarray(samples, dtype=float)
        if self._sections is not None and samples.size:
            samples, self._state = sosfilt(self._sections, samples, zi=self._state)
        return samples


class FloatLoop:
    """The floating model. Like the hardware, it starts again from rest after an overload."""

    def __init__(
        self,
        ntf: Transfer,
        levels: int,
        stf: Transfer | None = None,
        dither_span: float = 0.0,
        margin: int = 0,
    ) -> None:
        """The quantiser saturates `margin` codes short of each end."""
        self._sections = error_sections(ntf)
        self._state = np.zeros((len(self._sections), 2))
        self._register = SEED
        span = float(dither_span)
        self._settings = (levels, margin, span, draws(span), runaway_error(ntf))
        self._filtered = SignalFilter(stf)

    def copy(self) -> Self:
        return deepcopy(self)

    def process(self, samples: Floats) -> tuple[Words, int]:
        samples = self._filtered(samples)
        codes = np.empty(samples.size, np.int64)
        overloads, self._register = _modulate(
            samples, self._sections, self._state, self._register, *self._settings, codes
        )
        return codes, overloads
