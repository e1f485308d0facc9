"""Chooses an audio project's clocks. A PLL adds jitter, so the pins avoid it where they can."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...spec.board import Board
from .clocks import Clock, clocks_of

_NEAR_ENOUGH, FARTHEST = 0.03, 0.15
# Logic is seldom more than this much faster than the interpolator needs.
_SPARE_SPEED, _MOST_SPARE_SPEED = 1.5, 2
# With fewer of their clocks in a sample, the pins could read a code just as it changes.
_LEAST_PIN_CLOCKS = 4
_FASTEST_PINS = 400e6


@dataclass(frozen=True)
class Timing:
    clock: Clock
    clocks: int  # of the logic, in a sample

    @property
    def sample_rate(self) -> float:
        return self.clock.frequency / self.clocks

    @property
    def pin_clocks(self) -> int:
        return round(self.clock.of_the_pins / self.sample_rate)


@dataclass(frozen=True)
class Needs:
    sample_rate: float
    least: float  # the logic's clock, in Hz
    least_clocks: int  # of the logic, in a sample
    ticks: int  # which must divide the pins' clocks in a sample
    counted: int | None  # the clocks in a sample, if the output stage times itself by them

    def error(self, timing: Timing) -> float:
        return abs(timing.sample_rate / self.sample_rate - 1)

    @property
    def fewest(self) -> int:
        """Of the pins' clocks in a sample, if the logic runs on them too."""
        clocks = max(math.ceil(self.least / self.sample_rate), self.least_clocks)
        return self.counted or math.ceil(clocks / self.ticks) * self.ticks


def _on_one_source(needs: Needs, clock: Clock, clocks: int) -> Iterator[Timing]:
    """The pins run on `clock`, and the logic too, unless a part of it will do."""
    parts = [
        part
        for part in range(2, min(clocks, 64))
        if clocks % part == 0
        and clock.frequency / part >= needs.least
        and clocks // part >= needs.least_clocks
    ]
    if parts and not needs.counted:
        divided = replace(
            clock, frequency=clock.frequency / parts[-1], pin_frequency=clock.frequency
        )
        yield Timing(divided, clocks // parts[-1])
    elif clock.frequency >= needs.least and clocks >= needs.least_clocks:
        yield Timing(clock, clocks)


def _on_the_oscillator(needs: Needs, board: Board, may_multiply: bool) -> Iterator[Timing]:
    oscillator, *made = clocks_of(board, needs.fewest * needs.sample_rate)
    nearest = max(round(oscillator.frequency / needs.sample_rate / needs.ticks), 1) * needs.ticks
    yield from _on_one_source(needs, oscillator, clocks := needs.counted or nearest)
    # Only that PLL also passes the oscillator on.
    if may_multiply and board.family == "ice40" and board.clock_is_pll_pad and not needs.counted:
        for times in (2, 4, 8):
            exact = (x for x in made if math.isclose(x.frequency, times * oscillator.frequency))
            clock = next(exact, None)
            if clock and clock.frequency >= needs.least and clocks >= _LEAST_PIN_CLOCKS:
                yield Timing(replace(clock, pin_frequency=oscillator.frequency), times * clocks)


def audio_timing(needs: Needs, board: Board, may_multiply: bool = True) -> Timing | None:
    """Without `may_multiply`, the logic is never made faster for the sake of the pins."""
    wanted = needs.fewest * needs.sample_rate
    # A faster clock would shorten the times that the output stage counts out.
    most = wanted * (1 + 1e-9) if needs.counted else _FASTEST_PINS
    choices = [x for x in _on_the_oscillator(needs, board, may_multiply) if x.clock.fastest <= most]
    for choice in choices:
        spare = _MOST_SPARE_SPEED if choice.clock.pin_frequency else _SPARE_SPEED
        if needs.error(choice) <= _NEAR_ENOUGH and choice.clock.frequency < spare * needs.least:
            return choice
    choices = [x for x in choices if not x.clock.pll]
    for clock in clocks_of(board, wanted)[1:]:
        choices += _on_one_source(needs, clock, needs.fewest) if clock.frequency <= most else ()
    best = min(choices, key=needs.error, default=None)
    return best if best and needs.error(best) <= FARTHEST else None


def counter_words(period: int) -> dict[str, str]:
    """The constants of a counter in Verilog."""
    bits = max((period - 1).bit_length(), 1)
    words = {"zero": 0, "one": 1, "last": period - 1}
    return {"range": f"[{bits - 1}:0]", "period": str(period)} | {
        key: f"{bits}'d{value}" for key, value in words.items()
    }
