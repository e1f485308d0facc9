"""Stability criteria on an NTF. Each is measured from poles and zeros, with no solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

from ..spec.criteria import Stability
from .band import WHOLE, Band
from .impulse import l1_norm, star_norm
from .norms import amplitude_db, peak_gain, power_gain
from .root_locus import stable_gains
from .transfer import Transfer

# Allows for the error of computing a norm, so that (1 - 1/z)^2 meets a bound of 4.
_TOLERANCE = 1e-12
_L1_TOLERANCE = 2e-8


@dataclass(frozen=True)
class Criterion(ABC):
    key: str  # in the spec
    stated: str  # its value there
    measure: str  # completes "the NTF's ..."

    @abstractmethod
    def ratio(self, ntf: Transfer) -> float:
        """A stable NTF's measure over its limit, as an amplitude ratio. Up to 1, it is met."""

    @abstractmethod
    def found(self, ntf: Transfer) -> str:
        """The measure, in the terms of the spec."""

    @property
    def label(self) -> str:
        """The label of its row in a summary."""
        return f"NTF {self.measure}"

    def holds(self, ntf: Transfer) -> bool:
        return self.ratio(ntf) <= 1 + _TOLERANCE


@dataclass(frozen=True)
class Disc(Criterion):
    """In the band, the NTF lies within `radius` of `centre`."""

    radius: float
    centre: float = 0.0
    band: Band = WHOLE

    def ratio(self, ntf: Transfer) -> float:
        return peak_gain(ntf, self.band, self.centre) / self.radius

    def found(self, ntf: Transfer) -> str:
        return f"{peak_gain(ntf, self.band, self.centre):.6g}"


@dataclass(frozen=True)
class BandLimit(Disc):
    @property
    def label(self) -> str:
        return f"{self.key.capitalize()}, of {self.stated}"

    def found(self, ntf: Transfer) -> str:
        return f"{amplitude_db(peak_gain(ntf, self.band, self.centre)):z.3f} dB"


@dataclass(frozen=True)
class ComplexGains(Disc):
    def found(self, ntf: Transfer) -> str:
        return f"{self.ratio(ntf):.6g}"


@dataclass(frozen=True)
class Norm(Criterion):
    limit: float

    @abstractmethod
    def of(self, ntf: Transfer) -> float: ...

    def ratio(self, ntf: Transfer) -> float:
        return self.of(ntf) / self.limit

    def found(self, ntf: Transfer) -> str:
        return f"{self.of(ntf):.6g}"


class PowerGain(Norm):
    def of(self, ntf: Transfer) -> float:
        return power_gain(ntf)

    def ratio(self, ntf: Transfer) -> float:
        return math.sqrt(super().ratio(ntf))


class L1Norm(Norm):
    def of(self, ntf: Transfer) -> float:
        return l1_norm(ntf) * (1 - _L1_TOLERANCE)


class StarNorm(Norm):
    def of(self, ntf: Transfer) -> float:
        return star_norm(ntf)[0]


@dataclass(frozen=True)
class GainRange(Criterion):
    lowest: float
    highest: float

    def ratio(self, ntf: Transfer) -> float:
        low, high = stable_gains(ntf)
        return max(low / self.lowest, self.highest / high)

    def found(self, ntf: Transfer) -> str:
        return "{:.4g} to {:.4g}".format(*stable_gains(ntf))


def peak_bound(hinf: float) -> Disc:
    return Disc("stability.hinf", f"{hinf:g}", "peak gain", hinf)


def power_bound(h2_squared: float) -> PowerGain:
    return PowerGain("stability.h2_squared", f"{h2_squared:g}", "power gain", h2_squared)


def _complex_gains(gains: list[float]) -> Disc:
    """The gains in the disc that has this range as its diameter. They map to a disc of NTFs."""
    left, right = (gain / (gain - 1) for gain in gains)
    names = ("stability.lft_gain_range", str(gains), "LFT norm")
    return ComplexGains(*names, (right - left) / 2, (right + left) / 2)


def stability_criteria(table: Stability) -> list[Criterion]:
    l1, star, gains = table.l1, table.star, table.gain_range
    each = [
        table.hinf and peak_bound(table.hinf),
        table.h2_squared and power_bound(table.h2_squared),
        l1 and L1Norm("stability.l1", f"{l1:g}", "l1 norm", l1),
        star and StarNorm("stability.star", f"{star:g}", "star norm", star),
        gains and GainRange("stability.gain_range", str(gains), "range of stable gains", *gains),
        table.lft_gain_range and _complex_gains(table.lft_gain_range),
    ]
    return [criterion for criterion in each if isinstance(criterion, Criterion)]


def worst_ratio(criteria: Iterable[Criterion], ntf: Transfer) -> float:
    if not ntf.is_stable:
        return math.inf
    return max((each.ratio(ntf) for each in criteria), default=0.0)


def meets(criteria: Iterable[Criterion], ntf: Transfer) -> bool:
    """Whether it is stable, and keeps to them all."""
    return ntf.is_stable and all(each.holds(ntf) for each in criteria)
