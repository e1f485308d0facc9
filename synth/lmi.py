"""Frequency-domain inequalities as linear matrix inequalities, and the call to the solver."""

import warnings
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from ..model.arrays import Complexes, Floats
from ..model.band import Band


def products(values: Complexes | Floats) -> Floats:
    """A row for each frequency: b* X b is that row times the entries of a real matrix X."""
    return (values[:, :, None] * values[:, None, :].conj()).real.reshape(len(values), -1)


def sum_of_squares(rows: Floats) -> cp.Expression:
    """The samples of b* X b for a new positive semidefinite X, from the rows of `products`."""
    size = round(rows.shape[1] ** 0.5)
    return rows @ cp.vec(cp.Variable((size, size), PSD=True), order="C")


def squares_within(
    top: Complexes, bottom: Floats, variables: cp.Expression, limits: cp.Expression | float
) -> cp.Constraint:
    """|top x|^2 <= `limits` (bottom x) in each row: an LMI of size 2, written as a cone."""
    under = bottom @ variables
    legs = [2 * top.real @ variables, 2 * top.imag @ variables, limits - under]
    return cp.SOC(limits + under, cp.vstack(legs))


def _multipliers(band: Band, frequencies: Floats, order: int) -> list[tuple[Floats, int]]:
    """Polynomials in cos w that are positive only in the band, with their degrees."""
    above = np.sin(np.pi * (frequencies + band.low)) * np.sin(np.pi * (frequencies - band.low))
    below = np.sin(np.pi * (band.high + frequencies)) * np.sin(np.pi * (band.high - frequencies))
    if band.low and band.high < 0.5 and not order % 2:
        return [(above * below, 2)]
    return ([(above, 1)] if band.low else []) + ([(below, 1)] if band.high < 0.5 else [])


class Arc:
    """Makes a real function of frequency non-negative on a band, with no grid.

    The function must be P(cos w) / |d|^2, for a polynomial P of at most d's degree n. `values`
    holds a basis b of the functions q(z) / d(z), by rising degree if the band is not whole.

    This is the generalised KYP lemma of Iwasaki and Hara, in the form of Markov and Lukacs: the
    function is non-negative if and only if it is b* X b plus such forms times the band's
    multipliers, with each matrix positive semidefinite. Both sides are polynomials of degree n, so
    they are equal everywhere once n + 1 independent sums of their samples are.
    """

    def __init__(self, band: Band, frequencies: Floats, values: Complexes) -> None:
        self._size, rows = values.shape[1], products(values)
        scales = 1 / np.sum(np.abs(values) ** 2, axis=1)
        left, sizes, _ = np.linalg.svd(rows * scales[:, None], full_matrices=False)
        self._sums = (left[:, : self._size] / sizes[: self._size]).T * scales
        self._square, self._multiplied = self._sums @ rows, []
        for multiplier, degree in _multipliers(band, frequencies, self._size - 1):
            lower = np.sqrt(np.abs(multiplier))[:, None] * values[:, :-degree]
            mix = np.linalg.qr(np.vstack([lower.real, lower.imag]), mode="r")
            lower = lower @ np.linalg.inv(mix) * np.sqrt(len(lower))
            self._multiplied.append(self._sums @ products(lower))

    def at_least(
        self,
        samples: Floats,
        variables: cp.Expression,
        square: cp.Expression | None = None,
        over: cp.Expression | float = 1.0,
    ) -> list[cp.Constraint]:
        """`samples @ variables` >= |f|^2 / `over`, for f with the coordinates `square`, or 0."""
        whole = cp.Variable((self._size + (square is not None),) * 2, PSD=True)
        total = self._square @ cp.vec(whole[: self._size, : self._size], order="C")
        for rows in self._multiplied:
            total += sum_of_squares(rows)
        schur = [] if square is None else [whole[:-1, -1] == square, whole[-1, -1] == over]
        return [(self._sums @ samples) @ variables == total, *schur]


def minimise(
    cost: cp.Expression, constraints: Sequence[cp.Constraint], rescales: bool = True
) -> bool:
    """Solves the problem, and returns whether the variables now hold a candidate.

    The caller must check the candidate: no solver status is taken as proof. Unless the solver
    `rescales` the problem, it keeps the caller's scaling.
    """
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            problem.solve(
                solver=cp.CLARABEL,
                chordal_decomposition_enable=False,
                equilibrate_enable=rescales,
                max_threads=1,  # which keeps the result the same from run to run
                accept_unknown=True,  # where it stalls, its last point is often good
            )
    except cp.SolverError:
        return False
    except BaseException as error:
        # A panic in Clarabel arrives as a class that cannot be imported and is no Exception.
        if type(error).__name__ != "PanicException":
            raise
        return False
    values = [variable.value for variable in problem.variables()]
    return all(value is not None and np.isfinite(value).all() for value in values)
