"""Chooses W and the switching penalty together, for the least noise within the spec's limits.

For each peak gain of 1/W, the LMIs give the W with the least in-band power. The loop is not linear,
so simulation then finds the least penalty that keeps the switching down, and whether it is stable.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...model.arrays import Floats, Words
from ...model.band import Band
from ...model.criteria import peak_bound
from ...model.horizon import FloatHorizon, Modulator
from ...model.loop import Loop, LoopFactory
from ...model.spectrum import ToneBench
from ...model.stability import is_stable, optimistic_stable_input
from ...model.stimuli import LONG_TEST, RECORD
from ...model.switching import SINAD_INPUT, noise_near, switching_rate
from ...model.weight import Weight
from ...spec.errors import InfeasibleError
from ...synth.modulator.problem import Problem
from .feedback.loop import BridgeLoop
from .given import pulses_of
from .keys import DEFAULT_MAX_INPUT, ClassDSpec

# Short binary fractions, which the hardware holds exactly.
_PENALTIES = (
    *(m / 64 for m in range(32)),
    *(m * 2.0**e for e in range(-5, 0) for m in range(16, 32)),
)
_PEAK_GAINS = tuple(round(1 + 0.02 * 1.08**k, 4) for k in range(87))
# Rounding to fixed point gives another chaotic record, which must pass too. Overloads thin out only
# gradually below the edge of the stable range.
_SWITCHING_SHARE = 0.98
_INPUT_MARGIN = 0.04
_LOOKED_PAST = 3  # peak gains below the best so far


def floating_loops(spec: ClassDSpec, modulator: Modulator) -> list[LoopFactory]:
    """The floating loops that must be stable: the core's, and any with dead-time correction."""
    corrections = [None, *([pulses_of(spec)] if spec.hardware.dead_time_correction else [])]
    return [FloatHorizon(modulator, each).copy for each in corrections]


@dataclass(frozen=True)
class _Disturbed:
    loop: Loop
    noise: Floats

    def process(self, samples: Floats) -> tuple[Words, int]:
        return self.loop.process(samples + np.resize(self.noise, samples.size))


class _Tuner:
    def __init__(self, spec: ClassDSpec, correction: Weight | None) -> None:
        self.spec, self.top = spec, spec.stability.max_input or DEFAULT_MAX_INPUT
        self.needed, self.injected = self.top, None
        if correction:
            loop = BridgeLoop(spec)
            self.needed, self.injected = loop.modulator_input, loop.injected_noise(correction)
        self.band, self.at = Band(0, spec.band), cache(self._at)
        self.least_switching = 1.0

    def _switching(self, modulator: Modulator) -> float:
        loops = floating_loops(self.spec, modulator)
        if (noise := self.injected) is not None:
            loops.append(lambda: _Disturbed(loops[0](), noise))
        rate = max(switching_rate(each, self.top, self.band) for each in loops)
        self.least_switching = min(self.least_switching, rate)
        return rate

    def penalised(self, weight: Weight) -> Modulator | None:
        """The modulator with the least penalty that meets `max_switching`.

        None if the loop overloads before any penalty does.
        """
        spec = self.spec
        penalties = _PENALTIES if spec.switching_penalty is None else (spec.switching_penalty,)
        options = [Modulator.of(weight, spec.levels, spec.horizon, each) for each in penalties]
        if spec.max_switching is None:
            return options[0]
        limit = spec.max_switching * (_SWITCHING_SHARE if spec.max_switching < 1 else 1)
        rate = cache(self._switching)
        # Too large a penalty overloads the loop, so the search must turn back there too.
        first = bisect_left(options, True, key=lambda each: not limit < rate(each) <= 1)
        return options[first] if options[first:] and rate(options[first]) <= limit else None

    def holds(self, modulator: Modulator, length: int) -> bool:
        amplitude = min(self.needed + _INPUT_MARGIN, max(self.needed, 0.99))
        loops = floating_loops(self.spec, modulator)
        return all(is_stable(each, amplitude, self.band, length) for each in loops[::-1])

    def _at(self, hinf: float) -> Modulator | None:
        from ...synth.modulator.descent import synthesise_ntf  # cvxpy takes a second to import

        ntf = synthesise_ntf(Problem(self.spec.order, self.band, "power", (peak_bound(hinf),)))
        modulator = self.penalised(Weight.inverse_of(ntf))
        return modulator if modulator and self.holds(modulator, 4 * RECORD) else None

    def noise(self, modulator: Modulator) -> float:
        bench = ToneBench(FloatHorizon(modulator).copy, self.band, self.spec.levels)
        return noise_near(bench, min(self.top, SINAD_INPUT))

    def candidates(self) -> Iterator[Modulator]:
        """The modulators that pass a short stability test, roughly by rising noise."""
        gains = [hinf for hinf in _PEAK_GAINS if hinf <= 2**self.spec.order]
        edge = bisect_left(gains, True, key=lambda hinf: self.at(hinf) is None)
        # Two more are tried above the edge of stability, which is not sharp in a chaotic loop.
        lower = filter(None, map(self.at, reversed(gains[: edge + 3])))
        found: list[tuple[float, Modulator]] = []
        for modulator in lower:
            found.append((self.noise(modulator), modulator))
            best = min(found, key=lambda each: each[0])
            if len(found) - found.index(best) > _LOOKED_PAST:
                found.remove(best)
                yield best[1]
        yield from (modulator for _, modulator in sorted(found, key=lambda each: each[0]))


def _unmet_switching(spec: ClassDSpec, tuner: _Tuner, remedy: str) -> InfeasibleError:
    return InfeasibleError(
        f"max_switching is {spec.max_switching:g}, but no loop was found that keeps to it and is "
        f"stable up to {tuner.top:g}. The least was {tuner.least_switching:.3f}. "
        f"Raise it, {remedy}."
    )


def with_given_weight(spec: ClassDSpec, weight: Weight, correction: Weight | None) -> Modulator:
    tuner = _Tuner(spec, correction)
    if modulator := tuner.penalised(weight):
        return modulator
    unpenalised = Modulator.of(weight, spec.levels, spec.horizon, spec.switching_penalty or 0)
    if (edge := optimistic_stable_input(FloatHorizon(unpenalised).copy, tuner.band)) < tuner.top:
        raise InfeasibleError(
            f"weight gives a loop that is stable only up to about {edge:g}, not {tuner.top:g}. "
            "Lower stability.max_input, or leave [weight] out to have W synthesised."
        )
    raise _unmet_switching(spec, tuner, "or leave [weight] and switching_penalty out")


def synthesised(spec: ClassDSpec, correction: Weight | None = None) -> Modulator:
    """The best modulator found that passes the long test up to `stability.max_input`."""
    tuner = _Tuner(spec, correction)
    for modulator in tuner.candidates():
        if tuner.holds(modulator, LONG_TEST):
            return modulator
    if spec.max_switching and _SWITCHING_SHARE * spec.max_switching < tuner.least_switching < 1:
        raise _unmet_switching(spec, tuner, "or lower stability.max_input or order")
    shorten = " Or shorten hardware.dead_time." if spec.hardware.dead_time_correction else ""
    if correction:
        shorten += f" With feedback the modulator needs {tuner.needed:g}, to make up for losses."
    raise InfeasibleError(
        f"stability.max_input is {tuner.top:g}, but no W of order {spec.order} was found that is "
        f"stable up to that input{' within max_switching' if spec.max_switching else ''}. "
        f"Lower it or order.{shorten}"
    )
