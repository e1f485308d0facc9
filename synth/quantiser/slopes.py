"""How a row t of responses times R changes with the shaper's free coefficients.

With v and s the row's `basis_responses`, t R = v + s n. So it changes by s dn, by -s dd R, and by
v dm times the response of the x[1] that m takes a share of.
"""

import numpy as np

from ...model.arrays import Floats
from ...model.shaper import Shaper
from .goal import Responses, through, triangle_of

# How much a move of the poles, or of the mixing, counts where it changes no norm.
_DAMPING = 0.3


def gradient(shaper: Shaper, basis: Floats, slope: Floats, moves_poles: bool) -> Floats:
    """That of the sum of `slope` times t R, by running R backwards in time."""
    v, states = basis[:, : shaper.channels], basis[:, shaper.channels :]
    parts = [(states.T @ slope).ravel()]
    if moves_poles or shaper.mixing:
        adjoint = shaper.filtered(slope[::-1])[::-1].copy()
        if moves_poles:
            parts.append(-(states.T @ adjoint).ravel())
        if shaper.mixing:
            by_pick = v.T @ (adjoint - slope) @ shaper.leading.T
            parts.append(np.array([by_pick[pair] for pair in shaper.mixed_pairs]))
    return np.concatenate(parts)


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
