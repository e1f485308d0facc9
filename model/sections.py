"""Sections in the transposed direct form, whose stages delay or accumulate.

    y = b[0] u + x[1]        x[k]' = hold x[k] + x[k+1] + b[k] u - a[k] y

So b and a are the coefficients of falling powers of z - hold. With `hold` near the poles they need
few digits, however narrow the filter. An FIR filter is one section with no a.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Complexes, Floats
from .gains import StateSpace
from .transfer import Transfer, delta, split_roots

# A zero this far out is a delay, to a part in 10^9.
_FAR = 1e9


@dataclass(frozen=True)
class Section:
    hold: int
    pinned: tuple[int, ...]  # zeros that must stay at exactly z = 1 or -1
    numerator: tuple[float, ...]  # of the other zeros; with poles, it starts with 0s and a 1
    backward: tuple[float, ...]  # a, from a[1]
    is_symmetric: bool = False  # an FIR whose taps are rounded in pairs, so they share a product

    def __post_init__(self) -> None:
        if not self.numerator or len(self.backward) not in (0, self.order):
            raise ValueError("a section's coefficients do not match")
        if self.hold not in ((-1, 0, 1) if self.backward else (0,)):
            raise ValueError("a section cannot hold that")
        if self.is_symmetric and (self.backward or self.numerator != self.numerator[::-1]):
            raise ValueError("a section's taps are not symmetric")

    @property
    def order(self) -> int:
        return len(self.pinned) + len(self.numerator) - 1

    @property
    def _pinned_factor(self) -> Floats:
        return np.atleast_1d(np.poly([zero - self.hold for zero in self.pinned]))

    @property
    def forward(self) -> list[float]:
        """The numerator's coefficients b, with the pinned zeros multiplied in."""
        return np.convolve(self.numerator, self._pinned_factor).tolist()

    @property
    def feedback(self) -> tuple[float, ...]:
        """The denominator's coefficients a, one for each stage, and all 0 in an FIR."""
        return self.backward or (0.0,) * self.order

    @property
    def _leading(self) -> int:
        """How many of the numerator's coefficients are fixed."""
        return int(np.flatnonzero(self.numerator)[0]) + 1 if self.backward else 0

    @property
    def adjustable(self) -> tuple[float, ...]:
        if self.is_symmetric:
            return self.numerator[: (len(self.numerator) + 1) // 2]
        return (*self.numerator[self._leading :], *self.backward)

    def adjusted(self, values: list[float]) -> "Section":
        if self.is_symmetric:
            return replace(self, numerator=(*values, *values[: len(self.numerator) // 2][::-1]))
        count = len(values) - len(self.backward)
        numerator = (*self.numerator[: self._leading], *values[:count])
        return replace(self, numerator=numerator, backward=tuple(values[count:]))

    def slopes(self, frequencies: Floats) -> tuple[Complexes, Complexes]:
        """The response, and a column of its derivative by each adjustable coefficient."""
        point = delta(frequencies) + (1 - self.hold)
        below = np.polyval([1, *self.feedback], point)
        factor = np.polyval(self._pinned_factor, point) / below
        response = factor * np.polyval(self.numerator, point)
        by_zeros = np.vander(point, len(self.numerator) - self._leading) * factor[:, None]
        if self.is_symmetric:
            by_zeros = (by_zeros + by_zeros[:, ::-1])[:, : len(self.adjustable)]
            by_zeros[:, -1] /= 1 + len(self.numerator) % 2
        by_poles = np.vander(point, len(self.backward)) * (-response / below)[:, None]
        return response, np.hstack([by_zeros, by_poles])


@dataclass(frozen=True)
class Cascade:
    sections: tuple[Section, ...]

    @property
    def adjustable(self) -> Floats:
        return np.array([value for section in self.sections for value in section.adjustable])

    def adjusted(self, values: Floats) -> "Cascade":
        ends = np.cumsum([len(section.adjustable) for section in self.sections])
        parts = zip(self.sections, np.split(values, ends[:-1]), strict=True)
        return Cascade(tuple(section.adjusted(part.tolist()) for section, part in parts))

    def sensitivity(self, frequencies: Floats) -> Complexes:
        """The response's derivative by each adjustable coefficient."""
        responses, slopes = zip(*(each.slopes(frequencies) for each in self.sections), strict=True)
        others = (np.delete(responses, k, axis=0).prod(axis=0) for k in range(len(responses)))
        return np.hstack([own * rest[:, None] for own, rest in zip(slopes, others, strict=True)])

    def response(self, frequencies: Floats) -> Complexes:
        return np.prod([section.slopes(frequencies)[0] for section in self.sections], axis=0)

    @property
    def transfer(self) -> Transfer:
        zeros, poles, gain = [], [], 1.0
        for section in self.sections:
            zeros += [*section.pinned, *(np.roots(section.numerator) + section.hold)]
            poles += [*(np.roots([1, *section.feedback]) + section.hold)]
            gain *= next(filter(None, section.numerator), 0)
        return Transfer.from_roots(map(complex, zeros), map(complex, poles), gain)

    def with_errors(self) -> StateSpace:
        """The system from the input and each truncation error, to the value at each such place.

        A section's places are its output, and then its stages.
        """
        count = sum(section.order for section in self.sections)
        unit = np.eye(2 * count + 1 + len(self.sections))
        signal, errors, states = unit[count], iter(unit[count + 1 :]), iter(unit[:count])
        following, places = [], []
        for section in self.sections:
            own, forward = [*(next(states) for _ in range(section.order)), 0], section.forward
            output = forward[0] * signal + own[0] + next(errors)
            for k, factor in enumerate(section.feedback):
                fed = forward[k + 1] * signal - factor * output
                following.append(section.hold * own[k] + own[k + 1] + fed + next(errors))
            places += [signal := output, *own[:-1]]
        top, bottom = np.reshape(following, (count, len(unit))), np.array(places)
        return StateSpace(top[:, :count], top[:, count:], bottom[:, :count], bottom[:, count:])


def _in_pairs(roots: Iterable[complex]) -> list[list[complex]]:
    reals, uppers = split_roots(roots)
    pairs = [[complex(root) for root in reals[k : k + 2]] for k in range(0, len(reals), 2)]
    return pairs + [[root, root.conjugate()] for root in uppers]


def _pinned(zeros: Iterable[complex]) -> tuple[int, ...]:
    return tuple(int(zero.real) for zero in zeros if zero in (1, -1))


def _section(zeros: list[complex], poles: list[complex], accumulates: bool) -> Section:
    hold = round(float(np.mean(poles).real)) * accumulates
    top, bottom = (
        np.real(np.atleast_1d(np.poly([root - hold for root in roots]))).tolist()
        for roots in ([zero for zero in zeros if zero not in (1, -1, math.inf)], poles)
    )
    delays = [0.0] * zeros.count(math.inf)
    return Section(hold, _pinned(zeros), (*delays, *top), tuple(bottom[1:]))


def _fir(transfer: Transfer) -> Section:
    pinned = _pinned(transfer.zeros)
    free, order = [x for x in transfer.zeros if x not in (1, -1)], len(transfer.poles) - len(pinned)
    # Expanding the roots would lose the small taps of a long filter.
    rest = Transfer(tuple(free), (0j,) * order, transfer.gain)
    taps = np.fft.ifft(rest.response(np.arange(order + 1) / (order + 1))).real
    is_symmetric = bool(order and np.abs(taps - taps[::-1]).max() < 1e-11 * np.abs(taps).max())
    taps = (taps + taps[::-1]) / 2 if is_symmetric else taps
    return Section(0, pinned, tuple(taps.tolist()), (), is_symmetric)


def cascade_of(transfer: Transfer, accumulates: bool) -> Cascade:
    """A gain, and then sections by rising pole radius. A missing zero is one at infinity."""
    if not any(transfer.poles):
        return Cascade((_fir(transfer),))
    near = [zero for zero in transfer.zeros if abs(zero) < _FAR]
    gain = transfer.gain * math.prod(-zero for zero in transfer.zeros if abs(zero) >= _FAR).real
    zeros, sections = _in_pairs(near + [math.inf] * (len(transfer.poles) - len(near))), []
    for poles in sorted(_in_pairs(transfer.poles), key=lambda pair: -max(map(abs, pair))):
        nearest = min(
            (pair for pair in zeros if len(pair) == len(poles)),
            key=lambda pair, pole=poles[0]: min(abs(zero - pole) for zero in pair),
        )
        zeros.remove(nearest)
        sections.append(_section(nearest, poles, accumulates))
    return Cascade((Section(0, (), (gain,), ()), *reversed(sections)))
