"""How far a loop's states swing over its stable range, by simulation."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .arrays import Floats
from .band import Band
from .state_loop import StateLoop
from .stimuli import RECORD, band_bins, carrier, repeated, stability_stimuli, tone

# At the top of the range, a longer run finds rarer and larger peaks. A scale leaves this room.
HEADROOM = 1.4
_LENGTH = 2**18
_STEADY_LEVELS, _STEADY_SPAN, _STEADY_RECORDS = 32, 0.02, 2


def _within_the_range(amplitude: float, band: Band) -> Iterator[Iterable[Floats]]:
    """One steady level can lock into a quiet limit cycle, so those just below it are tried too."""
    yield from stability_stimuli(amplitude, band, _LENGTH)
    steady = amplitude * carrier(band)
    for count in range(1, _STEADY_LEVELS + 1):
        share = (-1) ** count * (1 - _STEADY_SPAN * count / _STEADY_LEVELS)
        yield repeated(share * steady, _STEADY_RECORDS)


def largest_swings(
    new_loop: Callable[[], StateLoop], amplitude: float, band: Band
) -> Floats | None:
    """Of each row of the loop, for inputs up to `amplitude`. None if one overloads it."""

    def swings(blocks: Iterable[Floats]) -> Floats | None:
        loop = new_loop()
        return None if any(loop.process(block)[1] for block in blocks) else loop.peaks

    largest = np.zeros_like(new_loop().peaks)
    for found in map(swings, _within_the_range(amplitude, band)):
        if found is None:
            return None
        largest = np.maximum(largest, found)
    # The stable input is not stated for these. Where the STF rises, they count as far as they go.
    first, *_, last = band_bins(band)
    for fft_bin in (first + 3, min(last, RECORD // 2 - 3)):
        tones = (swings([tone(share * amplitude, fft_bin)]) for share in np.arange(1, 0, -0.1))
        largest = np.maximum(largest, next((each for each in tones if each is not None), 0))
    return largest
