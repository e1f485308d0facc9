"""A first filter for a phase mask, by least squares on its roots."""

import numpy as np
from scipy.optimize import least_squares

from ...model.arrays import Complexes, Floats

_STARTS = 4
# Draws each root towards the middle of the mask, and towards being well damped.
_PULL = 1e-3


def _roots(logs: Floats) -> Complexes:
    """The roots of factors s^2 + 2 zeta size s + size^2, and of s + size if the count is odd."""
    pairs = np.exp(logs[: logs.size // 2 * 2]).reshape(-1, 2)
    sizes, zetas = pairs.T
    spread = np.sqrt(zetas.astype(complex) ** 2 - 1)
    single = np.exp(logs[pairs.size :])
    return -np.concatenate([sizes * (zetas + spread), sizes * (zetas - spread), single])


def fitted_roots(
    w: Floats, lower: Floats, upper: Floats, counts: tuple[int, int]
) -> tuple[Complexes, Complexes]:
    """Zeros and poles whose phase is near the middle of the bounds, as far as they have one."""
    is_size = np.concatenate([np.arange(count) % 2 == 0 for count in counts])
    if not is_size.size:
        return np.zeros(0, complex), np.zeros(0, complex)
    low, high = np.log([w.min(), w.max()])
    middle, inset = np.where(is_size, (low + high) / 2, 0), np.minimum((upper - lower) / 2, 0.1)
    reach = np.where(is_size, (high - low) / 2 + 2, 4)

    def residuals(logs: Floats) -> Floats:
        zeros, poles = (_roots(part) for part in np.split(logs, counts[:1]))
        phase = np.angle(1j * w[:, None] - zeros).sum(axis=1)
        phase -= np.angle(1j * w[:, None] - poles).sum(axis=1)
        return np.append(phase - phase.clip(lower + inset, upper - inset), _PULL * (logs - middle))

    rng = np.random.default_rng(0)
    fits = [
        least_squares(
            residuals,
            middle + rng.uniform(-1, 1, middle.size) * np.where(is_size, (high - low) / 3, 0.5),
            bounds=(middle - reach, middle + reach),
            max_nfev=60,
            ftol=1e-3,
        )
        for _ in range(_STARTS)
    ]
    zeros, poles = np.split(min(fits, key=lambda fit: fit.cost).x, counts[:1])
    return _roots(zeros), _roots(poles)
