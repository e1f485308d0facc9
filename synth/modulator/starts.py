"""Starting points for the NTF descent: classical families, as aggressive as the criteria allow."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...model.arrays import Complexes
from ...model.band import WHOLE
from ...model.criteria import (
    BandLimit,
    Criterion,
    Disc,
    L1Norm,
    StarNorm,
    meets,
    peak_bound,
    power_bound,
)
from ...model.transfer import Transfer
from ...model.zero_locus import Locus
from .problem import Problem

_SHALLOW_DB = -1.0
_BISECTIONS = 10
# A family gives a low-pass NTF's zeros and poles for an order, a band's edge and a depth.
Family = Callable[[int, float, float], tuple[Complexes, Complexes]]


def _chebyshev(
    order: int, edge: float, log_depth: float, share: float = 1
) -> tuple[Complexes, Complexes]:
    """The Chebyshev II high-pass with this share of the band as its stop band."""
    edge, angles = share * edge, np.pi * np.arange(1 - order, order, 2) / (2 * order)
    zeros = 1j * np.tan(np.pi * edge) * np.sin(angles)
    poles = -np.tan(np.pi * edge) * np.sinh(np.exp(log_depth) + 1j * angles)
    return (1 + zeros) / (1 - zeros), (1 + poles) / (1 - poles)


def _differences(order: int, edge: float, log_depth: float) -> tuple[Complexes, Complexes]:
    """(1 - r / z)^order. Its poles cannot drift onto its zeros, as those of a shallow start do."""
    return np.full(order, 0j + np.tanh(np.exp(log_depth))), np.zeros(order, complex)


def maximally_flat(order: int, edge: float, log_depth: float) -> tuple[Complexes, Complexes]:
    """Zeros on the band's Gauss nodes, and poles as a Butterworth filter's in |1 - 1/z|."""
    turns = np.exp(1j * np.pi * np.arange(1 - order, order, 2) / order)
    middles = 1 + np.exp(2 * log_depth) * turns / 2
    poles = middles - np.sqrt(middles - 1) * np.sqrt(middles + 1)
    return np.exp(2j * np.pi * edge * np.polynomial.legendre.leggauss(order)[0]), poles


def _in_band(problem: Problem, family: Family, log_depth: float) -> Transfer:
    band = problem.band
    if band.center in (0, 0.5):
        zeros, poles = family(problem.order, band.width, log_depth)
        ntf = Transfer.from_roots(problem.zeros or zeros, poles)
        ntf = ntf.mirrored if band.center else ntf
    else:
        # Constantinides' map from a low-pass band to a band-pass one of the same width.
        cosine = np.cos(2 * np.pi * band.center) / np.cos(np.pi * band.width)

        def mapped(roots: Complexes) -> Complexes:
            middle = cosine * (1 + roots) / 2
            spread = np.sqrt(middle**2 - roots)
            return np.append(middle + spread, middle - spread)

        zeros, poles = family(problem.order // 2, band.width, log_depth)
        ntf = Transfer.from_roots(mapped(zeros), mapped(poles))
    return problem.normalised(ntf)


def deepest(problem: Problem, family: Family, criteria: list[Criterion]) -> Transfer | None:
    allowed, too_deep = None, 3.0
    for log_depth in (*range(2, -7, -1), -9, -14, -25):
        if meets(criteria, _in_band(problem, family, log_depth)):
            allowed = log_depth
            break
        too_deep = log_depth
    if allowed is None:
        return None
    for _ in range(_BISECTIONS):
        middle = (allowed + too_deep) / 2
        is_met = meets(criteria, _in_band(problem, family, middle))
        allowed, too_deep = (middle, too_deep) if is_met else (allowed, middle)
    return _in_band(problem, family, allowed)


def starts(problem: Problem) -> Iterator[Transfer]:
    """Yields starting NTFs. Each meets any `gain_range`, but may violate other criteria."""
    # Criteria that NTF = 1 violates ask for attenuation, and are left to the descent.
    ceilings = [each for each in problem.criteria if each.holds(Transfer())]
    sums = [each for each in ceilings if isinstance(each, L1Norm | StarNorm)]
    # Zeros on the circle ring for too long to meet these, however shallow the NTF is.
    eased = [each for each in ceilings if each not in sums]
    for limit in (each.limit for each in sums):
        eased += [peak_bound(limit), power_bound(1 + (limit - 1) ** 2 / 6)]
    # Zeros outside the circle raise the peak gain, and the less so the nearer they are to DC.
    shares = (1, 0.5, 0.2, 0.05) if problem.locus is Locus.TANGENT else (1,)
    firsts = (deepest(problem, partial(_chebyshev, share=share), eased) for share in shares)
    if first := next(filter(None, firsts), None):
        yield first
    has_more_optima = sums or any(isinstance(each, BandLimit) for each in problem.criteria)
    is_enough = first and not has_more_optima and problem.depth_db(first) < _SHALLOW_DB
    if not is_enough and (second := deepest(problem, _differences, ceilings)):
        yield second
    # A low ceiling on one band keeps the whole of such a start shallow.
    overall = [each for each in eased if not (isinstance(each, Disc) and each.band != WHOLE)]
    if (
        overall != eased
        and not problem.is_analogue
        and (third := deepest(problem, _chebyshev, overall))
    ):
        yield third
