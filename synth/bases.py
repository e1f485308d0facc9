"""Two orthonormal bases of the functions q(z) / d(z), for a given d and any q of its degree.

One is orthonormal on the whole unit circle and the other on the signal band. A constraint is
written in the basis of its own frequencies, where its numbers are all near 1.
"""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Complexes, Floats
from ..model.norms import gauss_rule
from ..model.transfer import Transfer, delta, split_roots


@dataclass(frozen=True)
class Arc:
    """A set of frequencies, and how a basis b varies along it.

    `advanced @ b(x) == x * (current @ b(x))` for a variable x. With X = [x, 1], the set is
    where X* curve X = 0 and, if there is a segment, X* segment X >= 0.
    """

    advanced: Floats
    current: Floats
    curve: Floats
    segment: Floats | None = None


def _all_pass_sections(poles: tuple[complex, ...]) -> list[Floats]:
    """Each section's orthogonal matrix [[A, B], [C, D]]: a normalised lattice."""
    reals, uppers = split_roots(poles)
    sections = []
    for pole in reals:
        c = np.sqrt(1 - pole**2)
        sections.append(np.array([[pole, c], [c, -pole]]))
    for pole in uppers:
        k2 = abs(pole) ** 2
        k1, c1 = -2 * pole.real / (1 + k2), abs(1 - pole) * abs(1 + pole) / (1 + k2)
        c2 = np.sqrt(1 - k2**2)
        sections.append(np.array([[-k1, -c1 * k2, c1 * c2], [c1, -k1 * k2, k1 * c2], [0, c2, k2]]))
    return sections


class CircleBasis:
    """The states of a cascade of all-pass sections (Takenaka-Malmquist), then the constant 1."""

    def __init__(self, poles: tuple[complex, ...]) -> None:
        order = len(poles)
        system = np.eye(order + 1)
        first = 0
        for section in _all_pass_sections(poles):
            touched = [*range(first, first + len(section) - 1), order]
            system[touched] = section @ system[touched]
            first += len(section) - 1
        self._a, self._b = system[:order, :order], system[:order, order]
        # The basis vectors at these points are orthogonal, so interpolation there is exact
        # and perfectly conditioned.
        self.points = np.linalg.eigvals(system).astype(complex) - 1
        self.arc = Arc(system[:order], np.eye(order, order + 1), np.diag([1.0, -1.0]))

    def at(self, points: Complexes) -> Complexes:
        """The basis at z = 1 + points, a row for each point."""
        shifted = (points[:, None, None] + 1) * np.eye(len(self._b)) - self._a
        states = np.linalg.solve(shifted, self._b)
        return np.column_stack([states, np.ones(len(points))]).astype(complex)

    def coordinates(self, values: Complexes) -> Floats:
        """Of functions given by their values at `points`."""
        return np.linalg.solve(self.at(self.points), values).real

    def roots(self, coordinates: Floats) -> Complexes:
        feedback = np.outer(self._b, coordinates[:-1] / coordinates[-1])
        return np.linalg.eigvals(self._a - feedback).astype(complex)


class BandBasis:
    """Polynomials of rising degree over d(z), made orthonormal on the band by Arnoldi's method.

    They are polynomials in x = (z - 1) / r, with r chosen so that the band is |x| <= 1.
    """

    def __init__(self, poles: tuple[complex, ...], band: float) -> None:
        order = len(poles)
        frequencies, weights = gauss_rule(np.array([0, band]), 64)
        self.points, self.weights = delta(frequencies), weights / band
        self._radius = float(abs(delta(band)))
        self._over_d = Transfer(poles=poles)
        first = self._over_d.at_delta(self.points)
        self._scale = 1 / self._norm(first)
        self._values = np.zeros((len(self.points), order + 1), complex)
        self._values[:, 0] = first * self._scale
        self._recurrence = np.zeros((order + 1, order))
        for k in range(order):
            rest = self._values[:, k] * self.points / self._radius
            for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
                overlap = self.coordinates(rest)
                self._recurrence[:, k] += overlap
                rest = rest - self._values @ overlap
            self._recurrence[k + 1, k] = self._norm(rest)
            self._values[:, k + 1] = rest / self._recurrence[k + 1, k]
        self.arc = Arc(
            self._recurrence.T,
            np.eye(order, order + 1),
            curve=np.array([[self._radius, 1], [1, 0]]),
            segment=np.diag([-1.0, 1.0]),
        )

    def _norm(self, values: Complexes) -> float:
        return float(np.sqrt(self.weights @ np.abs(values) ** 2))

    def at(self, points: Complexes) -> Complexes:
        """The basis at z = 1 + points, a row for each point."""
        values = np.zeros((len(points), len(self._recurrence)), complex)
        values[:, 0] = self._over_d.at_delta(points) * self._scale
        for k, column in enumerate(self._recurrence.T):
            values[:, k + 1] = (values[:, k] * points / self._radius - values @ column) / column[
                k + 1
            ]
        return values

    def coordinates(self, values: Complexes) -> Floats:
        """Of functions given by their values at `points`."""
        return ((self._values.conj().T * self.weights) @ values).real

    def roots(self, coordinates: Floats) -> Complexes:
        comrade = self._recurrence[:-1].copy()
        comrade[:, -1] -= self._recurrence[-1, -1] * coordinates[:-1] / coordinates[-1]
        return (1 + self._radius * np.linalg.eigvals(comrade)).astype(complex)
