"""A sampled control loop, cut open at its link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.linalg import block_diag

from ..spec.errors import InfeasibleError
from ..spec.network import Link
from ..spec.systems import Controller, Plant, counted
from .arrays import Floats
from .gains import StateSpace
from .sampling import checked_for_size, sampled_controller, sampled_plant

# In samples. Every norm is a sum over some twenty time constants.
MAX_TIME_CONSTANT = 20_000


class LoopTables(Protocol):
    """The part of a spec that describes a loop."""

    @property
    def plant(self) -> Plant: ...
    @property
    def controller(self) -> Controller: ...
    @property
    def link(self) -> Link: ...


@dataclass(frozen=True)
class ControlLoop:
    """Its inputs are what the link delivers, and the references. Its outputs are what the link is
    given, which does not depend on the same sample's delivery, and then the plant's outputs."""

    cut: StateSpace
    channels: int  # the signals that the link carries

    @classmethod
    def joining(cls, plant: StateSpace, outputs: int, controller: StateSpace, link: Link) -> Self:
        """The plant's outputs after the first `outputs` are measured. The controller's inputs
        after those count as references."""
        channels = plant.b.shape[1] if link.carries == "command" else 1
        return cls(_cut_at_the_link(plant, outputs, controller, link, channels), channels)

    @classmethod
    def of(cls, spec: LoopTables) -> Self:
        """Refuses a loop that is unstable, or that cannot be worked on."""
        with np.errstate(all="ignore"):
            plant, outputs = sampled_plant(spec.plant, spec.controller), spec.plant.outputs
            law = sampled_controller(spec.controller, spec.plant.sample_time or 1.0).balanced()
            loop = cls.joining(plant, outputs, law, spec.link)
            checked_for_size(loop.cut, "plant")
            checked_for_size(loop.closed, "controller")
            if loop.radius >= 1 - 1e-12:
                negated = cls.joining(plant, outputs, replace(law, c=-law.c, d=-law.d), spec.link)
                raise _unstable(spec, loop.radius, negated.radius < 1)
        if loop.time_constant > MAX_TIME_CONSTANT:
            raise InfeasibleError(
                f"the loop's slowest mode has a time constant of {loop.time_constant:.3g} samples, "
                f"but the limit is {MAX_TIME_CONSTANT:,}. Make the controller faster, raise "
                "plant.sample_time, or leave that mode out of the plant."
            )
        return loop

    def weighted(self, weight: StateSpace) -> "ControlLoop":
        """With each of the plant's outputs seen through `weight`."""
        link = StateSpace.static(np.eye(self.channels))
        parts = [link, *[weight] * (len(self.cut.c) - self.channels)]
        matrices = (np.asarray(block_diag(*(getattr(part, m) for part in parts))) for m in "abcd")
        loop = ControlLoop(self.cut.then(StateSpace(*matrices)), self.channels)
        if loop.radius >= 1 or loop.time_constant > MAX_TIME_CONSTANT:
            raise InfeasibleError(
                "weight has a pole that is unstable, or that takes more than the limit of "
                f"{MAX_TIME_CONSTANT:,} samples to settle. Let the weight level off at a higher "
                "frequency."
            )
        return loop

    def in_steps(self, steps: Sequence[float] | Floats) -> "ControlLoop":
        """With each channel of the link in a unit of its own."""
        cut = self.cut
        inputs, outputs = np.ones(cut.b.shape[1]), np.ones((len(cut.c), 1))
        inputs[: self.channels] = outputs[: self.channels, 0] = steps
        scaled = StateSpace(cut.a, cut.b * inputs, cut.c / outputs, cut.d * inputs / outputs)
        return ControlLoop(scaled, self.channels)

    @property
    def references(self) -> int:
        return self.cut.b.shape[1] - self.channels

    @cached_property
    def closed(self) -> StateSpace:
        """With the link closed. The first inputs are then errors that are added on the link."""
        cut, link = self.cut, slice(self.channels)
        return StateSpace(
            cut.a + cut.b[:, link] @ cut.c[link],
            cut.b + cut.b[:, link] @ cut.d[link],
            cut.c + cut.d[:, link] @ cut.c[link],
            cut.d + cut.d[:, link] @ cut.d[link],
        )

    @cached_property
    def from_error(self) -> StateSpace:
        """From errors on the link to its outputs (I + G), its inputs (G) and the plant (H)."""
        closed, link = self.closed, slice(self.channels)
        return StateSpace(
            closed.a,
            closed.b[:, link],
            np.vstack([closed.c[link], closed.c]),
            np.vstack([np.eye(self.channels), closed.d[:, link]]),
        )

    @cached_property
    def from_references(self) -> StateSpace:
        """From the references to the same outputs as `from_error`."""
        closed, rows = self.closed, [*range(self.channels), *range(len(self.cut.c))]
        later = slice(self.channels, None)
        return StateSpace(closed.a, closed.b[:, later], closed.c[rows], closed.d[rows, later])

    @cached_property
    def radius(self) -> float:
        return self.closed.radius

    @property
    def time_constant(self) -> float:
        """In samples, and at least 1."""
        return max(-1 / math.log(max(self.radius, 0.1)), 1.0)


def _delay_line(delay: int, channels: int) -> StateSpace:
    one = (
        np.eye(delay, k=-1),
        np.eye(delay, 1),
        np.eye(1, delay, delay - 1),
        np.eye(1) * (not delay),
    )
    return StateSpace(*(np.kron(matrix, np.eye(channels)) for matrix in one))


def _cut_at_the_link(
    plant: StateSpace, outputs: int, controller: StateSpace, link: Link, channels: int
) -> StateSpace:
    parts = (_delay_line(link.whole_delay, channels), plant, controller)
    states = sum(len(part.a) for part in parts)
    references = controller.d.shape[1] - (len(plant.c) - outputs)
    # Every signal is a row of weights on the states, the delivered values and the references.
    unit = np.eye(states + channels + references)
    own = np.split(unit[:states], np.cumsum([len(part.a) for part in parts[:-1]]))
    delivered, reference = np.split(unit[states:], [channels])

    def response(index: int, inputs: Floats) -> Floats:
        return parts[index].c @ own[index] + parts[index].d @ inputs

    arrived = response(0, delivered)
    if link.carries == "command":
        drive = arrived
        measured = np.vstack([response(1, drive)[outputs:], reference])
        sent = response(2, measured)
    else:
        measured = np.vstack([arrived, reference])
        drive = response(2, measured)
        sent = response(1, drive)[outputs:]
    if sent[:, states : states + channels].any():
        raise InfeasibleError(
            "the plant and the controller both pass their input straight on, so the quantiser's "
            "input would depend on its own output. Set link.delay = 1, or remove the direct term."
        )
    inputs = (delivered, drive, measured)
    following = np.vstack([part.a @ each for part, each in zip(parts, own, strict=True)])
    following += np.vstack([part.b @ each for part, each in zip(parts, inputs, strict=True)])
    shown = np.vstack([sent, response(1, drive)[:outputs]])
    return StateSpace(*np.hsplit(following, [states]), *np.hsplit(shown, [states]))


def _unstable(spec: LoopTables, radius: float, is_stable_if_negated: bool) -> InfeasibleError:
    name, law = ("controller", "u = C (reference - y)")
    if spec.controller.state_feedback:
        name, law = ("controller.state_feedback", "u = K x + reference")
    remedy = "Check the gains and plant.sample_time"
    remedy += ", and link.delay" if spec.link.delay else ""
    if spec.link.max_burst:
        remedy += f". link.max_burst delays the loop by {counted(spec.link.lateness, 'sample')}"
    if is_stable_if_negated:
        remedy = f"The law is {law}, and with the opposite sign the loop is stable. Negate it"
    return InfeasibleError(
        f"{name} leaves the loop unstable even without a quantiser: a pole has radius "
        f"{radius:.6g}, and all must be below 1. {remedy}."
    )
