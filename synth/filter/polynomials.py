"""Well-conditioned Lagrange bases for polynomials in w^2, and root finding in such a basis."""

from collections.abc import Callable

import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.masks.family import Basis, log_distances

Evaluated = tuple[Complexes, Complexes, Complexes]
"""The logarithm of a scale, and then the value and the derivative, each divided by that scale."""


def basis_for(count: int, w: Floats, sizes: Floats) -> Basis:
    """Weighted Leja points: no basis polynomial then grows much past exp(`sizes`) anywhere."""
    chosen: list[int] = []
    # The first node goes where a polynomial of this degree is the hardest to keep in size.
    scores = -sizes.copy()
    for _ in range(count):
        chosen.append(int(scores.argmax()))
        scores += log_distances(w, w[chosen[-1:]])[0][:, 0]
        scores[chosen[-1]] = -np.inf
    # Each node is then moved to where its own polynomial is largest, which the order of choice
    # kept it from.
    logs = log_distances(w, w[chosen])[0]
    for k in [*range(count)] * 2:
        scores = logs.sum(axis=1) - logs[:, k] - sizes
        scores[np.delete(chosen, k)] = -np.inf
        chosen[k] = int(scores.argmax())
        logs[:, k] = log_distances(w, w[chosen[k : k + 1]])[0][:, 0]
    chosen.sort()
    return Basis(w[chosen], sizes[chosen])


def evaluator(basis: Basis, coordinates: Floats) -> Callable[[Complexes], Evaluated]:
    """A function that gives the polynomial and its derivative at complex values of w^2."""
    logs, signs = basis.leading

    def evaluate(x: Complexes) -> Evaluated:
        differences = x[:, None] - basis.nodes**2
        differences = np.where(differences == 0, 1e-16 * x[:, None], differences)
        own = np.log(differences)
        exponents = logs - own
        top = exponents.real.max(axis=1, initial=-1e300)
        terms = coordinates * signs * np.exp(exponents - top[:, None])
        inverses = 1 / differences
        slopes = (terms * (inverses.sum(axis=1, keepdims=True) - inverses)).sum(axis=1)
        return own.sum(axis=1) + top, terms.sum(axis=1), slopes

    return evaluate


def find_roots(newton_step: Callable[[Complexes], Complexes], starts: Complexes) -> Complexes:
    """Aberth's method. Unlike eigenvalues, it finds small roots as well as large ones."""
    roots = starts.copy()
    with np.errstate(all="ignore"):
        for _ in range(200):
            gaps = roots[:, None] - roots + np.diag(np.full(roots.size, np.inf))
            steps = newton_step(roots)
            steps = np.nan_to_num(steps / (1 - steps * (1 / gaps).sum(axis=1)), posinf=0, neginf=0)
            # A leading coefficient of 0 would send a root to infinity.
            steps[np.abs(roots) > 1e12 * np.abs(starts).max(initial=0)] = 0
            roots -= steps
            if (
                np.abs(steps) <= 1e-10 * np.abs(roots) + 1e-20 * np.abs(starts).min(initial=1)
            ).all():
                break
    return np.asarray(roots, complex)


def scattered(sizes: Floats, angle: float) -> Complexes:
    """Starting points with no symmetry, which Aberth's method could not leave."""
    turns = np.arange(sizes.size)
    angles = angle * (-1.0) ** turns * (1 + 0.3 * np.sin(turns + 1))
    return np.asarray(np.exp(1j * angles) * sizes, complex)


def symmetric(roots: Complexes) -> tuple[Floats, Complexes]:
    """The real roots and the upper one of each pair, from roots that are nearly conjugate."""
    sizes = np.abs(roots) + 1e-300
    distances = np.abs(roots[:, None] - roots.conj()) / (sizes[:, None] + sizes)
    reals, uppers, left = [], [], set(range(roots.size))
    for flat in np.argsort(distances, axis=None):
        first, second = divmod(int(flat), roots.size)
        if {first, second} <= left:
            left -= {first, second}
            mean = (roots[first] + roots[second].conjugate()) / 2
            if first == second:
                reals.append(mean.real)
            else:
                uppers.append(complex(mean.real, abs(mean.imag)))
        if not left:
            break
    return np.array(reals, float), np.array(uppers, complex)


def well_placed(roots: Complexes, least: float, most: float, damping: float) -> Complexes:
    """Roots in s, moved left of the axis and into the range of sizes."""
    sizes = np.abs(roots) + 1e-300
    moved = np.minimum(roots.real, -damping * sizes) + 1j * roots.imag
    return moved * (np.clip(sizes, least, most) / sizes)
