"""The exact controller in the graph's units, with its anti-windup gain.

    u = C x + D e,    x' = A x + B e + L (sat(u) - u)

Commands are in steps and measurements in LSBs. For state feedback e is the measurements and then
the references; else it is the references less the measurements. While a command saturates, the
states follow A - L C, which is stable, so they are bounded for any input.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import LinAlgError, schur, solve_discrete_are

from ....datapath.digits import round_to_bits
from ....model.arrays import Floats
from ....model.gains import StateSpace
from ....model.sampling import sampled_law
from ..keys import QuantiserSpec
from .loops import exact_controller

# A controller whose poles are all within this radius forgets a saturation by itself.
_FORGETFUL = 0.9
# Keeps the poles of A - L C off the unit circle, where the controller may have zeros.
_ZERO_MARGIN = 0.01


@dataclass(frozen=True)
class Law:
    system: StateSpace  # from e to u
    tracking: Floats  # L
    reference_gains: Floats  # from steps to a sensor's LSBs; none for state feedback
    basis: Floats  # the sampled controller's states are this times x

    @property
    def saturated(self) -> StateSpace:
        """From e and sat(u) to x."""
        system, gain = self.system, self.tracking
        inputs = np.hstack([system.b - gain @ system.d, gain])
        return StateSpace(system.a - gain @ system.c, inputs, np.eye(len(gain)), 0 * inputs)


def _tracking_gain(system: StateSpace, sizes: Floats) -> Floats:
    """The Kalman gain for noise of these sizes in e, rounded to few bits.

    It moves the poles to the controller's zeros, mirrored into the circle. So a PI controller's
    integrator settles at the saturated command, as with Hanus's conditioning technique.
    """
    if system.radius < _FORGETFUL:
        return np.zeros(system.c.T.shape)
    a, b, c, d = system.a, system.b * sizes, system.c, system.d * sizes
    early = ((system.impulse_responses(len(a) + 1) * sizes) ** 2).sum(axis=(0, 2))
    noise = d @ d.T + np.diag(_ZERO_MARGIN * early + 1e-12 * early.max())
    spread = solve_discrete_are(a.T, c.T, b @ b.T, noise, s=b @ d.T)
    gain = np.linalg.solve(c @ spread @ c.T + noise, c @ spread @ a.T + d @ b.T).T

    def margin(candidate: Floats) -> float:
        return 1 - replace(system, a=a - candidate @ c).radius

    rounded = (np.vectorize(partial(round_to_bits, bits=bits))(gain) for bits in range(8, 48, 4))
    return next((each for each in rounded if margin(each) > 0.8 * margin(gain)), gain)


def laws(spec: QuantiserSpec, steps: Floats) -> Iterator[Law]:
    """With the spec's own states; then in Schur form, where a polynomial needs fewer digits."""
    lsbs = np.array(spec.sensor_lsbs)
    if spec.controller.state_feedback:
        gains = exact_controller(spec).d * np.concatenate([lsbs, steps]) / steps[:, None]
        yield Law(StateSpace.static(gains), np.zeros((0, len(steps))), np.zeros(0), np.eye(0))
        return
    law = sampled_law(spec.controller, spec.plant.sample_time or 1.0)
    scales = lsbs[0] * law.balancing()
    law = law.in_units(scales)
    turns = [np.eye(len(scales))]
    turns += [np.asarray(schur(law.a)[1])] if np.tril(law.a, -1).any() else []
    for turn in turns:
        b, c, d = (
            turn.T @ law.b * lsbs,
            law.c @ turn / steps[:, None],
            law.d * lsbs / steps[:, None],
        )
        system = StateSpace(turn.T @ law.a @ turn, b, c, d)
        try:
            tracking = _tracking_gain(system, spec.sensor_ranges / lsbs)
        except (LinAlgError, ValueError):
            continue
        references = slice(spec.controller.references)
        yield Law(system, tracking, steps[references] / lsbs[references], scales[:, None] * turn)
