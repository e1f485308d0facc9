"""A spec's plant and controller as discrete systems in state space."""

import numpy as np
from scipy.linalg import LinAlgError, expm, solve

from ..spec.errors import InfeasibleError
from ..spec.systems import Controller, LinearSystem, Plant, degree
from .gains import StateSpace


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
    system = checked_for_size(system, "plant").balanced()
    if plant.domain == "continuous":
        system = _held(system, plant.sample_time or 1.0)
    return checked_for_size(system, "plant")


def sampled_law(controller: Controller, period: float) -> StateSpace:
    """C, in u = C (reference - y), with the states in which the spec gives it."""
    system = checked_for_size(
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


def checked_for_size(system: StateSpace, table: str) -> StateSpace:
    if not all((np.abs(part) < 1e150).all() for part in (system.a, system.b, system.c, system.d)):
        raise InfeasibleError(
            f"{table} has numbers too large to compute with, once it is sampled. "
            "Check its units, and plant.sample_time."
        )
    return system
