"""Linear-phase FIRs. Their amplitude is linear in the taps, so each order is a linear program.

The amplitude is a cosine series, times the factors of the zeros at z = 1 and -1. The taps are
symmetric, or antisymmetric if the mask forces an odd number of zeros at z = 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import islice, product

import numpy as np
from numpy.polynomial.chebyshev import chebroots
from scipy.linalg import solve_triangular
from scipy.optimize import linprog

from ...model.arrays import Floats
from ...model.masks.family import Family
from ...model.masks.mask import LOWER, UPPER
from ...model.norms import local_maxima
from ...model.transfer import Transfer
from .frequencies import Frequencies
from .search import GAIN_FREEDOMS, WORTH_STRAYING, Outcome, from_above, stride_from

_MOST_EXCHANGES = 25
_MOST_SIGN_PATTERNS = 8
# The share of its margin that a filter may lose between the program's frequencies.
_SETTLED = 2e-3


class _Program:
    """Makes t the least for which lower <= sign * amplitude, and |amplitude| <= t * upper."""

    def __init__(self, family: Family, freedom: float) -> None:
        self.family, mask, frequencies = family, family.mask, Frequencies(family)
        at_one, at_minus_one = mask.forced_zeros
        self.pinned = at_one, at_minus_one + (family.order - at_one - at_minus_one) % 2
        self.count = (family.order - sum(self.pinned)) // 2 + 1
        self.grid = frequencies.fine(np.array([]))
        lower, upper = (mask.envelope(side, self.grid) for side in (LOWER, UPPER))
        self._ceiling = np.where(np.isfinite(upper), upper, lower + np.log(2)).max() + freedom
        passes = np.isfinite(lower)
        self._starts = self.grid[passes & ~np.append(False, passes[:-1])]

    def sign_patterns(self) -> Iterator[Floats]:
        """The amplitude may change its sign between two pass bands."""
        patterns = product((1.0, -1.0), repeat=self._starts.size - 1)
        return (np.array([1.0, *rest]) for rest in islice(patterns, _MOST_SIGN_PATTERNS))

    def _rows(self, w: Floats, signs: Floats) -> tuple[Floats, Floats]:
        """The amplitude of each cosine, over the lower bound and over the upper one."""
        lower, upper = (self.family.mask.envelope(side, w) for side in (LOWER, UPPER))
        known = self.pinned[0] * np.log(w) + sum(self.pinned) * np.log(2 / np.hypot(1, w))
        cosines = np.cos(2 * np.arctan(w)[..., None] * np.arange(self.count))
        sign = signs[np.maximum(np.searchsorted(self._starts, w, "right") - 1, 0)]
        over_lower = sign * np.exp(np.where(np.isfinite(lower), known - lower, -np.inf))
        over_upper = np.exp(known - np.where(np.isfinite(upper), upper, self._ceiling))
        return cosines * over_lower[..., None], cosines * over_upper[..., None]

    def _solved(self, w: Floats, signs: Floats) -> tuple[Floats, float] | None:
        below, above = self._rows(w, signs)
        below = below[np.isfinite(self.family.mask.envelope(LOWER, w))]
        # In orthonormal coordinates, a deep stop band costs the solver no digits.
        mix = solve_triangular(np.linalg.qr(above, mode="r"), np.eye(self.count))
        rows = np.vstack([above, -above, -below]) @ mix
        is_upper = np.arange(len(rows)) < 2 * len(above)
        result = linprog(
            np.append(np.zeros(self.count), 1),
            A_ub=np.column_stack([rows, -1.0 * is_upper]),
            b_ub=is_upper - 1.0,
            bounds=(None, None),
            method="highs-ds",
            options={"presolve": False, "primal_feasibility_tolerance": 1e-9},
        )
        return (mix @ result.x[:-1], result.x[-1]) if result.status == 0 else None

    def best(self, signs: Floats, is_final: bool) -> Floats | None:
        """The cosines' weights, if they meet the mask on a fine grid."""
        mask, found = self.family.mask, None
        even = np.tan(np.linspace(0, np.pi / 2, 3 * self.count + 2)[1:-1])
        w = np.unique(np.concatenate([even, mask.edges, self.grid[[0, -1]], self._starts]))
        for _ in range(_MOST_EXCHANGES):
            if not (solved := self._solved(w, signs)) or not solved[1] < 1:
                break
            weights, hoped = solved

            def shortfall(w: Floats, weights: Floats = weights) -> Floats:
                passes = np.isfinite(mask.envelope(LOWER, w))
                return np.where(passes, -(self._rows(w, signs)[0] @ weights), -np.inf)

            def excess(w: Floats, weights: Floats = weights) -> Floats:
                return np.abs(self._rows(w, signs)[1] @ weights)

            dips, peaks = (np.append(local_maxima(f, self.grid), w) for f in (shortfall, excess))
            least, most = -shortfall(dips).max(), excess(peaks).max()
            if most < least:
                found = weights / np.sqrt(least * most)
                if not is_final or np.log(most / least) < (1 - _SETTLED) * np.log(hoped):
                    break
            broken = dips[shortfall(dips) > -1], peaks[excess(peaks) > hoped]
            w = np.unique(np.concatenate([w, *broken]))
        return found

    def transfer(self, weights: Floats) -> Transfer:
        """Each root in cos(angle) is a pair of zeros, z and 1 / z."""
        floor = 1e-13 * np.abs(weights).max()
        weights = np.append(weights[:-1], max(weights[-1], floor, key=abs))
        cosines = chebroots(weights).astype(complex)
        offsets = np.sqrt(cosines**2 - 1)
        outer = cosines + np.where(np.real(cosines * offsets.conj()) < 0, -offsets, offsets)
        zeros = [*outer, *(1 / outer), *[1] * self.pinned[0], *[-1] * self.pinned[1]]
        gain = weights[-1] / (2 if self.count > 1 else 1)
        return Transfer.from_roots(map(complex, zeros), [0j] * self.family.order, gain)


def _best_within(family: Family, freedom: float, is_final: bool) -> Outcome:
    program, found = _Program(family, freedom), Outcome(family.order)
    for signs in program.sign_patterns() if program.count > 0 else ():
        if (weights := program.best(signs, is_final)) is not None:
            transfer = program.transfer(weights)
            if (margin := family.mask.tightest(transfer).margin) > 0:
                return replace(found, transfer=transfer, margin=margin)
    return found


def solve_linear_phase(family: Family, is_final: bool = True) -> Outcome:
    """As `solve`, but an order that fails has no certificate."""
    if not is_final:
        return _best_within(family, GAIN_FREEDOMS[-1], is_final)
    found = Outcome(family.order)
    for number, freedom in enumerate(GAIN_FREEDOMS):
        outcome = _best_within(family, freedom, is_final)
        found = outcome if outcome.margin > WORTH_STRAYING * found.margin else found
        if found.transfer and number:
            break
    return found


def shortest_linear_phase(
    family: Callable[[int], Family], least: int, most: int, guess: int | None = None
) -> Outcome:
    """Two more taps never do worse, but one more can: it adds a zero at z = -1."""
    tried = cache(lambda order: solve_linear_phase(family(order), is_final=False))

    def best_up_to(order: int) -> int | None:
        return next((x for x in (order - 1, order) if x >= least and tried(x).transfer), None)

    failed, order = least - 1, min(max(least, guess or 8), most)
    while (found := best_up_to(order)) is None:
        if order == most:
            return Outcome(most)
        failed, order = order, min(order + (stride_from(guess) or order), most)
    failed, found = from_above(best_up_to, failed, found, stride_from(guess))
    while found - failed > 1:
        lower = best_up_to(middle := (failed + found) // 2)
        failed, found = (middle, found) if lower is None else (failed, lower)
    best = solve_linear_phase(family(found))
    return best if best.transfer else tried(found)
