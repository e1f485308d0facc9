"""Gives a continuous loop the samples of another: impulse invariance, in state space."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from .analogue_loop import ContinuousFilter, Pulse, evolved
from .arrays import Floats
from .placement import gains_for_poles

# A mode counts as fast if it falls by this many nepers between a pulse's end and the next sample.
_MOST_DECAY = 3.0


def feedback_for_poles(change: Floats, poles: Sequence[complex]) -> Floats:
    """The feedback with which the sampled loop has these poles, if its DAC holds and is prompt."""
    ends = np.eye(len(change))
    held = evolved(change, ends, 1)[1]
    return gains_for_poles(change @ held, ends[-1], held, poles)


def _slow_states(change: Floats, pulse: Pulse) -> int:
    """How many integrators come before the first fast mode. A chain has those last."""

    def is_slow(count: int) -> bool:
        is_whole = not change[:count, count:].any()
        modes = np.linalg.eigvals(change[:count, :count])
        return is_whole and bool(np.all(modes.real * (pulse.end - 1) <= _MOST_DECAY))

    return next(count for count in range(len(change), -1, -1) if is_slow(count))


def lost_share(change: Floats, pulse: Pulse) -> float:
    """What a fast mode has left after one sample, which `compensated` loses. It is 0 with none."""
    slow = _slow_states(change, pulse)
    return float(np.exp(np.linalg.eigvals(change[slow:, slow:]).real).max(initial=0))


def compensated(ideal: ContinuousFilter, pulse: Pulse) -> ContinuousFilter:
    """With this pulse, and at each sample the y that `ideal` has with its prompt, held DAC.

    The new feedback leaves the same state as the old once both pulses are over. Until then, direct
    paths to the quantiser make up the difference.

    Only a huge early pulse could leave a fast mode as it should be at the next sample. A direct
    path stands in for that mode instead, and the little that it has left a sample later is lost.
    """
    if pulse == ideal.pulse:
        return ideal
    change, slow = ideal.change, _slow_states(ideal.change, pulse)
    left = evolved(change, ideal.feedback[:, None], 1)[1][:, 0]
    left[:slow] = expm(change[:slow, :slow] * (pulse.end - 1)) @ left[:slow]
    feedback = np.linalg.solve(evolved(change, np.eye(ideal.order), pulse.width)[1], left)
    late = replace(ideal, feedback=feedback, pulse=pulse)
    times = 1.0 + np.arange(max(pulse.samples_missed, slow < ideal.order))
    direct = ideal.pulse_response(times) - late.pulse_response(times)
    return replace(late, direct=tuple(direct.tolist()))
