"""The spec of a filter, which is designed for a mask or given outright."""

import math
from collections.abc import Iterator
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from ...spec.masks import (
    MAX_FIR_ORDER,
    MAX_IIR_ORDER,
    GainBound,
    Order,
    PhaseBound,
    bounds_key,
    past_nyquist,
)
from ...spec.roots import Root, in_conjugate_pairs
from ...spec.tables import DesignSpec, Name, Table, key, kind_key
from .given_keys import GivenFilter

_FOR_A_MASK = (
    "upper",
    "lower",
    "phase",
    "poles",
    "linear_phase",
    "filter",
    "order",
    "method",
    "numerator_order",
)


class Hardware(Table):
    input_bits: int = key("a whole number from 4 to 32", "16", default=16, ge=4, le=32)
    output_bits: int | None = key("a whole number from 4 to 32", "16", default=None, ge=4, le=32)
    headroom_bits: int = key("a whole number from 0 to 24", "1", default=0, ge=0, le=24)

    @model_validator(mode="after")
    def _leaves_bits_for_the_signal(self) -> Self:
        if self.output_bits and self.headroom_bits >= self.output_bits:
            raise ValueError(
                f"hardware.headroom_bits is {self.headroom_bits}, which leaves nothing of "
                f"output_bits = {self.output_bits}. Lower it."
            )
        return self

    @property
    def output_width(self) -> int:
        return self.output_bits or min(self.input_bits + self.headroom_bits, 32)

    @property
    def output_fraction(self) -> int:
        return self.output_width - 1 - self.headroom_bits


class FilterSpec(DesignSpec):
    of_kind = "filter"

    kind: Literal["filter"] = kind_key("filter")
    name: Name = key("a name in quotes", '"lowpass"')
    domain: Literal["discrete", "continuous"] = key(
        '"discrete" or "continuous"', '"continuous"', default="discrete"
    )
    sample_rate: float | None = key(
        "in Hz, from 1e-6 to 1e10", "48_000", unit="Hz", default=None, ge=1e-6, le=1e10
    )
    frequency_unit: Literal["Hz", "rad/s"] = key('"Hz" or "rad/s"', '"rad/s"', default="Hz")
    order: Order = key(
        f'"minimum", or a whole number up to {MAX_IIR_ORDER} ({MAX_FIR_ORDER} with filter = "fir")',
        '"minimum"',
        default="minimum",
    )
    filter: Literal["iir", "fir"] = key('"iir" or "fir"', '"iir"', default="iir")
    linear_phase: bool = key("true or false", "true", default=False)
    method: Literal["auto", "lmi", "exchange"] = key(
        '"auto", "lmi" or "exchange"', '"lmi"', default="auto"
    )
    numerator_order: int | None = key(
        f"a whole number from 0 to {MAX_IIR_ORDER}", "2", default=None, ge=0, le=MAX_IIR_ORDER
    )
    poles: list[Root] | None = key(
        f"a list of 1 to {MAX_IIR_ORDER} roots, each as [real, imaginary]",
        "[[0.9, 0.1], [0.9, -0.1]]",
        default=None,
        min_length=1,
        max_length=MAX_IIR_ORDER,
    )
    upper: list[GainBound] | None = bounds_key("band = [28_000, inf], gain_db = -60")
    lower: list[GainBound] | None = bounds_key("band = [0, 20_000], gain_db = -0.1")
    phase: list[PhaseBound] | None = bounds_key("band = [10, 100], degrees = [40, 50]")
    transfer: GivenFilter | None = key("a table", "[transfer]", default=None)
    hardware: Hardware = key("a table", "[hardware]", default=Hardware())

    @field_validator("poles")
    @classmethod
    def _has_real_coefficients(cls, poles: list[Root] | None) -> list[Root] | None:
        return poles and in_conjugate_pairs(poles)

    @model_validator(mode="before")
    @classmethod
    def _take_the_order_from_the_poles(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("poles"), list):
            return {"order": min(len(data["poles"]), MAX_IIR_ORDER), **data}
        return data

    @model_validator(mode="before")
    @classmethod
    def _linear_phase_needs_an_fir(cls, data: Any) -> Any:
        is_asked = isinstance(data, dict) and data.get("linear_phase") is True
        return {"filter": "fir", **data} if is_asked else data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        faults = self._given_faults() if self.transfer else self._mask_faults()
        for fault in (*faults, *self._linear_phase_faults(), *self._structure_faults()):
            raise ValueError(fault)
        return self

    def _given_faults(self) -> Iterator[str]:
        for name in _FOR_A_MASK:
            if getattr(self, name) != FilterSpec.model_fields[name].default:
                yield f"{name} is given, but [transfer] already is the filter. Remove one of them."
        if not self.has_code:
            yield "sample_rate is missing, and a continuous [transfer] needs it. Add one."

    def _linear_phase_faults(self) -> Iterator[str]:
        if not self.linear_phase:
            return
        for name, is_in_the_way in (
            ('filter = "iir"', self.filter == "iir"),
            ('domain = "continuous"', self.is_continuous),
            ('method = "lmi"', self.method == "lmi"),
            ("phase", self.phase),
            ("poles", self.poles),
        ):
            if is_in_the_way:
                yield f"linear_phase is true, which does not go with {name}. Remove one of them."

    def _mask_faults(self) -> Iterator[str]:
        if not (self.phase or self.upper or self.lower):
            yield (
                "upper is missing. Give a mask, as upper and lower or as phase, or a filter that "
                "you have, as [transfer]. Try upper = [{ band = [0, inf], gain_db = 1 }]."
            )
        elif self.phase and (self.upper or self.lower):
            yield (
                "phase is given beside upper or lower, but a minimum-phase filter's gain fixes "
                "its phase. Keep one kind of mask."
            )
        if self.is_continuous:
            return
        unit = self.frequency_unit
        if not self.sample_rate:
            unit = 'without a sample_rate. Give one, or domain = "continuous"'
        for name in ("upper", "lower", "phase"):
            yield from past_nyquist(name, getattr(self, name) or (), self.nyquist, unit)

    def _structure_faults(self) -> Iterator[str]:
        if self.is_continuous and self.filter == "fir":
            yield 'filter is "fir", but only a discrete filter can be. Remove it, or domain.'
        if self.poles and self.filter == "fir":
            yield 'poles is given, but those of filter = "fir" are at 0. Remove one of the two.'
        if self.numerator_order is not None and self.filter == "fir":
            yield 'numerator_order is given, but that of filter = "fir" is its order. Remove it.'
        if not self.has_code and self.hardware != Hardware():
            yield "hardware is given, but a continuous filter needs a sample_rate for it. Add one."
        for pole in self.poles or ():
            if self.is_continuous and not (pole[0] < 0 and 1e-15 < math.hypot(*pole) < 1e15):
                yield f"poles has {pole}, but a pole in s must lie left of 0, and within 1e15."
            if not self.is_continuous and math.hypot(*pole) >= 1:
                yield f"poles has {pole}, which is unstable. Give it in z, inside the unit circle."
        if self.order == "minimum":
            return
        if self.order > self.highest_order:
            remedy = (
                ', or add filter = "fir"' if self.filter == "iir" and not self.is_continuous else ""
            )
            yield f"order is {self.order}, but the limit is {self.highest_order}. Lower it{remedy}."
        if self.poles and self.order < len(self.poles):
            yield f"order is {self.order}, but poles has {len(self.poles)}. Leave order out."

    @property
    def is_continuous(self) -> bool:
        return self.domain == "continuous"

    @property
    def weight(self) -> None:
        """A filter can be a weight, and has none."""

    @property
    def has_code(self) -> bool:
        return bool(self.sample_rate) or not self.is_continuous

    @property
    def no_code_reason(self) -> str | None:
        if self.has_code:
            return None
        return "A continuous filter has C and Verilog only if its spec gives a sample_rate."

    @property
    def highest_order(self) -> int:
        return MAX_FIR_ORDER if self.filter == "fir" else MAX_IIR_ORDER

    @property
    def radians(self) -> float:
        """What one unit of frequency is in rad/s."""
        return 2 * math.pi if self.frequency_unit == "Hz" else 1.0

    @property
    def nyquist(self) -> float:
        """Half the rate, in the bands' unit. Without a sample_rate, a sample takes a second."""
        return (self.sample_rate or 1) * (0.5 if self.frequency_unit == "Hz" else math.pi)
