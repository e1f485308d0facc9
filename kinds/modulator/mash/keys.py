"""The spec of a MASH modulator."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ....spec.tables import DesignSpec, Name, Table, key, kind_key

MAX_ORDER = 8


class Hardware(Table):
    input_bits: int = key("a whole number from 4 to 32", "32", default=24, ge=4, le=32)


class MashSpec(DesignSpec):
    of_kind = "modulator"
    of_structure = "mash"

    kind: Literal["modulator"] = kind_key("modulator")
    name: Name = key("a name in quotes", '"divider"')
    structure: Literal["mash"] = key('"mash"', '"mash"')
    order: int = key(f"a whole number from 1 to {MAX_ORDER}", "3", ge=1, le=MAX_ORDER)
    stages: list[Annotated[int, Field(ge=1, le=2)]] = key(
        "a list of the stages' orders, each 1 or 2", "[2, 1]", default=[], max_length=MAX_ORDER
    )
    osr: int = key("a whole number from 4 to 1024", "64", default=64, ge=4, le=1024)
    levels: int = key("2 to the power of the order", "8", default=0, ge=2)
    sample_rate: float | None = key(
        "the modulator's rate in Hz, from 1 to 1e10",
        "25_000_000",
        unit="Hz",
        default=None,
        ge=1,
        le=1e10,
    )
    hardware: Hardware = key("a table", "[hardware]", default=Hardware())

    @model_validator(mode="before")
    @classmethod
    def _fill_in_what_depends_on_other_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if isinstance(stages := data.get("stages"), list):
            # A faulty list is reported as one, not as a wrong order.
            total = sum(each for each in stages if each in (1, 2))
            data = {"order": min(max(int(total), 1), MAX_ORDER), **data}
        if isinstance(order := data.get("order"), int) and 1 <= order <= MAX_ORDER:
            data = {"stages": [1] * order, "levels": 2**order, **data}
        return data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not 1 <= (total := sum(self.stages)) <= MAX_ORDER:
            raise ValueError(
                f"stages add up to {total}, but the order is from 1 to {MAX_ORDER}. Try [2, 1]."
            )
        if total != self.order:
            raise ValueError(
                f"order is {self.order}, but stages add up to {total}. Leave order out."
            )
        if self.levels != 2**self.order:
            raise ValueError(
                f"levels is {self.levels}, but a MASH of order {self.order} has {2**self.order}. "
                "Leave it out."
            )
        return self

    @property
    def weight(self) -> None:
        """Its NTF is fixed, so there is nothing to weight."""

    @property
    def top_level(self) -> int:
        """The levels are 2 apart, since the input's whole range is one step."""
        return self.levels - 1

    @property
    def seed(self) -> int:
        """Where each accumulator starts.

        An odd word keeps a constant input out of short cycles. One at the golden section of the
        range also keeps the first samples from being a slow ramp.
        """
        return int((math.sqrt(5) - 1) / 2 * 2**self.hardware.input_bits) | 1
