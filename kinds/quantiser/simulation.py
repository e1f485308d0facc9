"""Simulates a quantiser in its loop: on steps, on worst-case references, and over a lossy link."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import fftconvolve

from ...cosim.engine import Stream, flat_if_lone
from ...datapath.compiled import CompiledGraph
from ...datapath.fixed_loop import nearest_words
from ...datapath.graph import Graph
from ...model.arrays import Floats, Words
from ...model.closed_loop import Channel, course, random_steps, scaled_reference
from ...model.quantiser import FloatQuantiser, Quantiser
from .error_feedback.proof import wanted_of
from .records import QuantiserDesign

_LONGEST_RUN = 20_000


def settling_samples(design: QuantiserDesign, time_constants: float) -> int:
    slowest = max(design.loop.radius, design.latest.quantiser.shaper.radius, 0.1)
    lead = len(design.loop.cut.a) + design.spec.order
    return min(max(math.ceil(-time_constants / math.log(slowest)) + lead, 100), _LONGEST_RUN)


def floating_channel(quantiser: Quantiser) -> Channel:
    model = FloatQuantiser(quantiser, 1.0)
    return lambda sent: quantiser.values(model.process(sent)[0])


class FixedChannel:
    """Rounds to words, and steps a stream of the fixed-point design. It counts the overloads."""

    def __init__(self, design: QuantiserDesign, stream: Stream) -> None:
        fixed, self._stream = design.built, stream
        self._graph, self._quantiser, self._lsbs = fixed.graph, fixed.quantiser, fixed.input_lsbs
        self.words: list[Words] = []
        self.overloads = 0

    def __call__(self, sent: Floats) -> Floats:
        self.words.append(words := nearest_words(sent, self._lsbs, self._graph))
        codes, overloads = self._stream(words if words.size == 1 else words[None])
        self.overloads += overloads
        return self._quantiser.values(codes.ravel())


class SteppedModel:
    """A graph that ends in a quantiser, as a stream that can also be asked what it would do."""

    def __init__(self, graph: Graph) -> None:
        codes, self._wanted = [output.node for output in graph.outputs], wanted_of(graph)
        self._compiled = CompiledGraph(graph, [graph.overload, *codes, *self._wanted])
        self._state, self._inputs = self._compiled.new_state(), len(graph.inputs)

    def __call__(self, words: Words) -> tuple[Words, int]:
        overloads, *codes = self._compiled.run(self._state, words)[: 1 + len(self._wanted)]
        return flat_if_lone(np.column_stack(codes)), int(overloads.sum())

    def positions(self) -> Floats:
        """The next quantiser inputs in steps, for inputs of 0. Thresholds are whole numbers."""
        rows = self._compiled.run(self._state.copy(), np.zeros(self._inputs, np.int64))
        return np.ldexp(rows[-len(self._wanted) :, 0], [-node.fraction for node in self._wanted])


def fixed_channel(design: QuantiserDesign) -> FixedChannel:
    return FixedChannel(design, SteppedModel(design.built.graph))


@dataclass(frozen=True)
class WorstCase:
    words: Words  # with several channels, a column for each
    errors: Floats  # a row for each sample and a column for each output
    overloads: int


def _plan(design: QuantiserDesign) -> list[tuple[float, Floats]]:
    """For each sample, the side of the range to keep to, and the sign of each w to aim for.

    Each stretch matches w to one response reversed in time, so that all its terms add up: first
    that of the worst output, then those of the link, and then all with the other sign.
    """
    fixed, channels = design.built, design.spec.channels
    loop = design.loop.in_steps(fixed.quantiser.steps).from_error.balanced()
    rows = [2 * channels + int(np.argmax(fixed.guarantee.error_bounds)), *range(channels)]
    responses = loop.with_outputs(rows).impulse_responses(length := settling_samples(design, 7))
    shaper = fixed.shaper.state_space().impulse_responses(length)
    signs = np.vstack(
        [
            np.sign(fftconvolve(row[:, :, None], shaper, axes=0)[:length].sum(axis=1))[::-1]
            for row in responses.swapaxes(0, 1)
        ]
    )
    return [(side, side * sign) for side in (1, -1) for sign in signs]


def worst_case(design: QuantiserDesign) -> WorstCase:
    """The unquantised loop's link signal is chosen freely within signal_range, sample by sample.

    That covers every reference and disturbance, so only the distance from that loop is simulated.
    """
    fixed, system, count = design.built, design.loop.from_error, design.spec.channels
    channel = FixedChannel(design, model := SteppedModel(fixed.graph))
    steps, limits = np.array(fixed.quantiser.steps), np.array(design.spec.signal_ranges)
    margins = np.minimum(2.0**-7 + fixed.lsbs_in_steps, 0.5)
    state, errors = np.zeros(len(system.a)), []
    for side, signs in _plan(design):
        deviations = system.c[count : 2 * count] @ state
        at_the_end = model.positions() + (side * limits + deviations) / steps
        # w is 1/2 just above a threshold, and -1/2 just below one.
        inward = side * (at_the_end - np.where(signs > 0, margins, -margins)) % 1
        sent = side * np.maximum(limits - inward * steps, -limits) + deviations
        error = channel(sent) - sent
        errors.append(system.c[2 * count :] @ state + system.d[2 * count :] @ error)
        state = system.a @ state + system.b @ error
    return WorstCase(flat_if_lone(np.array(channel.words)), np.array(errors), channel.overloads)


def stepping_reference(design: QuantiserDesign, samples: int) -> Floats:
    """Steps that take the link to 95 % of signal_range."""
    count = max(samples // settling_samples(design, 3), 4)
    shape = random_steps(samples, count, design.loop.references)
    return scaled_reference(design.loop, shape, 0.95 * np.array(design.spec.signal_ranges))


def errors_through(design: QuantiserDesign, reference: Floats, channel: Channel) -> Floats:
    """Each output's largest distance from the unquantised loop's; NaN if the loop runs away."""
    outputs = course(design.loop, reference, channel).outputs
    return np.abs(outputs - course(design.loop, reference).outputs).max(axis=0)


def lossy_channel(design: QuantiserDesign, share_lost: float, samples: int) -> Channel:
    """Loses frames at random. Where no copy of a code arrives, the last value is held."""
    link, channel = design.spec.link, fixed_channel(design)
    copies, frames = 1 + (link.max_burst or 0), math.ceil(samples / link.codes_per_frame)
    lost = np.random.default_rng(2).permutation(frames + copies) < round(share_lost * frames)
    missing = deque(np.repeat(sliding_window_view(lost, copies).all(axis=1), link.codes_per_frame))
    held = np.zeros(design.spec.channels)

    def deliver(sent: Floats) -> Floats:
        nonlocal held
        values = channel(sent)
        held = held if missing.popleft() else values
        return held

    return deliver


def closed_loop_trial(design: QuantiserDesign, quantise: Stream, samples: int) -> tuple[bool, str]:
    channel, bounds = FixedChannel(design, quantise), design.built.guarantee.error_bounds
    errors = errors_through(design, stepping_reference(design, samples), channel)
    passed = bool((errors <= bounds).all()) and not channel.overloads
    saturated = f"{channel.overloads:,} saturated" if channel.overloads else "none saturated"
    found = f"largest error {errors.max():.3g}, bound {max(bounds):.3g}"
    return passed, f"{samples:,} samples, {saturated}; {found}"
