"""Centred PWM: a bridge makes each level as one pulse in the sample, from one of its legs."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True)
class Pulses:
    """Times are in clocks. A full bridge gives leg a less leg b; a half bridge has only leg a."""

    levels: int
    clocks: int  # in a sample
    is_full: bool
    dead: int
    shortest: int  # the minimum on-time of a switch

    def widths(self, code: int) -> tuple[int, int]:
        """How long each leg is high."""
        top = self.levels - 1
        if not self.is_full:
            return code * self.clocks // top, 0
        width = abs(2 * code - top) * self.clocks // top
        return (width, 0) if 2 * code > top else (0, width)

    def span(self, width: int) -> tuple[int, int]:
        """The pulse's first clock, and the first after it."""
        first = (self.clocks - width) // 2
        return first, first + width

    @property
    def narrowest(self) -> int:
        return min(filter(None, (max(self.widths(code)) for code in range(self.levels))))

    @property
    def steps_a_clock(self) -> float:
        """What one leg adds to a sample's value by being high for one clock more."""
        return (self.levels - 1) / (2 if self.is_full else 1) / self.clocks

    def dead_time_errors(self) -> Floats:
        """In steps, by whether the current is positive, by the code before, and by the code.

        A leg that sources current rises late, and one that sinks it falls late.
        """
        widths = np.array([self.widths(code) for code in range(self.levels)])
        high = widths == self.clocks
        pulsed = (widths > 0) & ~high
        rises = (high & ~high[:, None]) * self.dead + pulsed * np.minimum(widths, self.dead)
        falls = (~high & high[:, None]) * self.dead + pulsed * self.dead
        late = [falls[..., 0] + rises[..., 1], -rises[..., 0] - falls[..., 1]]
        return np.array(late) * self.steps_a_clock
