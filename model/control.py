"""A sampled control loop, cut open at its link."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.linalg import LinAlgError, block_diag, expm, solve

from ..spec.errors import InfeasibleError
from ..spec.systems import Controller, LinearSystem, Link, Plant, degree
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
    order = len(system.a)
    whole = expm(period * np.vstack([np.hstack([system.a, system.b]), np.zeros(order + 1)]))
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


def _sampled_plant(plant: Plant, controller: Controller) -> tuple[StateSpace, int]:
    """Its outputs are the plant's own, and after them what the controller measures."""
    given = _as_given(plant)
    if controller.state_feedback:
        c, d = np.eye(len(given.a)), np.zeros((len(given.a), 1))
    else:
        rows = [number - 1 for number in controller.measures or range(1, plant.outputs + 1)]
        c, d = given.c[rows], given.d[rows]
    system = StateSpace(given.a, given.b, np.vstack([given.c, c]), np.vstack([given.d, d]))
    system = _finite(system, "plant").balanced()
    if plant.domain == "continuous":
        system = _held(system, plant.sample_time or 1.0)
    return _finite(system, "plant"), plant.outputs


def _sampled_controller(controller: Controller, period: float) -> StateSpace:
    """The discrete controller, from the measurements and then the reference to the command."""
    if controller.state_feedback:
        return StateSpace.static(np.array([[*controller.state_feedback[0], 1.0]]))
    system = _pid(controller, period) if controller.is_pid else _as_given(controller)
    system = _finite(system, "controller").balanced()
    if controller.domain == "continuous" and len(system.a):
        system = _tustin(system, period)
    inputs = system.b.shape[1]
    return StateSpace.static(np.hstack([-np.eye(inputs), np.eye(inputs, 1)])).then(system)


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
    """Its inputs are what the link delivers, and the reference. Its outputs are what the link is
    given, which does not depend on the same sample's delivery, and then the plant's outputs."""

    cut: StateSpace

    @classmethod
    def of(cls, spec: LoopTables) -> Self:
        """Refuses a loop that is unstable, or that cannot be worked on."""
        with np.errstate(all="ignore"):
            loop = cls(_finite(_cut_at_the_link(spec, 1.0), "plant"))
            _finite(loop.closed, "controller")
            if loop.radius >= 1 - 1e-12:
                raise _unstable(spec, loop.radius, cls(_cut_at_the_link(spec, -1.0)).radius < 1)
        if loop.time_constant > MAX_TIME_CONSTANT:
            raise InfeasibleError(
                f"the loop's slowest mode has a time constant of {loop.time_constant:.3g} samples, "
                f"but the limit is {MAX_TIME_CONSTANT:,}. Make the controller faster, raise "
                "plant.sample_time, or leave that mode out of the plant."
            )
        return loop

    def weighted(self, weight: StateSpace) -> "ControlLoop":
        """With each of the plant's outputs seen through `weight`."""
        parts = [StateSpace.static(np.eye(1)), *[weight] * (len(self.cut.c) - 1)]
        matrices = (np.asarray(block_diag(*(getattr(part, m) for part in parts))) for m in "abcd")
        loop = ControlLoop(self.cut.then(StateSpace(*matrices)))
        if loop.radius >= 1 or loop.time_constant > MAX_TIME_CONSTANT:
            raise InfeasibleError(
                "weight has a pole that is unstable, or that takes more than the limit of "
                f"{MAX_TIME_CONSTANT:,} samples to settle. Let the weight level off at a higher "
                "frequency."
            )
        return loop

    @cached_property
    def closed(self) -> StateSpace:
        """With the link closed. The first input is then an error that is added on the link."""
        cut = self.cut
        delivered, sensed = cut.b[:, :1], cut.c[:1]
        return StateSpace(
            cut.a + delivered @ sensed,
            cut.b + delivered @ cut.d[:1],
            cut.c + cut.d[:, :1] @ sensed,
            cut.d + cut.d[:, :1] @ cut.d[:1],
        )

    @cached_property
    def from_error(self) -> StateSpace:
        """From an error on the link to its output (1 + G), its input (G) and the plant (H)."""
        closed = self.closed
        return StateSpace(
            closed.a,
            closed.b[:, :1],
            np.vstack([closed.c[:1], closed.c]),
            np.vstack([[[1.0]], closed.d[:, :1]]),
        )

    @cached_property
    def radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.closed.a)).max(initial=0))

    @property
    def time_constant(self) -> float:
        """In samples, and at least 1."""
        return max(-1 / math.log(max(self.radius, 0.1)), 1.0)


def _cut_at_the_link(spec: LoopTables, sign: float) -> StateSpace:
    """`sign` is a factor on the command."""
    plant, outputs = _sampled_plant(spec.plant, spec.controller)
    controller = _sampled_controller(spec.controller, spec.plant.sample_time or 1.0)
    delay = spec.link.delay
    line = StateSpace(
        np.eye(delay, k=-1), np.eye(delay, 1), np.eye(1, delay, delay - 1), np.eye(1) * (not delay)
    )
    parts = (line, plant, controller)
    states = sum(len(part.a) for part in parts)
    # Every signal is a row of weights on the states, the delivered value and the reference.
    unit = np.eye(states + 2)
    own = np.split(unit[:states], np.cumsum([len(part.a) for part in parts[:-1]]))
    delivered, reference = unit[-2:-1], unit[-1:]

    def response(index: int, inputs: Floats) -> Floats:
        return parts[index].c @ own[index] + parts[index].d @ inputs

    arrived = response(0, delivered)
    if spec.link.carries == "command":
        drive = arrived
        measured = np.vstack([response(1, drive)[outputs:], reference])
        sent = sign * response(2, measured)
    else:
        measured = np.vstack([arrived, reference])
        drive = sign * response(2, measured)
        sent = response(1, drive)[outputs:]
    if sent[0, -2]:
        raise InfeasibleError(
            "the plant and the controller both pass their input straight on, so the quantiser's "
            "input would depend on its own output. Set link.delay = 1, or remove the direct term."
        )
    inputs = (delivered, drive, measured)
    following = np.vstack([part.a @ each for part, each in zip(parts, own, strict=True)])
    following += np.vstack([part.b @ each for part, each in zip(parts, inputs, strict=True)])
    shown = np.vstack([sent, response(1, drive)[:outputs]])
    return StateSpace(following[:, :-2], following[:, -2:], shown[:, :-2], shown[:, -2:])


def _unstable(spec: LoopTables, radius: float, is_stable_if_negated: bool) -> InfeasibleError:
    name, law = ("controller", "u = C (reference - y)")
    if spec.controller.state_feedback:
        name, law = ("controller.state_feedback", "u = K x + reference")
    remedy = "Check the gains and plant.sample_time" + (
        ", and link.delay" if spec.link.delay else ""
    )
    if is_stable_if_negated:
        remedy = f"The law is {law}, and with the opposite sign the loop is stable. Negate it"
    return InfeasibleError(
        f"{name} leaves the loop unstable even without a quantiser: a pole has radius "
        f"{radius:.6g}, and all must be below 1. {remedy}."
    )
