"""Worst-case gains of a discrete system: upper bounds on the l1 norms of its impulse responses.

The responses are computed for N samples, as X[k+1] = A X[k] from X[0] = [I B]. The true ones differ
from these by the system's own response to each step's rounding error, and to X[N], where the
computation stops. With S the sum of |X[k]|, those inputs add up to at most E = g |A| S + |X[N]|,
for g the rounding error of a dot product. So M, the true sum of |A^k|, obeys M <= S + M E in the
columns of I. If E's spectral radius there is below 1, the system is stable and M <= S (I - E)^-1.
That bounds the tail and the rounding together, and trusts no eigenvalue.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.linalg import matrix_balance

from .arrays import Floats

_MAX_SAMPLES = 2**23
_TAIL_SHARE = 1e-9
# Covers the rounding in adding up 2^23 terms, and in the few operations that follow.
_MARGIN = 1 + 1e-8


class UnboundedGainError(ArithmeticError):
    """The system is unstable, or too slow or too badly conditioned for a proof."""


@dataclass(frozen=True)
class StateSpace:
    """x' = a x + b u and y = c x + d u."""

    a: Floats
    b: Floats
    c: Floats
    d: Floats

    @classmethod
    def static(cls, gains: Floats) -> "StateSpace":
        outputs, inputs = gains.shape
        return cls(np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), gains)

    def balancing(self) -> Floats:
        """Powers of two that make the states alike in size, when taken as their units."""
        if not len(self.a):
            return np.ones(0)
        # The diagonal does not change with the scaling, and near 1 it would hide the rest.
        coupling = self.a - np.diag(np.diag(self.a))
        with np.errstate(invalid="ignore"):  # scipy casts the scales to integers that it drops
            return np.asarray(matrix_balance(coupling, permute=False, separate=True)[1][0])

    def in_units(self, scales: Floats) -> "StateSpace":
        """The same system, with these units for its states."""
        column = scales[:, None]
        return StateSpace(self.a * scales / column, self.b / column, self.c * scales, self.d)

    def balanced(self) -> "StateSpace":
        """The same system exactly, with its states scaled by powers of two."""
        return self.in_units(self.balancing())

    def with_outputs(self, rows: slice | list[int]) -> "StateSpace":
        return StateSpace(self.a, self.b, self.c[rows], self.d[rows])

    def without_unseen_states(self) -> "StateSpace":
        """Leaves out the states from which no chain of coefficients leads to an output."""
        seen = self.c.any(axis=0)
        for _ in self.a:
            seen = seen | self.a[seen].any(axis=0)
        return StateSpace(self.a[np.ix_(seen, seen)], self.b[seen], self.c[:, seen], self.d)

    @property
    def radius(self) -> float:
        """The largest pole radius."""
        return float(np.abs(np.linalg.eigvals(self.a)).max(initial=0))

    def impulse_responses(self, length: int) -> Floats:
        """Indexed by time, output and input."""
        later, power = self.b[None], self.a
        while len(later) < length - 1:
            later, power = np.concatenate([later, power @ later]), power @ power
        return np.concatenate([self.d[None], self.c @ later[: length - 1]])

    def then(self, following: "StateSpace") -> "StateSpace":
        """In series: this system's outputs are the inputs of `following`."""
        corner = np.zeros((len(self.a), len(following.a)))
        return StateSpace(
            np.block([[self.a, corner], [following.b @ self.c, following.a]]),
            np.vstack([self.b, following.b @ self.d]),
            np.hstack([following.d @ self.c, following.c]),
            following.d @ self.d,
        )


@dataclass(frozen=True)
class Gains:
    """Each has a row for each output and a column for each input."""

    peak: Floats  # an upper bound on the l1 norm
    rms: Floats  # the l2 norm, as computed


@njit(cache=True, nogil=True)
def _advance(a_and_c: Floats, states: Floats, count: int, sums: Floats, squares: Floats) -> None:
    """`sums` gathers |X| and, below it, |C X|; `squares` gathers (C X)^2."""
    order, columns = states.shape
    rows, sources = np.nonzero(a_and_c)
    product = np.empty((len(a_and_c), columns))
    for _ in range(count):
        product[:] = 0
        for entry in range(len(rows)):
            row, source = rows[entry], sources[entry]
            weight = a_and_c[row, source]
            for column in range(columns):
                product[row, column] += weight * states[source, column]
        for row in range(order):
            for column in range(columns):
                sums[row, column] += abs(states[row, column])
                # Subnormal numbers are a hundred times slower.
                value = product[row, column]
                states[row, column] = 0.0 if abs(value) < 1e-140 else value
        for row in range(order, len(a_and_c)):
            for column in range(columns):
                sums[row, column] += abs(product[row, column])
                squares[row - order, column] += product[row, column] ** 2


def _geometric_sum(matrix: Floats) -> Floats | None:
    """At least the sum of the powers of a matrix with no negative entry, if that can be shown."""
    total, power = np.eye(len(matrix)), matrix
    for _ in range(12):
        total, power = total + power @ total, power @ power
        # The whole sum is (I - power)^-1 total.
        if (rest := power.sum(axis=1).max()) < 1e-30:
            return total + 2 * rest * total.max(axis=0)
    return None


def worst_case_gains(system: StateSpace) -> Gains:
    system = system.balanced()
    order, direct = len(system.a), np.abs(system.d)
    if not order:
        return Gains(direct * _MARGIN, direct)
    # Inputs of size 1, so that what is flushed to zero is negligible in any units.
    sizes = 2.0 ** np.frexp(np.abs(system.b).max(axis=0))[1]
    states = np.hstack([np.eye(order), system.b / sizes])
    a_and_c = np.vstack([system.a, system.c])
    sums = np.zeros((len(a_and_c), states.shape[1]))
    squares = np.zeros((len(system.c), states.shape[1]))
    rounding = (np.count_nonzero(a_and_c, axis=1)[:, None] + 1) * np.finfo(float).eps
    done = 0
    with np.errstate(all="ignore"):
        while done < _MAX_SAMPLES and np.isfinite(sums).all():
            _advance(a_and_c, states, count := max(done // 4, 64), sums, squares)
            done += count
            slips = rounding * np.abs(a_and_c) @ sums[:order]
            injected, seen = slips[:order] + np.abs(states), sums[order:] + slips[order:]
            if (growth := _geometric_sum(injected[:, :order])) is None:
                continue
            from_states = seen[:, :order] @ growth
            peak = direct + (seen[:, order:] + from_states @ injected[:, order:]) * sizes
            tail = from_states @ np.abs(states[:, order:]) * sizes
            if (tail.sum(axis=1) <= _TAIL_SHARE * peak.sum(axis=1)).all():
                return Gains(peak * _MARGIN, np.hypot(direct, np.sqrt(squares[:, order:]) * sizes))
    raise UnboundedGainError("the impulse response cannot be shown to die away")
