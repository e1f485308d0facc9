"""A continuous-time loop's coefficients as it is built: compensated, and then scaled."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....model.analogue_loop import ContinuousFilter, Pulse

MOST_DIRECT_PATHS = 2


def _held_gain(center: float) -> float:
    """The model holds its input for a sample, which the circuit does not."""
    return float(np.sinc(center))


@dataclass(frozen=True)
class Circuit:
    """With time in samples, the input u, the output v and the DAC's pulses of it:

    dx[i]/dt = c[i-1] x[i-1] + b[i] u - a[i] dac - g[i] x[i+1] - d[i] x[i]
    v = c[n] x[n] - sum(k[j] v, j samples ago), sampled and quantised
    """

    a: list[float]
    b: list[float]
    c: list[float]
    g: list[float]
    d: list[float]
    k: list[float]
    swing: list[float] | None = None  # in the toolbox's units, once the states are scaled

    @classmethod
    def of(cls, loop: ContinuousFilter, center: float, swing: list[float] | None = None) -> Self:
        return cls(
            a=loop.feedback.tolist(),
            b=(loop.feed_in * _held_gain(center)).tolist(),
            c=[*np.diag(loop.change, -1).tolist(), float(loop.sense)],
            g=[*(0 - np.diag(loop.change, 1)).tolist(), 0.0],
            d=(0 - np.diag(loop.change)).tolist(),
            k=list(loop.direct),
            swing=swing,
        )

    def has_order(self, order: int) -> bool:
        lists = (self.a, self.b, self.c, self.g, self.d, self.swing or self.a)
        is_whole = {len(each) for each in lists} == {order} and not self.g[-1]
        is_finite = all(np.isfinite(each).all() for each in (*lists, self.k))
        return is_whole and is_finite and len(self.k) <= MOST_DIRECT_PATHS

    def model(self, pulse: Pulse, center: float) -> ContinuousFilter:
        change = np.diag(self.c[:-1], -1) - np.diag(self.d) - np.diag(self.g[:-1], 1)
        feed_in = np.array(self.b) / _held_gain(center)
        return ContinuousFilter(change, feed_in, np.array(self.a), pulse, tuple(self.k), self.c[-1])

    @property
    def named(self) -> dict[str, float]:
        """Those that are not 0, as a1, a2 and so on."""
        return {
            f"{symbol}{number}": value
            for symbol in "abcgdk"
            for number, value in enumerate(getattr(self, symbol), start=1)
            if value
        }
