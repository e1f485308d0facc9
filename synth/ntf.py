"""The low-pass NTF with the least in-band peak or power under a bound on its peak gain.

Poles and zeros are both free, which is not convex. Each step solves a convex problem that is
exact at the last design and safe elsewhere, so every step is feasible and none is worse.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq

from ..model.norms import in_band_db, within_bound
from ..model.transfer import Transfer
from ..spec.errors import InfeasibleError
from .bases import BandBasis, CircleBasis
from .lmi import bound_gain, minimise

_MAX_STEPS = 60
_CONVERGED_DB = 0.002
_SHALLOW_DB = -1.0
# The solver aims this far below the bound, as a share of log(hinf), to absorb its tolerance.
_MARGIN = 2e-5


def synthesise_ntf(order: int, band: float, hinf: float, objective: str) -> Transfer:
    """`band` is in cycles a sample, and `objective` is "peak" or "power"."""
    ntf = _chebyshev_start(order, band, hinf ** (1 - _MARGIN))
    if not within_bound(ntf, hinf):
        raise InfeasibleError(
            f"stability.hinf is {hinf}, too near 1 to compute an NTF that keeps it. Try 1.5."
        )
    starts = [ntf]
    if in_band_db(ntf, band, "peak") > _SHALLOW_DB:
        # From so poor a start, poles can cancel the zeros and stay there, at 0 dB.
        radius = hinf ** ((1 - _MARGIN) / order) - 1
        starts.append(Transfer.from_roots([radius] * order, [0] * order))
    found = (_descend(start, band, hinf, objective) for start in starts)
    return min(found, key=lambda each: in_band_db(each, band, objective))


def _descend(ntf: Transfer, band: float, hinf: float, objective: str) -> Transfer:
    depth = in_band_db(ntf, band, objective)
    for _ in range(_MAX_STEPS):
        before = depth
        for candidate in _candidates(
            ntf, band, hinf ** (1 - _MARGIN), objective, 10 ** (depth / 20)
        ):
            found = in_band_db(candidate, band, objective)
            if found < depth and within_bound(candidate, hinf):
                ntf, depth = candidate, found
                break
        if before - depth < _CONVERGED_DB:
            break
    return ntf


def _chebyshev_start(order: int, band: float, hinf: float) -> Transfer:
    """The Chebyshev II high-pass with the band as its stop band and a peak gain of `hinf`."""
    angles = np.pi * np.arange(1 - order, order, 2) / (2 * order)
    edge = np.tan(np.pi * band)

    def with_depth(log_depth: float) -> Transfer:
        zeros = 1j * edge * np.sin(angles)
        poles = -edge * np.sinh(np.exp(log_depth) + 1j * angles)
        return Transfer.from_roots((1 + zeros) / (1 - zeros), (1 + poles) / (1 - poles))

    def excess(log_depth: float) -> float:
        return float(np.log(abs(with_depth(log_depth).response(0.5)) / hinf))

    shallowest, deepest = -25.0, 3.0
    if excess(shallowest) >= 0:
        return with_depth(shallowest)
    return with_depth(float(brentq(excess, shallowest, deepest)))  # pyright: ignore[reportArgumentType]


def _candidates(
    ntf: Transfer, band: float, hinf: float, objective: str, level: float
) -> Iterator[Transfer]:
    """The solution of one convex step, then points ever nearer to `ntf` on the way there.

    The new NTF is n / d, both over the poles of `ntf`, which is thus the point d = 1. The
    numerator moves in units of `level`, its present size in the band: -120 dB would otherwise
    be below the solver's tolerance.
    """
    order = len(ntf.poles)
    circle, in_band = CircleBasis(ntf.poles), BandBasis(ntf.poles, band)
    # Neither moves along its last basis function, so n and d stay 1 at z = infinity.
    numerator_step, denominator_step = cp.Variable(order), cp.Variable(order)
    free = np.eye(order + 1, order)
    one = np.eye(order + 1)[-1]

    scaled_now = in_band.coordinates(ntf.at_delta(in_band.points) / level)
    scaled = scaled_now + free @ numerator_step
    denominator = one + free @ denominator_step
    band_to_circle = circle.coordinates(in_band.at(circle.points) * level)
    numerator = circle.coordinates(ntf.at_delta(circle.points)) + band_to_circle @ (
        free @ numerator_step
    )
    constraints = [bound_gain(circle.arc, numerator / hinf, denominator, one, 1.0)]

    circle_in_band = circle.at(in_band.points)
    if objective == "peak":
        cost = cp.Variable()
        to_band = in_band.coordinates(circle_in_band)
        constraints.append(
            bound_gain(in_band.arc, scaled, to_band @ denominator, to_band @ one, cost)
        )
    else:
        # The integral of |n|^2 / (2 Re d - 1) by Gauss's rule, each term a rotated cone.
        terms = cp.Variable(len(in_band.points))
        tangent = 2 * circle_in_band.real @ denominator - 1
        values = in_band.at(in_band.points)
        legs = cp.vstack([2 * values.real @ scaled, 2 * values.imag @ scaled, terms - tangent])
        constraints.append(cp.SOC(terms + tangent, legs))
        cost = in_band.weights @ terms

    if not minimise(cost, constraints):
        return
    zero_move = free @ np.asarray(numerator_step.value)
    pole_move = free @ np.asarray(denominator_step.value)
    for share in (1, 0.9, 0.5, 0.1):
        yield Transfer.from_roots(
            in_band.roots(scaled_now + share * zero_move), circle.roots(one + share * pole_move)
        )
