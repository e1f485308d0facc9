"""Two orthonormal bases of the functions q(z) / d(z), for a given d and any q of its degree.

One is orthonormal on the whole unit circle and the other on a band. A constraint is
written in the basis of its own frequencies, where its numbers are all near 1.
"""

from functools import cached_property

import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.band import WHOLE, Band
from ...model.linear import impulse_responses
from ...model.transfer import Transfer, delta, split_roots
from ..lmi import Arc

# The circle's quadrature has as many nodes as if each pole came this often.
_REPEATS = 4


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


def _all_pass_cascade(poles: tuple[complex, ...], repeats: int = 1) -> Floats:
    order, first = len(poles) * repeats, 0
    system = np.eye(order + 1)
    for section in _all_pass_sections(poles) * repeats:
        touched = [*range(first, first + len(section) - 1), order]
        system[touched] = section @ system[touched]
        first += len(section) - 1
    return system


class Basis:
    """Orthonormal under a quadrature on `frequencies`, with real coordinates."""

    band: Band
    frequencies: Floats
    weights: Floats
    values: Complexes  # a row for each frequency

    @cached_property
    def points(self) -> Complexes:
        return delta(self.frequencies)

    @cached_property
    def arc(self) -> Arc:
        return Arc(self.band, self.frequencies, self.values)

    def coordinates(self, values: Complexes) -> Floats:
        """The coordinates of functions that are given by their values at `points`."""
        return ((self.values.conj().T * self.weights) @ values).real


class CircleBasis(Basis):
    """The states of a cascade of all-pass sections (Takenaka-Malmquist), then the constant 1."""

    def __init__(self, poles: tuple[complex, ...]) -> None:
        system = _all_pass_cascade(poles)
        self._a, self._b = system[:-1, :-1], system[:-1, -1]
        # Szego's quadrature: it is exact for a product of two basis functions, and its nodes
        # crowd round the poles.
        nodes = np.linalg.eigvals(_all_pass_cascade(poles, _REPEATS))
        nodes = nodes[nodes.imag >= 0]
        self.band, self.frequencies = WHOLE, np.abs(np.angle(nodes)) / (2 * np.pi)
        self.values = self.at(self.points)
        density = 1 + _REPEATS * np.sum(np.abs(self.values[:, :-1]) ** 2, axis=1)
        self.weights = np.where(nodes.imag > 0, 2, 1) / density

    def at(self, points: Complexes) -> Complexes:
        """The basis at z = 1 + points, a row for each point."""
        shifted = (points[:, None, None] + 1) * np.eye(len(self._b)) - self._a
        states = np.linalg.solve(shifted, self._b)
        return np.column_stack([states, np.ones(len(points))]).astype(complex)

    def impulse_responses(self, length: int) -> Floats:
        """The impulse response of each basis function in a column, with a row for each sample."""
        order = len(self._b)
        responses = np.zeros((length, order + 1))
        responses[0, -1] = 1
        responses[1:, :-1] = impulse_responses(self._a.T, np.eye(order), self._b, length - 1)
        return responses

    def roots(self, coordinates: Floats) -> Complexes:
        feedback = np.outer(self._b, coordinates[:-1] / coordinates[-1])
        return np.linalg.eigvals(self._a - feedback).astype(complex)


class BandBasis(Basis):
    """Polynomials of rising degree over d(z), made orthonormal on the band by Arnoldi's method.

    They are polynomials in z - 1 or z + 1, whichever is the smaller where 1 / d is large.
    """

    def __init__(
        self, poles: tuple[complex, ...], band: Band, frequencies: Floats, weights: Floats
    ) -> None:
        order = len(poles)
        self.band, self.frequencies, self.weights = band, frequencies, weights / weights.sum()
        self._over_d = Transfer(poles=poles)
        first = self._over_d.at_delta(self.points)
        self._origin = -2.0 if frequencies[np.abs(first).argmax()] > 0.25 else 0.0
        self._radius = float(np.abs(self.points - self._origin).max())
        self._scale = 1 / self._norm(first)
        self.values = np.zeros((len(frequencies), order + 1), complex)
        self.values[:, 0] = first * self._scale
        self._recurrence = np.zeros((order + 1, order))
        for k in range(order):
            rest = self.values[:, k] * (self.points - self._origin) / self._radius
            for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
                overlap = self.coordinates(rest)
                self._recurrence[:, k] += overlap
                rest = rest - self.values @ overlap
            self._recurrence[k + 1, k] = self._norm(rest)
            self.values[:, k + 1] = rest / self._recurrence[k + 1, k]

    def _norm(self, values: Complexes) -> float:
        return float(np.sqrt(self.weights @ np.abs(values) ** 2))

    def at(self, points: Complexes) -> Complexes:
        """The basis at z = 1 + points, a row for each point."""
        values = np.zeros((len(points), len(self._recurrence)), complex)
        values[:, 0] = self._over_d.at_delta(points) * self._scale
        variable = (points - self._origin) / self._radius
        for k, column in enumerate(self._recurrence.T):
            values[:, k + 1] = (values[:, k] * variable - values @ column) / column[k + 1]
        return values

    def roots(self, coordinates: Floats) -> Complexes:
        comrade = self._recurrence[:-1].copy()
        comrade[:, -1] -= self._recurrence[-1, -1] * coordinates[:-1] / coordinates[-1]
        return (1 + self._origin + self._radius * np.linalg.eigvals(comrade)).astype(complex)
