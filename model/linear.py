"""Linear systems in the time domain."""

import numpy as np
from scipy.signal import lfilter
from scipy.sparse.csgraph import connected_components

from .arrays import Complexes, Floats
from .transfer import Transfer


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


def filter_signal(transfer: Transfer, samples: Floats) -> Floats:
    """Filters from rest, one root at a time, which is accurate however near z = 1 they lie."""
    signal = samples * complex(transfer.gain)
    for index, pole in enumerate(transfer.poles):
        numerator = [1, -transfer.zeros[index]] if index < len(transfer.zeros) else [0, 1]
        signal = np.asarray(lfilter(numerator, [1, -pole], signal))
    return np.real(signal)
