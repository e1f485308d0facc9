"""The loop that corrects a bridge by what its sensor finds.

The sensor gives H (q + d), for the levels q and the bridge's error d. A model M of that path is
driven by q + c, and the filter C turns the difference into the correction c, which is taken from
the modulator's input:

    c = C (H (q + d) - M (q + c))        q = input - c + the modulator's noise

The error is left as S d, with the sensitivity S = 1 / (1 + C H). The model keeps the modulator's
noise out of the loop. It also keeps c from winding up: where q cannot follow, the loop is closed
through M. C has the stages of a `Weight` W, with C = W - 1.
"""

from collections.abc import Iterable

import numpy as np
from numpy.polynomial import Polynomial

from .norms import peak_gain
from .sensor import Path
from .transfer import Transfer
from .weight import Weight


def sensitivity(correction: Weight, path: Path) -> Transfer:
    """Its roots are found in z - 1, where those of the band keep their digits."""
    z, lags = Polynomial([1, 1]), len(path.taps) - 1 - len(path.rates)
    top = Polynomial(path.taps[::-1])(z) * z ** max(-lags, 0) * np.prod(path.rates)
    poles = [*(1 - rate for rate in path.rates), *[0.0] * max(lags, 0)]
    bottom = Polynomial.fromroots(np.subtract(poles, 1))
    feed, leak = Polynomial(correction.feed[::-1]), Polynomial([*correction.leak[::-1], 1])
    closed = (leak * bottom + feed * top).roots()
    return Transfer.from_roots([*correction.ntf.zeros, *poles], 1 + closed.astype(complex))


def worst_peak(correction: Weight, paths: Iterable[Path]) -> float:
    """The largest gain of S through any of the paths. It is infinite if a loop is unstable."""
    loops = (sensitivity(correction, path) for path in paths)
    return max(peak_gain(each) if each.is_stable else np.inf for each in loops)
