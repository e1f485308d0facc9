"""Scales a CIFB: each integrator's MSB from its swing, and its LSB from the truncation noise."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....datapath.compiled import CompiledGraph
from ....datapath.fixed_loop import RunawayLimit, to_words
from ....datapath.graph import Graph
from ....model.arrays import Floats
from ....model.band import Band
from ....model.linear import impulse_responses
from ....model.loop import runaway_error
from ....model.stimuli import RECORD, stability_stimuli, tone, tone_bin
from ....model.transfer import delta
from ..look_ahead.netlist import paths_graph
from .coefficients import Cifb
from .integrators import integrator_name
from .layout import Layout, Stage
from .machine_words import in_machine_words
from .netlist import cifb_graph
from .precision import NoiseModel, Stages, fraction_reason, shortest_fractions
from .proof import proved_input

_SWING_SAMPLES = 8 * RECORD
_ROUNDING_ROOM = 1.05
_MOST_PROOF_BITS = 24


@dataclass(frozen=True)
class ScalingGoal:
    band: Band
    allowance: float  # the in-band power that rounding may add, in steps squared
    stable_input: float  # long runs up to here must fit
    peak_input: float  # and so must the one short record that gives the peak SQNR
    headroom: float  # the least ratio of a range to the simulated swing
    proved_input: float | None = None  # up to here, the words must be proved to hold
    ratio: int = 0  # the samples in a frame, if there is a stream
    loud_runs: tuple[Floats, ...] = ()  # what its loudest PCM brings to the loop


@dataclass(frozen=True)
class WordChoice:
    """Why an integrator's word is as it is."""

    swing: float
    range_reason: str
    fraction_reason: str


def loop_graph(layout: Layout, name: str = "") -> Graph:
    return (paths_graph if layout.look_ahead else cifb_graph)(layout, name)


def _state_responses(cifb: Cifb) -> tuple[Floats, Floats]:
    """Impulse responses of each state: to the input, and to the quantiser's error."""
    length = min(math.ceil(14 / (1 - max(abs(p) for p in cifb.ntf.poles))) + cifb.order, 2**19)
    transposed, every = (np.eye(cifb.order) + cifb.closed_change).T, np.eye(cifb.order)
    return (
        impulse_responses(transposed, every, cifb.from_input, length),
        impulse_responses(transposed, every, -np.array(cifb.feedback), length),
    )


def _tone_swings(layout: Layout, band: Band) -> Floats:
    """Each state's largest amplitude from an in-band tone that fills the quantiser."""
    cifb = layout.cifb
    if cifb.feed_in is None:
        return np.zeros(cifb.order)
    shifted = (
        delta(np.linspace(0, band.high, 33))[:, None, None] * np.eye(cifb.order)
        - cifb.closed_change
    )
    states = np.abs(np.linalg.solve(shifted, cifb.from_input))
    return layout.middle_code * (states / states[:, -1:]).max(axis=0) / cifb.sense


def _top(limit: float) -> int:
    return math.floor(math.log2(max(limit, 2.0**-200))) + 1


def _swings(layout: Layout, runs: Iterable[Iterator[Floats]]) -> Floats:
    """Each integrator's largest magnitude, over the runs that stay stable."""
    graph = loop_graph(layout)
    by_name = {node.name: node for node in graph.registers}
    states = [by_name[integrator_name(index)] for index in range(layout.cifb.order)]
    watched = [graph.overload, graph.quantiser_input, *states]
    compiled = CompiledGraph(graph, [node.first_lane for node in watched])
    limit = RunawayLimit(graph, layout.cifb.ntf, layout.levels)
    largest = np.zeros(len(states))
    for blocks in runs:
        state, reached = compiled.new_state(), largest
        for block in blocks:
            overloads, sensed, *rows = compiled.run(state, to_words(block, layout.input_bits))
            if overloads.any() or limit.is_passed_by(sensed):
                break
            reached = np.maximum(reached, [max(row.max(), -row.min()) for row in rows])
        else:
            largest = reached
    return largest * 2.0 ** -np.array([stage.fraction for stage in layout.stages])


def _runs(goal: ScalingGoal) -> Iterator[Iterator[Floats]]:
    # The lower level stands in if the runs at the edge turn unstable.
    for amplitude in (goal.stable_input, 0.9 * goal.stable_input):
        yield from stability_stimuli(amplitude, goal.band, _SWING_SAMPLES)
    yield iter([tone(goal.peak_input, tone_bin(goal.band))])
    yield from (iter([each]) for each in goal.loud_runs)


def _provable(layout: Layout, stages: Stages, wanted: float | None) -> Stages:
    """Adds the fraction bits that the proof needs, as it takes each truncation at its worst."""

    def lengthened(extra: list[int]) -> Stages:
        return tuple(
            replace(
                stage,
                fraction=stage.fraction + bits,
                input_fraction=min(stage.input_fraction + bits, layout.exact_input_fraction),
            )
            for stage, bits in zip(stages, extra, strict=True)
        )

    def is_proved(extra: list[int]) -> bool:
        graph = cifb_graph(replace(layout, stages=lengthened(extra)))
        return (proved_input(graph, layout.levels, layout.dither_span) or 0) >= (wanted or 0)

    if not wanted:
        return stages
    enough = ([bits] * len(stages) for bits in range(_MOST_PROOF_BITS))
    extra = next(filter(is_proved, enough), [0] * len(stages))
    for index in range(len(stages)):
        while extra[index] and is_proved([*extra[:index], extra[index] - 1, *extra[index + 1 :]]):
            extra[index] -= 1
    return lengthened(extra)


def choose_words(layout: Layout, goal: ScalingGoal) -> tuple[Layout, list[WordChoice]]:
    to_input, to_error = _state_responses(layout.cifb)
    from_input = np.abs(to_input).sum(axis=0) * layout.middle_code
    error_gains = np.abs(to_error).sum(axis=0)
    rms = np.sqrt((to_error**2).sum(axis=0) / 12)
    model = NoiseModel(layout, goal.band, goal.allowance, rms)
    # First with ranges that only an unstable loop can leave, to see the swings.
    wide = from_input + error_gains * runaway_error(layout.cifb.ntf)
    stages = shortest_fractions(model, [_top(limit) for limit in wide])
    swings = _swings(replace(layout, stages=stages), _runs(goal))
    if not swings.any():  # no run was stable, which the checks will report
        swings = wide / goal.headroom

    # With enough levels a small input never saturates the quantiser. Rare peaks that no
    # simulation meets must not overload such a loop, so it gets the worst case.
    error = (1 + layout.dither_span) / 2
    sensed = error_gains[-1] * layout.cifb.sense * error
    never_saturates = sensed + layout.dither_span / 2 < layout.levels / 2
    from_signal = np.maximum(_tone_swings(layout, goal.band), from_input * (goal.proved_input or 0))
    worst = _ROUNDING_ROOM * (from_signal + error_gains * error) * never_saturates

    def scaled(index: int, stage: Stage) -> Stage:
        top = _top(max(goal.headroom * swings[index], worst[index], 2.0**-stage.fraction))
        return replace(
            stage, top=top, fraction=max(stage.fraction, model.least_fraction(index, top)[0])
        )

    stages = tuple(scaled(index, stage) for index, stage in enumerate(stages))
    for_noise, stages = stages, _provable(layout, stages, goal.proved_input)
    layout = replace(layout, stages=stages)
    if layout.cpu:
        layout = in_machine_words(layout, layout.cpu, model, goal.ratio)

    def fraction_cause(index: int) -> str:
        if layout.stages[index].fraction > stages[index].fraction:
            return "more bits cost the processor nothing"
        if stages[index].fraction > for_noise[index].fraction:
            return "with one bit fewer, the safe input could not be proved"
        return fraction_reason(model, for_noise, index)

    choices = [
        WordChoice(
            float(swing),
            "the worst case while the quantiser does not saturate"
            if worst[index] > goal.headroom * swing
            else f"{goal.headroom:.3g} times the largest simulated swing",
            fraction_cause(index),
        )
        for index, swing in enumerate(swings)
    ]
    return layout, choices
