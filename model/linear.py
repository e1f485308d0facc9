"""Linear systems in the time domain."""

import numpy as np
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components

from .arrays import Complexes, Floats
from .transfer import Transfer

_LONG = 12


def impulse_responses(a: Floats, b: Floats, c: Floats, length: int) -> Floats:
    """c A^k b for k below `length`, indexed by time, then by the columns of b."""
    rows, power = c[None, :], a
    while len(rows) < length:
        rows, power = np.vstack([rows, rows @ power]), power @ power
    return rows[:length] @ b


def roots_of_loop(change: Floats) -> Complexes:
    """The eigenvalues of I + `change`.

    Each part of the matrix that feeds back on itself is solved alone, or the repeated roots of
    a chain of integrators would scatter.
    """
    count, labels = connected_components(change != 0, connection="strong")
    parts = (np.flatnonzero(labels == label) for label in range(count))
    return 1 + np.concatenate([np.linalg.eigvals(change[np.ix_(p, p)]) for p in parts]).astype(
        complex
    )


class FloatFilter:
    """Filters from rest, one root at a time, which is accurate however near z = 1 they lie."""

    def __init__(self, transfer: Transfer) -> None:
        self._gain, zeros = complex(transfer.gain), transfer.zeros
        self._stages = [
            ([1, -zeros[k]] if k < len(zeros) else [0, 1], [1, -pole])
            for k, pole in enumerate(transfer.poles)
        ]
        if len(self._stages) > _LONG and not any(transfer.poles):
            # Between the roots of a long FIR filter, the signal would span too many decades.
            length = len(self._stages) + 1
            taps = np.fft.ifft(transfer.response(np.arange(length) / length)).real
            self._gain, self._stages = complex(1), [(taps.tolist(), [1, 0])]
        self._states: list[Complexes] = []

    def filtered(self, samples: Floats) -> Floats:
        """Filters a block, keeping the state from the last call."""
        signal, rows = samples * self._gain, samples.shape[:-1]
        self._states = self._states or [
            np.zeros((*rows, len(top) - 1), complex) for top, _ in self._stages
        ]
        for k, (top, bottom) in enumerate(self._stages):
            signal, self._states[k] = lfilter(top, bottom, signal, zi=self._states[k])
        return np.real(signal)


def filter_signal(transfer: Transfer, samples: Floats) -> Floats:
    return FloatFilter(transfer).filtered(samples)
