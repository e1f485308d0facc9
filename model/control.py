"""A sampled control loop, cut open at its link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.linalg import LinAlgError, block_diag, expm, solve

from ..spec.errors import InfeasibleError
from ..spec.network import Link
from ..spec.systems import Controller, LinearSystem, Plant, counted, degree
from .arrays import Floats
from .gains import StateSpace

# In samples. Every norm is a sum over some twenty time constants.
MAX_TIME_CONSTANT = 20_000


def _as_given(system: LinearSystem) -> StateSpace:
    if system.den and system.num:
        order = degree(system.den)
        rows = np.array([([0.0] * order + row)[-order - 1 :] for row in (system.den, *system.num)])
        rows /= rows[0, 0]
        a = np.eye(order, k=-1) - np.eye(order, 1) * rows[0, 1:]
        direct = rows[1:, :1]
        return StateSpace(a, np.eye(order, 1), rows[1:, 1:] - direct * rows[0, 1:], direct)
    direct = np.zeros((system.outputs, system.inputs)) + np.array(system.d or 0.0)
    if not system.a:
        return StateSpace.static(direct)
    return StateSpace(np.array(system.a), np.array(system.b), np.array(system.c), direct)


def _held(system: StateSpace, period: float) -> StateSpace:
    """Sampled behind a zero-order hold."""
    order, inputs = system.b.shape
    held = np.zeros((inputs, order + inputs))
    whole = expm(period * np.vstack([np.hstack([system.a, system.b]), held]))
    return StateSpace(whole[:order, :order], whole[:order, order:], system.c, system.d)


def _tustin(system: StateSpace, period: float) -> StateSpace:
    identity = np.eye(len(system.a))
    try:
        inverse = solve(identity - period / 2 * system.a, identity)
    except (LinAlgError, ValueError):
        raise InfeasibleError(
            "controller has a pole at 2 / plant.sample_time, so it cannot be sampled. "
            'Give it with domain = "discrete".'
        ) from None
    b = inverse @ system.b * period
    return StateSpace(2 * inverse - identity, b, system.c @ inverse, system.d + system.c @ b / 2)


def _pid(controller: Controller, period: float) -> StateSpace:
    """kp + ki T z / (z - 1) + kd (z - 1) / ((Tf + T) z - Tf): both by backward differences."""
    lag = controller.derivative_filter or 0.0
    integral, derivative = (controller.ki or 0.0) * period, (controller.kd or 0.0) / (lag + period)
    pole = lag / (lag + period)
    poles, residues = np.array([1.0, pole]), np.array([integral, derivative * (pole - 1)])
    used = residues != 0
    direct = np.array([[(controller.kp or 0.0) + integral + derivative]])
    return StateSpace(np.diag(poles[used]), np.ones((used.sum(), 1)), residues[None, used], direct)


def sampled_plant(plant: Plant, controller: Controller) -> StateSpace:
    """Its outputs are the plant's own, and after them what the controller measures."""
    given = _as_given(plant)
    if controller.state_feedback:
        c, d = np.eye(len(given.a)), np.zeros(given.b.shape)
    else:
        rows = [number - 1 for number in controller.measures or range(1, plant.outputs + 1)]
        c, d = given.c[rows], given.d[rows]
    system = StateSpace(given.a, given.b, np.vstack([given.c, c]), np.vstack([given.d, d]))
    system = _finite(system, "plant").balanced()
    if plant.domain == "continuous":
        system = _held(system, plant.sample_time or 1.0)
    return _finite(system, "plant")


def sampled_law(controller: Controller, period: float) -> StateSpace:
    """C, in u = C (reference - y), with the states in which the spec gives it."""
    system = _finite(
        _pid(controller, period) if controller.is_pid else _as_given(controller), "controller"
    )
    if controller.domain == "continuous" and len(system.a):
        scales = system.balancing()
        return _tustin(system.in_units(scales), period).in_units(1 / scales)
    return system


def sampled_controller(controller: Controller, period: float) -> StateSpace:
    """The discrete controller, from the measurements and then the references to the commands."""
    if gains := controller.state_feedback:
        return StateSpace.static(np.hstack([gains, np.eye(len(gains))]))
    measured = controller.measurements
    errors = np.hstack([-np.eye(measured), np.eye(measured, controller.references)])
    return StateSpace.static(errors).then(sampled_law(controller, period))


def _finite(system: StateSpace, table: str) -> StateSpace:
    if not all((np.abs(part) < 1e150).all() for part in (system.a, system.b, system.c, system.d)):
        raise InfeasibleError(
            f"{table} has numbers too large to compute with, once it is sampled. "
            "Check its units, and plant.sample_time."
        )
    return system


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
            _finite(loop.cut, "plant")
            _finite(loop.closed, "controller")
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
