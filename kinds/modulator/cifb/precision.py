"""Chooses each word's fraction bits, from the truncation noise that reaches the output."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....model.arrays import Floats
from ....model.band import Band
from ....model.norms import band_rule, power_gain
from ....model.transfer import delta
from .layout import Layout, Stage, bias_for

Stages = tuple[Stage, ...]

# Rounding may add this share of the quantiser's noise over all frequencies. More would eat
# into the stable range.
_TOTAL_SHARE = 0.005
# A search takes that noise for a difference between paths, so it gets no more than the costs' own
# rounding adds. This is the share if their LSB were 1.
_SHARE_AN_LSB = 32
# Under the Hann window, an offset reads as 5/3 of its power.
_OFFSET_WEIGHT = 5 / 3


@dataclass(frozen=True)
class NoiseShares:
    """For each stage, the share of each allowance that its rounding takes."""

    in_band: Floats
    total: Floats

    @property
    def load(self) -> float:
        return max(self.in_band.sum(), self.total.sum())


class NoiseModel:
    """`allowance` is the in-band power that rounding may add; `rms` is each integrator's own."""

    def __init__(self, layout: Layout, band: Band, allowance: float, rms: Floats) -> None:
        self.layout, self._rms = layout, rms
        cifb = layout.cifb

        def gains(frequencies: Floats) -> Floats:
            return np.abs(cifb.stage_responses(delta(frequencies))) ** 2

        nodes, weights = band_rule(cifb.ntf, band)
        self._white = weights @ gains(nodes) / allowance
        # An error that follows a slow input can fall on any one frequency of the band.
        self._tonal = (gains(nodes) * band.gain(nodes)[:, None] ** 2).max(axis=0) / allowance
        nodes, weights = band_rule(cifb.ntf)
        share = _SHARE_AN_LSB * 4.0**-layout.cost_fraction if layout.look_ahead else _TOTAL_SHARE
        total_allowance = share * power_gain(cifb.ntf) / 12
        self._total = weights @ gains(nodes) / total_allowance
        # An offset is held small whatever the weight, and far less so where it is out of the band.
        for_offset = total_allowance if band.low else allowance / _OFFSET_WEIGHT
        self._offset = gains(np.zeros(1))[0] / for_offset

    def shares(self, stages: Stages) -> NoiseShares:
        white, tonal, mean = np.zeros((3, len(stages)))
        for index, stage in enumerate(stages):
            terms = self.layout.terms(index, stages)
            mean[index] = sum(term.error.mean for term in terms) + bias_for(terms, stage)
            for term in terms:
                (tonal if term.follows_input else white)[index] += term.error.variance
        in_band = white * self._white + tonal * self._tonal + mean**2 * self._offset
        return NoiseShares(in_band, (white + tonal) * self._total)

    def least_fraction(self, index: int, top: int) -> tuple[int, str]:
        """The fraction bits that a stage needs whatever the noise, and why it can have no fewer."""
        layout = self.layout
        limits = [(1 - top, "a word has two bits or more")]
        if index == layout.cifb.order - 1:
            limits.append((0, "the quantiser must resolve a step"))
        if (exact := layout.feedback_fraction(index)) is not None:
            limits.append((exact, "with one bit fewer, it could not hold its feedback exactly"))
        # A term far below 1 LSB truncates to its sign, which is not noise and can move the poles.
        reason = "with one bit fewer, its local feedback would be lost in rounding"
        terms = np.abs(layout.cifb.local_feedback[index]) * self._rms
        limits += [(math.ceil(-math.log2(2 * term)), reason) for term in terms if term]
        return max(limits)

    def ample_fraction(self, index: int, gain: float = 1.0) -> int:
        """Fraction bits that make truncation negligible, for a word that enters times `gain`."""
        weight = max(self._tonal[index], self._offset[index], self._total[index]) * gain**2
        return math.ceil(math.log2(max(weight, 1e-30) * 16 * len(self._total)) / 2)


def _with(stages: Stages, index: int, **changes: int | bool) -> Stages:
    return (*stages[:index], replace(stages[index], **changes), *stages[index + 1 :])


def _descend(
    model: NoiseModel, stages: Stages, moves: Callable[[Stages], Iterator[Stages]]
) -> Stages:
    """Makes the move that adds least noise, for as long as one fits."""
    while True:
        options = [(model.shares(option), option) for option in moves(stages)]
        fitting = [
            (s.in_band.sum() + s.total.sum(), option) for s, option in options if s.load <= 1
        ]
        if not fitting:
            return stages
        stages = min(fitting, key=lambda pair: pair[0])[1]


def shortest_fractions(model: NoiseModel, tops: list[int]) -> Stages:
    """Stages from which no single bit can be taken without passing an allowance."""
    layout = model.layout
    least = [model.least_fraction(index, top)[0] for index, top in enumerate(tops)]

    def input_fraction(index: int) -> int:
        ample = model.ample_fraction(index, layout.cifb.feed_ins[index])
        return min(max(ample, layout.output_fraction), layout.exact_input_fraction)

    def shorter(stages: Stages) -> Iterator[Stages]:
        for index, stage in enumerate(stages):
            if stage.fraction > least[index]:
                yield _with(stages, index, fraction=stage.fraction - 1)
            if stage.input_fraction > layout.output_fraction:
                yield _with(stages, index, input_fraction=stage.input_fraction - 1)

    def without_bias(stages: Stages) -> Iterator[Stages]:
        return (_with(stages, i, centred=False) for i, stage in enumerate(stages) if stage.centred)

    stages = tuple(
        Stage(max(model.ample_fraction(i), least[i]), top, input_fraction(i))
        for i, top in enumerate(tops)
    )
    for moves in (shorter, without_bias, shorter):
        stages = _descend(model, stages, moves)
    return stages


def fraction_reason(model: NoiseModel, stages: Stages, index: int) -> str:
    """Why this integrator has no fewer fraction bits."""
    stage = stages[index]
    least, reason = model.least_fraction(index, stage.top)
    if stage.fraction <= least:
        return reason
    shares = model.shares(_with(stages, index, fraction=stage.fraction - 1))
    where = "in-band" if shares.in_band.sum() >= shares.total.sum() else "wide-band"
    return (
        f"with one bit fewer, {where} rounding noise would reach {shares.load:.0%} of its allowance"
    )
