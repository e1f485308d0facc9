"""The frequency grids on which a step imposes the mask. They adapt, and prove nothing."""

from itertools import pairwise

import numpy as np

from ...model.arrays import Complexes, Floats
from ...model.masks.family import Basis, Family
from ...model.masks.mask import END_REACH

# How far beyond the mask's features a root may lie.
POLE_REACH, ZERO_REACH = 1e3, 1e5


class Frequencies:
    def __init__(self, family: Family) -> None:
        mask = family.mask
        curves = [family.known.curve, *(limit.curve for limit in mask.limits)]
        self._roots = np.concatenate([curve.roots[curve.roots != 0] for curve in curves])
        features = np.concatenate([mask.features, np.abs(self._roots)])
        self.lowest, self.highest = (features.min(), features.max()) if features.size else (1, 1)
        self.ends = self.lowest / END_REACH, self.highest * END_REACH
        self._marks = np.unique([*self.ends, self.lowest, *mask.edges, self.highest])
        # The ripples of a good filter crowd towards the edges.
        crowded = np.sin(np.linspace(0, np.pi / 2, 24 + 4 * min(family.order, 20))) ** 2
        stops = np.unique([self.lowest / 30, *self._marks[1:-1], self.highest * 30])
        pieces = [low * (high / low) ** crowded[1:-1] for low, high in pairwise(stops)]
        pieces.append(np.geomspace(*self.ends, 120))
        if mask.axis.is_discrete:
            pieces.append(np.tan(np.linspace(0, np.pi / 2, 16 * family.order + 3)[1:-1]))
        self._base = np.concatenate(pieces)

    def _with_marks(self, w: Floats) -> Floats:
        """Points that all but coincide would hide which is the higher. The edges stay exact."""
        w = np.sort(w[(self.ends[0] < w) & (w < self.ends[1])])
        w = w[np.diff(np.log(w), prepend=-np.inf) > 1e-9]
        return np.union1d(w[np.abs(w[:, None] / self._marks - 1).min(axis=1) > 1e-9], self._marks)

    def fine(self, roots: Complexes) -> Floats:
        """A grid that resolves every peak of a filter with these roots."""
        roots = np.concatenate([roots, self._roots])
        roots = roots[roots.imag > -roots.real]
        spread = np.sinh(np.linspace(-4, 4, 17))
        near = roots.imag[:, None] + np.maximum(-roots.real, 1e-6 * roots.imag)[:, None] * spread
        return self._with_marks(np.concatenate([self._base, near.ravel()]))

    def coarse(self, bases: tuple[Basis, Basis], wanted: Floats) -> Floats:
        """A few points between each two nodes, as the polynomials can turn about once in a gap."""
        stops = np.unique(np.concatenate([self._marks, *(basis.nodes for basis in bases)]))
        places = np.searchsorted(base := np.sort(self._base), stops)
        between = np.linspace(places[:-1], places[1:], 5)[1:-1].astype(int).ravel()
        chosen = base[np.minimum(between, base.size - 1)]
        return self._with_marks(np.concatenate([stops, chosen, wanted]))
