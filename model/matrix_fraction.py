"""R = D^-1 N, for matrices N and D of polynomials in z - 1 with the same leading coefficients.

A fraction is a list with an array for each row of [N D], indexed by falling power and by column.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .gains import StateSpace

# A row that adds less than this share of a new direction depends on those before it.
_DEPENDENT = 1e-10


def _independent_rows(observed: Floats) -> list[tuple[int, int]]:
    """The power and channel of each row of an observability matrix that adds a direction.

    Within a power, the row that adds most goes first. A channel ends at its first that adds none.
    """
    chosen: list[tuple[int, int]] = []
    basis, going = np.zeros((0, observed.shape[2])), list(range(observed.shape[1]))
    for power, rows in enumerate(observed):
        waiting, going = going, []
        while waiting and len(basis) < basis.shape[1]:
            new = rows[waiting] - rows[waiting] @ basis.T @ basis
            new -= new @ basis.T @ basis
            sizes = np.linalg.norm(new, axis=1)
            best = int(sizes.argmax())
            if sizes[best] <= _DEPENDENT * np.linalg.norm(rows[waiting], axis=1).max():
                break
            basis = np.vstack([basis, new[best] / sizes[best]])
            going.append(waiting.pop(best))
            chosen.append((power, going[-1]))
    return chosen


def fraction_of(system: StateSpace) -> list[Floats]:
    """For a system whose direct term is I. States that no output sees are left out."""
    channels, order = system.c.shape
    powers = [system.c]
    for _ in range(order):
        powers.append(powers[-1] @ (system.a - np.eye(order)))
    observed = np.array(powers)
    markov = [np.eye(channels), *(observed @ system.b)]
    observed = observed / np.maximum(np.abs(observed).max(axis=(0, 1), initial=0), 1e-300)
    chosen, fraction = _independent_rows(observed), []
    for own in range(channels):
        length = sum(channel == own for _, channel in chosen)
        below = np.zeros((length + 1, channels))
        below[0, own] = 1
        if earlier := [each for each in chosen if each[0] <= length]:
            power, channel = np.array(earlier).T
            rows = observed[power, channel]
            sizes = np.linalg.norm(rows, axis=1)
            shares = np.linalg.lstsq(rows.T / sizes, observed[length, own], rcond=None)[0]
            below[length - power, channel] = -shares / sizes
        above = [sum(below[i] @ markov[k - i] for i in range(k + 1)) for k in range(length + 1)]
        fraction.append(np.hstack([np.array(above), below]))
    return fraction


def with_common_roots(fraction: list[Floats], own: int, roots: ArrayLike) -> list[Floats]:
    """The same R, with `roots` added to one row as both zeros and poles.

    That row's leading coefficients are then cleared for each row that is no longer than it.
    """
    factor = np.real(np.atleast_1d(np.poly(np.asarray(roots) - 1)))
    grown = np.column_stack([np.convolve(column, factor) for column in fraction[own].T])
    for other, row in sorted(enumerate(fraction), key=lambda each: len(each[1])):
        if other != own and len(row) <= len(grown):
            grown[: len(row)] -= grown[0, other] * row
    return [*fraction[:own], grown, *fraction[own + 1 :]]
