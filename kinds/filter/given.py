"""From `[transfer]` to zeros and poles, or to the reason that they make no hardware."""

import math
from functools import lru_cache
from typing import Any, cast

from ...model.transfer import Transfer
from ...spec.errors import InfeasibleError
from ...spec.masks import MAX_FIR_ORDER, MAX_IIR_ORDER
from .keys import FilterSpec


@lru_cache(maxsize=64)
def _roots(falling: tuple[float, ...]) -> tuple[complex, ...]:
    """In ball arithmetic, since those of a narrow filter's coefficients scatter in doubles."""
    from ...model.exact.rational import from_falling

    polynomial = from_falling(falling)
    roots, found = [], cast(list[tuple[Any, int]], polynomial.complex_roots())
    for ball, count in found:
        # A zero at exactly z = 1 or -1 is kept there in the hardware.
        ends = [end for end in (1, -1) if ball.contains(end) and polynomial(end) == 0]
        roots += [complex(ends[0] if ends else ball)] * count
    return tuple(roots)


def _in_falling_powers_of_z(top: list[float], bottom: list[float]) -> tuple[list[float], ...]:
    length = max(k + 1 for part in (top, bottom) for k, value in enumerate(part) if value)
    return tuple((part + [0.0] * length)[:length] for part in (top, bottom))


def given_transfer(spec: FilterSpec) -> Transfer:
    """In s or in z, as the spec's domain says."""
    given = spec.transfer
    assert given
    zeros, poles = ([complex(*root) for root in part or ()] for part in (given.zeros, given.poles))
    gain = given.gain or 1.0
    for ratio in given.ratios:
        top, bottom = ratio if spec.is_continuous else _in_falling_powers_of_z(*ratio)
        zeros, poles = [*zeros, *_roots(tuple(top))], [*poles, *_roots(tuple(bottom))]
        gain *= next(filter(None, top)) / next(filter(None, bottom))
    return Transfer.from_roots(zeros, poles, gain)


def tustin(transfer: Transfer, rate: float) -> Transfer:
    from scipy.signal import bilinear_zpk

    # A zero at s = 2 rate, as in Pade's form of one sample's delay, goes to infinity.
    kept = [zero for zero in transfer.zeros if zero != 2 * rate]
    delays = len(transfer.zeros) - len(kept)
    mapped: Any = bilinear_zpk(kept, transfer.poles, transfer.gain * (-4 * rate) ** delays, rate)
    zeros, poles, gain = mapped
    return Transfer.from_roots(zeros[: len(zeros) - delays], poles, gain)


def checked_transfer(spec: FilterSpec) -> Transfer:
    transfer = given_transfer(spec)
    order, excess = len(transfer.poles), len(transfer.zeros) - len(transfer.poles)
    if excess > 0:
        remedy = (
            "Add a fast pole" if spec.is_continuous else "Add poles at [0, 0], or make a0 not 0"
        )
        raise InfeasibleError(
            f"transfer has more zeros than poles, by {excess}, so it is not causal. {remedy}."
        )
    for pole in transfer.poles:
        if pole.real >= 0 if spec.is_continuous else abs(pole) >= 1:
            raise InfeasibleError(
                f"transfer has a pole at {pole.real:.10g}{pole.imag:+.10g}j, so it is not stable. "
                "Check the domain and the denominator's signs. A narrow filter of high order "
                "needs sections or roots: its coefficients lose too many digits."
            )
    limit = MAX_IIR_ORDER if any(transfer.poles) else MAX_FIR_ORDER
    if order > limit:
        raise InfeasibleError(f"transfer has order {order}, but the limit is {limit}. Split it.")
    if not 0 < abs(transfer.gain) < math.inf:
        raise InfeasibleError("transfer's gain is beyond the range of a double. Scale it.")
    return transfer
