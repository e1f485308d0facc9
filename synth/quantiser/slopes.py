"""How a row t of responses times R changes with the shaper's free coefficients.

With v and s the row's `basis_responses`, t R = v + s n. So it changes by s dn, by -s dd R, and by
v dm times the response of the x[1] that m takes a share of.
"""

import numpy as np
from numba import njit

from ...model.arrays import Floats
from ...model.shaper import Shaper
from ...model.shaper_kernels import run_stages, run_transposed
from .goal import Responses, through, triangle_of

# How much a move of the poles, or of the mixing, counts where it changes no norm.
_DAMPING = 0.3


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _smoothed_norm(
    row: Floats, floors: Floats, first: int, stages: Floats, picks: Floats, factors: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The norm from sample `first` on; its slopes by each factor's logarithm; and the products of
    v and s with its slopes by t R, and with those after R has run over them backwards in time."""
    (channels, order), length = picks.shape, len(row)
    basis, response = run_transposed(row, stages, picks), np.zeros((length, channels))
    for k in range(first, length):
        for c in range(channels):
            total = basis[k, c]
            for i in range(order):
                total += basis[k, channels + i] * stages[i, 2 + c]
            response[k, c] = total * factors[c]
    whole = 0.0 if floors.size else np.sqrt((response * response).sum())
    norm, by_logs, backwards = whole, np.zeros(channels), np.zeros((length, channels))
    for c in range(channels):
        for k in range(first, length):
            size = whole
            if floors.size:
                size = np.sqrt(response[k, c] ** 2 + floors[k])
                norm += size
            slope = response[k, c] / size
            by_logs[c] += slope * response[k, c]
            backwards[length - 1 - k, c] = slope * factors[c]
    adjoint = np.empty((length, channels))
    run_stages(backwards, stages, picks, np.zeros(order + 1), np.zeros(0), adjoint)
    products = np.hstack((backwards, adjoint))[::-1].copy().T @ basis
    return norm, by_logs, products[:channels].T, products[channels:].T


def smoothed_norm(
    shaper: Shaper, row: Floats, floors: Floats, first: int, factors: Floats, moves_poles: bool
) -> tuple[float, Floats, Floats]:
    """A norm of y = t R diag(`factors`), with its gradients by R and by the factors' logarithms.

    It is the sum of sqrt(y^2 + `floors`) from sample `first` on. With no floors, it is the l2 norm.
    """
    channels = shaper.channels
    norm, by_logs, direct, adjoint = _smoothed_norm(
        row, floors, first, shaper.table, shaper.picks, factors
    )
    parts = [direct[channels:], -adjoint[channels:]][: 1 + moves_poles]
    if shaper.mixing:
        by_pick = (adjoint - direct)[:channels] @ shaper.leading.T
        parts.append(np.array([by_pick[pair] for pair in shaper.mixed_pairs]))
    return norm, np.concatenate(parts, axis=None), by_logs


def _jacobians(shaper: Shaper, row: Floats) -> list[Floats]:
    """For each column of t R, a row for each sample and a column for each free coefficient."""
    channels, unit = shaper.channels, np.eye(shaper.channels)
    basis, jacobians = shaper.basis_responses(row), []
    # The row times each entry of R, indexed by time, its own column, and R's row and column.
    times_entries = np.array(
        [[through(np.outer(signal, each), shaper) for each in unit] for signal in row.T]
    ).transpose(2, 0, 1, 3)
    for column in range(channels):
        parts = [basis[:, channels:, None] * unit[column]]
        entries = [shaper.basis_responses(times_entries[:, :, k, column]) for k in range(channels)]
        later = np.stack(entries, axis=2)
        if not shaper.is_fir:
            parts.append(-later[:, channels:])
        if shaper.mixing:
            by_pick = (later - basis[:, :, None] * unit[column])[:, :channels] @ shaper.leading.T
            parts += [by_pick[:, own, other] for own, other in shaper.mixed_pairs]
        jacobians.append(np.hstack([part.reshape(len(row), -1) for part in parts]))
    return jacobians


def sensitivity(responses: Responses, shaper: Shaper, with_gain: bool = True) -> Floats:
    """S, such that a small change c of the free coefficients moves the norms by about |S c|."""
    # A slow tail counts for more in an l1 norm than in a sum of squares.
    weights = np.sqrt(np.arange(1.0, responses.length + 1))[:, None]
    blocks = [
        triangle_of(jacobian * (weights / scale))
        for row, scale in responses.rows(shaper, with_gain)
        for jacobian in _jacobians(shaper, row)
    ]
    unit, count = np.eye(shaper.free_coefficients.size), len(shaper.forward)
    if not shaper.is_fir:
        # A pole that a zero cancels changes no norm, and must still not move far at once.
        states = [shaper.basis_responses(row)[:, shaper.channels :] for row in responses.impulses]
        moved = triangle_of(np.vstack([each * weights for each in states]))
        blocks.append(_DAMPING * np.kron(moved, np.eye(shaper.channels)) @ unit[count : 2 * count])
    blocks.append(_DAMPING * unit[len(unit) - len(shaper.mixing) :])
    return triangle_of(np.vstack(blocks))
