"""The bounds that make up a mask."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, field_validator, model_validator

from .tables import FREQUENCY, Table, key

MAX_BOUNDS = 32
MAX_IIR_ORDER = 20
MAX_FIR_ORDER = 128
_EDGES = (1e-12, 1e12)
_MOST_COEFFICIENTS = 33

# JSON has no infinity, so design.json holds it as text.
Edge = Annotated[
    float,
    Field(allow_inf_nan=True, ge=0),
    BeforeValidator(lambda value: math.inf if value == "inf" else value),
    PlainSerializer(lambda value: "inf" if value == math.inf else value),
]
Coefficient = Annotated[float, Field(ge=-1e60, le=1e60)]
Order = Annotated[int, Field(ge=0, le=MAX_FIR_ORDER)] | Literal["minimum"]


def coefficients_key(example: str, most: int = _MOST_COEFFICIENTS) -> Any:
    rule = f"a list of 1 to {most} coefficients"
    return key(rule, example, default=None, min_length=1, max_length=most)


def bounds_key(example: str) -> Any:
    rule = f"a list of 1 to {MAX_BOUNDS} bounds, each in braces"
    return key(rule, f"[{{ {example} }}]", default=None, min_length=1, max_length=MAX_BOUNDS)


def rising(band: list[float]) -> list[float]:
    if not band[0] <= band[1]:
        raise ValueError(f"is {band}, which holds no frequencies. Give the lower edge first.")
    return band


class Bound(Table):
    band: list[Edge] = key(
        "[from, to]: two frequencies, of which the second may be inf",
        "[0, 20_000]",
        unit=FREQUENCY,
        min_length=2,
        max_length=2,
    )

    @field_validator("band")
    @classmethod
    def _is_a_band(cls, band: list[float]) -> list[float]:
        if any(0 < edge < _EDGES[0] or _EDGES[1] < edge < math.inf for edge in band):
            raise ValueError(
                f"is {band}, but an edge must be 0, inf, or from {_EDGES[0]:g} to {_EDGES[1]:g}. "
                "Use 0 or inf for an open end."
            )
        return rising(band)


class GainBound(Bound):
    """gain * frequency^slope * |numerator / denominator|."""

    gain: float | None = key(
        "a factor from 1e-60 to 1e60", "0.001", default=None, ge=1e-60, le=1e60
    )
    gain_db: float | None = key(
        "in dB, from -1200 to 1200", "-60", unit="dB", default=None, ge=-1200, le=1200
    )
    slope: float | None = key(
        "a power of the frequency, from -20 to 20, not dB a decade",
        "-1",
        default=None,
        gt=-20,
        lt=20,
    )
    numerator: list[Coefficient] | None = coefficients_key("[1, 0]")
    denominator: list[Coefficient] | None = coefficients_key("[1, 6283]")

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if self.gain and self.gain_db is not None:
            raise ValueError(f"has both gain and gain_db on {self.band}. Remove one.")
        if not (self.gain or self.numerator or self.denominator) and self.gain_db is None:
            raise ValueError(f"has no level on {self.band}. Give gain_db, gain or numerator.")
        for name in ("numerator", "denominator"):
            if not any(getattr(self, name) or [1]):
                raise ValueError(f"has a {name} of zeros on {self.band}. Correct or remove it.")
        return self


class PhaseBound(Bound):
    degrees: list[Annotated[float, Field(ge=-1800, le=1800)]] = key(
        "[lowest, highest], in degrees from -1800 to 1800",
        "[40, 50]",
        unit="degrees",
        min_length=2,
        max_length=2,
    )

    @field_validator("degrees")
    @classmethod
    def _leaves_room(cls, degrees: list[float]) -> list[float]:
        if not degrees[0] < degrees[1]:
            raise ValueError(f"is {degrees}, which leaves no room. Give the lowest phase first.")
        return degrees


def one_sided_faults(upper: object, lower: object, table: str = "") -> Iterator[str]:
    if not upper:
        yield (
            f"{table}upper is missing, so any large gain would do. "
            "Try upper = [{ band = [0, inf], gain_db = 1 }]."
        )
    if not lower:
        yield (
            f"{table}lower is missing, so a gain of 0 would do. Say what must pass, such as "
            "lower = [{ band = [0, 1000], gain_db = -1 }]."
        )


def past_nyquist(name: str, bounds: Sequence[Bound], nyquist: float, unit: str) -> Iterator[str]:
    for low, high in (bound.band for bound in bounds):
        if nyquist * (1 - 1e-6) <= low < high or nyquist * (1 + 1e-4) < high < math.inf:
            yield f"{name}.band is {[low, high]}, but frequencies end at {nyquist:.10g} {unit}."
