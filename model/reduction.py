"""Gramians, and models of a lower order by balanced truncation."""

import numpy as np

from .arrays import Floats
from .gains import StateSpace, UnboundedGainError

# A Hankel singular value below this share of the largest is taken for rounding.
_NEGLIGIBLE = 1e-11


def gramian_root(a: Floats, b: Floats) -> Floats:
    """A square L, such that P = L L' solves P = a P a' + b b'.

    The sum's length doubles in each pass (Smith). P itself would keep half as many digits.
    """
    root, power = np.hstack([b, np.zeros_like(a)]), a
    for _ in range(26):
        root = np.asarray(np.linalg.qr(np.hstack([root, power @ root]).T, mode="r")).T
        if not (size := np.abs(power).max()) < 1e50:
            break
        if size < 1e-18:
            return root
        power = power @ power
    raise UnboundedGainError("the impulse response does not die away")


def truncated(system: StateSpace, order: int, weight: StateSpace | None = None) -> StateSpace:
    """The balanced truncation of a stable system, with at most `order` states.

    With a `weight`, it keeps what matters once the outputs have passed through that (Enns).
    """
    seen = system.then(weight) if weight else system
    observed = gramian_root(seen.a.T, seen.c.T)[: len(system.a)]
    reached = gramian_root(system.a, system.b)
    left, values, right = np.linalg.svd(observed.T @ reached, full_matrices=False)
    kept = min(order, int(np.count_nonzero(values > _NEGLIGIBLE * values[0])))
    sizes = np.sqrt(values[:kept])
    into, back = (observed @ left[:, :kept] / sizes).T, reached @ right[:kept].T / sizes
    return StateSpace(into @ system.a @ back, into @ system.b, system.c @ back, system.d)
