"""The spec of an error-feedback quantiser in a control loop."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ...spec.systems import Controller, Link, Plant
from ...spec.tables import MAX_LEVELS, DesignSpec, Name, Table, key, kind_key
from ...spec.weights import FilterWeight

MAX_IIR_ORDER = 12
MAX_FIR_ORDER = 64


def _amount(meaning: str, example: str, **rules: Any) -> Any:
    return key(f"{meaning}, from 1e-30 to 1e30", example, ge=1e-30, le=1e30, **rules)


class Hardware(Table):
    input_bits: int | None = key("a whole number from 4 to 32", "16", default=None, ge=4, le=32)
    max_loss_db: float = key(
        "a number from 0.01 to 6", "0.2", unit="dB", default=0.2, ge=0.01, le=6
    )


class QuantiserSpec(DesignSpec):
    of_kind = "quantizer"

    rate_key = "plant.sample_time"

    kind: Literal["quantizer"] = kind_key("quantizer")
    name: Name = key("a name in quotes", '"motor"')
    order: int = key(
        f'a whole number from 1 to {MAX_IIR_ORDER}, or to {MAX_FIR_ORDER} with filter = "fir"',
        "2",
        ge=1,
        le=MAX_FIR_ORDER,
    )
    filter: Literal["iir", "fir"] = key('"iir" or "fir"', '"iir"', default="iir")
    objective: Literal["peak", "rms"] = key(
        '"peak", for the worst-case error, or "rms"', '"peak"', default="peak"
    )
    bits: int | None = key("a whole number from 1 to 16", "3", default=None, ge=1, le=16)
    levels: int | None = key(
        f"a whole number from 2 to {MAX_LEVELS}", "8", default=None, ge=2, le=MAX_LEVELS
    )
    max_error: float | None = _amount("an error at the plant's output", "0.001", default=None)
    step: float | None = _amount("the distance between levels", "0.5", default=None)
    max_gain: float | None = key(
        "a number from 1, as the l1 norm of R always is, to 1e6", "2.0", default=None, ge=1, le=1e6
    )
    signal_range: float = _amount("the largest size of what the link carries", "10")
    plant: Plant = key("a table", "[plant]")
    controller: Controller = key("a table", "[controller]")
    weight: FilterWeight | None = key("a table", "[weight]", default=None)
    link: Link = key("a table", "[link]", default=Link())
    hardware: Hardware = key("a table", "[hardware]", default=Hardware())

    @model_validator(mode="after")
    def _asks_one_question(self) -> Self:
        given = [name for name in ("bits", "levels", "max_error") if getattr(self, name)]
        if len(given) > 1:
            raise ValueError(
                f"{given[0]} and {given[1]} are both given, but each decides the number of "
                "levels. Keep one."
            )
        if not given and not self.step:
            raise ValueError(
                "bits is missing. Give bits or levels for the least error over such a link, step "
                "for the least error with that step, or max_error for the fewest levels."
            )
        if self.weight and self.max_error:
            raise ValueError(
                "weight and max_error are both given, but one asks for the least weighted error "
                "and the other for the least true one. Remove weight, or give bits."
            )
        if self.filter == "iir" and self.order > MAX_IIR_ORDER:
            raise ValueError(
                f"order is {self.order}, but the limit is {MAX_IIR_ORDER}. "
                'Lower it, or add filter = "fir".'
            )
        if self.step and 2 * self.signal_range / self.step > MAX_LEVELS:
            raise ValueError(
                f"step is {self.step:g}, so signal_range spans more than the limit of "
                f"{MAX_LEVELS:,} levels. Check that the two have the same unit."
            )
        return self

    @model_validator(mode="after")
    def _closes_a_loop(self) -> Self:
        controller = self.controller
        controller.check_against(self.plant)
        gains = controller.state_feedback
        measured = len(gains[0]) if gains else controller.inputs
        if self.link.carries == "measurement" and measured != 1:
            raise ValueError(
                f'link.carries is "measurement", but the controller has several inputs '
                f'({measured}), and a link carries one signal. Use "command", or a controller '
                "that measures one output."
            )
        return self

    @property
    def sample_rate(self) -> float | None:
        return 1 / self.plant.sample_time if self.plant.sample_time else None

    @property
    def given_levels(self) -> int | None:
        return 2**self.bits if self.bits else self.levels
