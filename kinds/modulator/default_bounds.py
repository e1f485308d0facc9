"""The bounds on the NTF of a spec that states none. They follow the number of levels."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from ...model.band import Band
from ...model.impulse import impulse_response
from ...model.loop import FloatLoop, LoopFactory
from ...model.spectrum import ToneBench, typical_peak_db
from ...model.stability import estimated_stable_input, is_stable
from ...model.transfer import Transfer
from ...spec.criteria import MAX_HINF
from ...spec.errors import InfeasibleError
from ..loop_checks import LEAST_STABLE_INPUT
from .goals import band_of
from .keys import ModulatorSpec

_ONE_BIT_HINF = 1.5
# With this much more peak gain for each further level, the stable input stays near 0.8.
_HINF_A_LEVEL = 0.125
# A more aggressive NTF has less range and more noise out of the band, so it must gain this much.
_WORTH_DB = 1.0
_LEAST_LEAD_DB = 0.3

_D = TypeVar("_D")


def _limits_cover_the_ntf(spec: ModulatorSpec) -> bool:
    reached = 0.0
    for low, high in sorted(each.band for each in spec.limit or () if each.response == "ntf"):
        reached = max(reached, high) if low <= reached else reached
    return reached >= (math.inf if spec.is_continuous else (spec.sample_rate or 1) / 2)


def needs_a_bound(spec: ModulatorSpec) -> bool:
    """A range of real gains alone does not bound the NTF."""
    table = spec.stability
    bounds = (table.hinf, table.h2_squared, table.l1, table.star, table.lft_gain_range)
    return not (any(bounds) or spec.ntf or spec.objective == "sqnr" or _limits_cover_the_ntf(spec))


def textbook_ntf(order: int, band: Band) -> Transfer:
    """(1 - 1/z)^order, with its zeros moved to the band's centre."""
    if band.center in (0, 0.5):
        return Transfer.from_roots([1 - 4 * band.center] * order, [0] * order)
    zero = np.exp(2j * np.pi * band.center)
    return Transfer.from_roots([zero, zero.conjugate()] * (order // 2), [0] * order)


def _bounded(spec: ModulatorSpec, hinf: float, h2_squared: float | None = None) -> ModulatorSpec:
    bounds = {"hinf": float(min(hinf, MAX_HINF)), "h2_squared": h2_squared}
    return spec.model_copy(update={"stability": spec.stability.model_copy(update=bounds)})


def _lowest_hinf(spec: ModulatorSpec) -> float:
    """As high as the LFT form of any gain_range allows, unless so few levels would be unstable."""
    allowed = (abs(gain / (gain - 1)) for gain in spec.stability.gain_range or ())
    return min(max([_ONE_BIT_HINF, *allowed]), spec.levels)


@dataclass
class DefaultBounds(Generic[_D]):
    """Chooses the bounds by short simulations on fixed inputs, so the answer is repeatable."""

    spec: ModulatorSpec
    designed: Callable[[ModulatorSpec], _D]
    loops: Callable[[_D], LoopFactory]

    def _sqnr_db(self, new_loop: LoopFactory, least_input: float) -> float:
        band, wanted = band_of(self.spec), self.spec.stability.max_input
        top = estimated_stable_input(new_loop, band)
        if wanted and top < wanted + 0.05:
            # Only the long test can tell, and it must leave room for fixed point.
            top = wanted * is_stable(new_loop, min(wanted + 0.02, max(wanted, 0.99)), band)
        if top < (wanted or least_input):
            return -math.inf
        return typical_peak_db(ToneBench(new_loop, band, self.spec.levels), top)

    def _tried(self, hinf: float, h2_squared: float | None = None) -> Iterator[tuple[float, _D]]:
        with suppress(InfeasibleError):
            design = self.designed(_bounded(self.spec, hinf, h2_squared))
            yield self._sqnr_db(self.loops(design), LEAST_STABLE_INPUT + 0.05), design

    def _by_levels(self, lowest: float, textbook_hinf: float) -> list[float]:
        highest = min(_ONE_BIT_HINF + _HINF_A_LEVEL * (self.spec.levels - 2), textbook_hinf)
        steps = ([math.sqrt(lowest * highest)] if highest > 2 * lowest else []) + (
            [highest] if highest > lowest else []
        )
        return [round(hinf, 2) for hinf in steps]

    def design(self) -> _D:
        spec, lowest = self.spec, _lowest_hinf(self.spec)
        assert spec.order != "minimum", "that needs the search, and so no bound"
        textbook = textbook_ntf(spec.order, band_of(spec))
        taps = impulse_response(textbook, spec.order + 1)
        hinf = math.ceil(100 * np.abs(np.fft.fft(taps, 4096)).max() - 1e-6) / 100
        textbook_db = -math.inf
        # Otherwise the textbook loop is not what was asked for.
        if not (
            spec.is_continuous or spec.hardware.dither or spec.limit or spec.stability.gain_range
        ):
            textbook_db = self._sqnr_db(FloatLoop(textbook, spec.levels).copy, LEAST_STABLE_INPUT)
        higher = self._by_levels(lowest, hinf)
        if not higher and textbook_db == -math.inf:
            return self.designed(_bounded(spec, lowest))

        found = [each for bound in (lowest, *higher) for each in self._tried(bound)]
        best_db = max((sqnr for sqnr, _ in found), default=-math.inf)
        # The textbook loop keeps its own norms, so the best that keeps them is at least as deep.
        for share in (0.7, 1.0):
            power = round(1 + share * (float(taps @ taps) - 1), 2)
            if best_db < textbook_db + _LEAST_LEAD_DB and hinf > lowest:
                found += self._tried(hinf, min(power, MAX_HINF**2))
                best_db = max((sqnr for sqnr, _ in found), default=-math.inf)
        enough = min(max(best_db - _WORTH_DB, textbook_db + _LEAST_LEAD_DB), best_db)
        chosen = next((design for sqnr, design in found if sqnr >= enough), None)
        return chosen or self.designed(_bounded(spec, lowest))
