"""The compiled loops of a `Shaper`. A row of `stages` is h, whether it takes the next, n and d."""

import numpy as np
from numba import njit

from .arrays import Floats

# Keeps a dying response clear of subnormal numbers, which are slow.
_OFFSET = 1e-120


@njit(cache=True, nogil=True)
def run_transposed(signals: Floats, stages: Floats, picks: Floats) -> Floats:
    """For a row t of signals: v, and then the states s, such that t R = v + s n."""
    channels, order = picks.shape
    results = np.zeros((len(signals) + 1, channels + order))
    for k in range(len(signals)):
        for c in range(channels):
            total = signals[k, c] + _OFFSET
            for i in range(order):
                total -= stages[i, 2 + channels + c] * results[k, channels + i]
            results[k, c] = total
        for i in range(order):
            total = stages[i, 0] * results[k, channels + i]
            if i and stages[i - 1, 1]:
                total += results[k, channels + i - 1]
            else:
                for c in range(channels):
                    total += picks[c, i] * results[k, c]
            results[k + 1, channels + i] = total
    return results[:-1]


@njit(cache=True, nogil=True)
def run_stages(
    signals: Floats, stages: Floats, picks: Floats, state: Floats, tops: Floats, results: Floats
) -> int:
    """Quantises `signals` to the codes 0 to `tops`. With no `tops`, it gives R times them."""
    channels, order = picks.shape
    overloads, errors, shaped = 0, np.empty(channels), np.empty(channels)
    for k in range(len(signals)):
        is_overload = False
        for c in range(channels):
            correction = 0.0
            for i in range(order):
                correction += picks[c, i] * state[i]
            if tops.size:
                level = np.floor(signals[k, c] + correction + 0.5)
                errors[c] = level - (signals[k, c] + correction)
                results[k, c] = min(max(level, 0.0), tops[c])
                is_overload |= results[k, c] != level
            else:
                errors[c], results[k, c] = signals[k, c], signals[k, c] + correction
            shaped[c] = errors[c] + correction
        overloads += is_overload
        for i in range(order):
            total = stages[i, 0] * state[i] + stages[i, 1] * state[i + 1]
            for c in range(channels):
                total += stages[i, 2 + c] * errors[c] - stages[i, 2 + channels + c] * shaped[c]
            state[i] = total
    return overloads
