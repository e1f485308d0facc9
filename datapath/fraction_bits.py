"""Word-length allocation: shares an error budget among the truncation points."""

import numpy as np

from ..model.arrays import Floats


def shortest_fractions(
    prices: Floats, least: Floats | float = -np.inf, whole: Floats | float = np.inf
) -> Floats:
    """Few fraction bits f, from `least` up, with sum(price 2^-f) <= 1.

    At `whole` bits a word is exact, and costs nothing.
    """

    def spent(fractions: Floats) -> Floats:
        return prices * 2.0**-fractions * (fractions < whole)

    even = np.ceil(np.log2(np.maximum(prices * prices.size, 2.0**-60)))
    fractions = np.minimum(np.maximum(even, least), whole)
    while True:
        extra = np.where(fractions > least, spent(fractions - 1) - spent(fractions), np.inf)
        if spent(fractions).sum() + extra.min() > 1:
            return fractions
        fractions[extra.argmin()] -= 1
