"""Gains of a transfer function, from its roots alone. Frequencies are in cycles a sample."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .transfer import Transfer

_TINY = 1e-300
# Allows for the error of computing a gain, so that (1 - 1/z)^2 meets a bound of 4.
_GAIN_TOLERANCE = 1e-12


def amplitude_db(gain: ArrayLike) -> Floats:
    return 20 * np.log10(np.maximum(np.abs(gain), _TINY))


def power_db(power: ArrayLike) -> Floats:
    return 10 * np.log10(np.maximum(np.abs(power), _TINY))


def resolving_grid(transfer: Transfer, high: float = 0.5, density: int = 32) -> Floats:
    """Frequencies from 0 to `high` that crowd round each pole, so that no peak falls between."""
    pieces = [np.linspace(0, high, density * (len(transfer.poles) + 2))]
    for pole in transfer.poles:
        if pole.imag < 0:
            continue
        distance = max(abs(1 - abs(pole)), 1e-12) / (2 * np.pi)
        reach = np.arcsinh(0.5 / distance)
        offsets = distance * np.sinh(np.linspace(-reach, reach, int(density * reach / 2) | 1))
        pieces.append(np.angle(pole) / (2 * np.pi) + offsets)
    grid = np.unique(np.concatenate(pieces))
    return grid[(grid >= 0) & (grid <= high)]


def peak_gain(transfer: Transfer, high: float = 0.5) -> float:
    """The largest gain from 0 to `high`: every local maximum of a resolving grid, zoomed in on."""
    grid = resolving_grid(transfer, high)
    gain = np.abs(transfer.response(grid))
    padded = np.pad(gain, 1, constant_values=-1)
    peaks = np.flatnonzero((gain > padded[:-2]) & (gain >= padded[2:]))
    # Two neighbours each side: grid points of different poles can almost coincide.
    left, right = grid[np.maximum(peaks - 2, 0)], grid[np.minimum(peaks + 2, grid.size - 1)]
    best = float(gain.max())
    for _ in range(5):
        points = np.linspace(left, right, 33, axis=1)
        zoomed = np.abs(transfer.response(points))
        best = max(best, float(zoomed.max()))
        rows, top = np.arange(peaks.size), zoomed.argmax(axis=1)
        left, right = points[rows, np.maximum(top - 1, 0)], points[rows, np.minimum(top + 1, 32)]
    return best


def within_bound(transfer: Transfer, hinf: float) -> bool:
    """Whether it is stable, with a peak gain of at most `hinf`."""
    return transfer.is_stable and peak_gain(transfer) <= hinf * (1 + _GAIN_TOLERANCE)


def response_mismatch(found: Transfer, stated: Transfer, band: float) -> float:
    """The largest difference in response: relative outside the band, and to its peak inside."""
    grid = np.union1d(resolving_grid(stated), resolving_grid(stated, band))
    response = stated.response(grid)
    scale = np.maximum(np.abs(response), peak_gain(stated, band))
    return float((np.abs(found.response(grid) - response) / scale).max())


def gain_limits(transfer: Transfer, high: float) -> tuple[float, float]:
    """The smallest and the largest gain from 0 to `high`."""
    inverse = Transfer(transfer.poles, transfer.zeros, 1 / transfer.gain)
    return 1 / peak_gain(inverse, high), peak_gain(transfer, high)


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(count)


def gauss_rule(edges: Floats, count: int) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate over the panels between `edges`."""
    nodes, weights = _legendre(count)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def band_rule(transfer: Transfer, high: float = 0.5) -> tuple[Floats, Floats]:
    """A quadrature from -high to high for even functions with the poles of `transfer`."""
    nodes, weights = gauss_rule(resolving_grid(transfer, high, density=4), 8)
    return nodes, 2 * weights


def power_gain(transfer: Transfer, high: float = 0.5) -> float:
    """The power that white noise of variance 1 leaves below `high`."""
    nodes, weights = band_rule(transfer, high)
    return float(weights @ np.abs(transfer.response(nodes)) ** 2)


def in_band_db(ntf: Transfer, band: float, objective: str) -> float:
    """What an objective measures: the peak or the RMS of the gain across the band."""
    if objective == "peak":
        return float(amplitude_db(peak_gain(ntf, band)))
    return float(power_db(power_gain(ntf, band) / (2 * band)))
