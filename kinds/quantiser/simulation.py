"""Simulates a quantiser in its loop: on steps, on worst-case references, and over a lossy link."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...cosim.engine import Stream
from ...datapath.compiled import CompiledGraph
from ...model.arrays import Floats, Words
from ...model.closed_loop import Channel, course, random_steps, scaled_reference
from ...model.linear import impulse_responses
from ...model.shaper import FloatQuantiser, Quantiser
from .records import QuantiserDesign

_LONGEST_RUN = 20_000


def settling_samples(design: QuantiserDesign, time_constants: float) -> int:
    slowest = max(design.loop.radius, design.latest.quantiser.shaper.radius, 0.1)
    lead = len(design.loop.cut.a) + design.spec.order
    return min(max(math.ceil(-time_constants / math.log(slowest)) + lead, 100), _LONGEST_RUN)


def floating_channel(quantiser: Quantiser) -> Channel:
    model = FloatQuantiser(quantiser, 1.0)
    return lambda sent: quantiser.value(int(model.process(np.array([sent]))[0][0]))


class FixedChannel:
    """Rounds to a word, and steps a stream of the fixed-point design. It counts the overloads."""

    def __init__(self, design: QuantiserDesign, stream: Stream) -> None:
        self._fixed, self._stream = design.built, stream
        self.words: list[int] = []
        self.overloads = 0

    def __call__(self, sent: float) -> float:
        low, high = self._fixed.graph.input.range
        self.words.append(round(min(max(sent / self._fixed.input_lsb, low), high)))
        codes, overloads = self._stream(np.array(self.words[-1:]))
        self.overloads += overloads
        return self._fixed.quantiser.value(int(codes[0]))


class SteppedModel:
    """The fixed-point model as a stream that can also be asked what it would do."""

    def __init__(self, design: QuantiserDesign) -> None:
        self._graph = graph = design.built.graph
        self._compiled = CompiledGraph(graph, [graph.output, graph.overload, graph.quantiser_input])
        self._state = self._compiled.new_state()

    def __call__(self, words: Words) -> tuple[Words, int]:
        codes, overloads, _ = self._compiled.run(self._state, words)
        return codes, int(overloads.sum())

    def position(self) -> float:
        """The next quantiser input in steps, for an input of 0. Thresholds are whole numbers."""
        wanted = self._compiled.run(self._state.copy(), np.zeros(1, np.int64))[2, 0]
        return math.ldexp(wanted, -self._graph.quantiser_input.fraction)


@dataclass(frozen=True)
class WorstCase:
    words: Words
    errors: Floats  # a row for each sample and a column for each output
    overloads: int


def _plan(design: QuantiserDesign) -> list[tuple[float, float]]:
    """For each sample, the side of the range to keep to, and the sign of w to aim for.

    Each stretch matches w to one response reversed in time, so that all its terms add up: first
    that of the worst output, then that of the link, and then both with the other sign.
    """
    fixed, system = design.built, design.loop.from_error.balanced()
    length = settling_samples(design, 7)
    rows = [2 + int(np.argmax(fixed.guarantee.error_bounds)), 0]
    later = impulse_responses(system.a.T, system.c[rows].T, system.b[:, 0], length - 1)
    responses = np.vstack([system.d[rows].T, later]).T
    signs = np.concatenate([np.sign(fixed.quantiser.shaper.filtered(r))[::-1] for r in responses])
    return [(side, side * sign) for side in (1, -1) for sign in signs.tolist()]


def worst_case(design: QuantiserDesign) -> WorstCase:
    """The unquantised loop's link signal is chosen freely within signal_range, sample by sample.

    That covers every reference and disturbance, so only the distance from that loop is simulated.
    """
    fixed, system, model = design.built, design.loop.from_error, SteppedModel(design)
    channel, step, limit = (
        FixedChannel(design, model),
        fixed.quantiser.step,
        design.spec.signal_range,
    )
    margin = min(2.0**-7 + 2.0**-fixed.input_fraction, 0.5)
    state, errors = np.zeros(len(system.a)), []
    for side, sign in _plan(design):
        deviation = float(system.c[1] @ state)
        at_the_end = model.position() + (side * limit + deviation) / step
        # w is 1/2 just above a threshold, and -1/2 just below one.
        inward = side * (at_the_end - (margin if sign > 0 else -margin)) % 1
        sent = side * max(limit - inward * step, -limit) + deviation
        error = channel(sent) - sent
        errors.append(system.c[2:] @ state + system.d[2:, 0] * error)
        state = system.a @ state + system.b[:, 0] * error
    return WorstCase(np.array(channel.words), np.array(errors), channel.overloads)


def stepping_reference(design: QuantiserDesign, samples: int) -> Floats:
    """Steps that take the link to 95 % of signal_range."""
    count = max(samples // settling_samples(design, 3), 4)
    return scaled_reference(
        design.loop, random_steps(samples, count, 1), 0.95 * design.spec.signal_range
    )


def errors_through(design: QuantiserDesign, reference: Floats, channel: Channel) -> Floats:
    """Each output's largest distance from the unquantised loop's; NaN if the loop runs away."""
    outputs = course(design.loop, reference, channel).outputs
    return np.abs(outputs - course(design.loop, reference).outputs).max(axis=0)


def lossy_channel(design: QuantiserDesign, share_lost: float, samples: int) -> Channel:
    """Loses whole frames at random, and holds the last value as the generated receiver does."""
    quantiser, per_frame = design.built.quantiser, design.spec.link.codes_per_frame
    frames = math.ceil(samples / per_frame)
    lost = np.random.default_rng(2).permutation(frames) < round(share_lost * frames)
    pending, channel = deque(np.repeat(lost, per_frame)), FixedChannel(design, SteppedModel(design))
    held = quantiser.value(quantiser.levels // 2)

    def deliver(sent: float) -> float:
        nonlocal held
        value = channel(sent)
        held = held if pending.popleft() else value
        return held

    return deliver


def closed_loop_trial(design: QuantiserDesign, quantise: Stream, samples: int) -> tuple[bool, str]:
    channel, bounds = FixedChannel(design, quantise), design.built.guarantee.error_bounds
    errors = errors_through(design, stepping_reference(design, samples), channel)
    passed = bool((errors <= bounds).all()) and not channel.overloads
    saturated = f"{channel.overloads:,} saturated" if channel.overloads else "none saturated"
    found = f"largest error {errors.max():.3g}, bound {max(bounds):.3g}"
    return passed, f"{samples:,} samples, {saturated}; {found}"
