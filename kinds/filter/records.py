"""What is known of a filter at each stage, as `design.json` stores it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from ...model.masks.certificate import Certificate
from ...model.masks.curve import Factored
from ...model.masks.mask import Clearance, Mask
from ...model.sections import Cascade, Section
from ...model.transfer import Transfer
from ..design import At, Design, FixedPoint, Record
from ..ports import input_io
from .given import tustin
from .keys import FilterSpec
from .masks import mask_of


@dataclass(frozen=True)
class Stage:
    """The filter as designed, as sampled or as rounded, with the mask that it must meet."""

    title: str
    transfer: Transfer
    mask: Mask

    @cached_property
    def clearances(self) -> list[Clearance]:
        return self.mask.clearances(self.transfer)

    @property
    def tightest(self) -> Clearance:
        return min(self.clearances, key=lambda each: each.margin)


@dataclass(frozen=True)
class Sampled(Record):
    """A continuous filter with a sample_rate, in z."""

    transfer: Transfer
    is_tustin: bool  # or else it was designed anew,
    method: str | None = None  # and then by this one


@dataclass(frozen=True)
class FixedFilter(FixedPoint):
    sections: tuple[Section, ...]


@dataclass(frozen=True)
class FilterDesign(Design[FilterSpec, FixedFilter]):
    designed: Annotated[Transfer, At("transfer")]  # in z, or in s and radians a second
    certificate: Certificate | None = None  # that the order below is too low
    sampled: Sampled | None = None
    method: str | None = None  # "lmi" or "exchange": the one that ran, if the filter was designed

    def validate(self) -> None:
        if bool(self.sampled) != (self.spec.is_continuous and self.spec.has_code):
            raise ValueError("sampled does not go with the spec's domain and sample_rate")

    @property
    def transfer(self) -> Transfer:
        return self.designed

    @property
    def cascade(self) -> Cascade | None:
        return Cascade(self.fixed.sections) if self.fixed else None

    @property
    def order(self) -> int:
        return len(self.transfer.poles)

    @cached_property
    def floating(self) -> Stage:
        return Stage("floating", self.transfer, mask_of(self.spec))

    @cached_property
    def discrete(self) -> Stage:
        """The unrounded filter in z, from which the code is made."""
        if not self.sampled:
            return self.floating
        return Stage("sampled", self.sampled.transfer, mask_of(self.spec, sampled=True))

    @cached_property
    def rounded(self) -> Stage:
        assert self.cascade, "only a built design is asked for this"
        return Stage("rounded", self.cascade.transfer, self.discrete.mask)

    @property
    def stages(self) -> list[Stage]:
        earlier = [self.floating, *([self.discrete] if self.sampled else [])]
        return [*earlier, self.rounded] if self.cascade else earlier

    def at_rate(self, rate: float | None) -> Transfer | None:
        """The filter in z, for a design that runs at `rate`. None if the rates do not agree."""
        own = self.spec.sample_rate
        if own and rate and math.isclose(own, rate, rel_tol=1e-6):
            return self.discrete.transfer
        if self.spec.is_continuous and self.spec.transfer:
            return tustin(self.transfer, rate) if rate else None
        if self.spec.is_continuous:
            return Factored.from_transfer(self.transfer).in_z(2 * rate) if rate else None
        return None if own and rate else self.transfer

    @property
    def io(self) -> dict[str, int | float]:
        if not self.spec.has_code:
            return {}
        return {
            **input_io(self.input_bits),
            "output_bits": self.spec.hardware.output_width,
            "output_lsb": 2.0**-self.spec.hardware.output_fraction,
            "output_offset": 0.0,
            "clocks_per_sample": 1,
        }
