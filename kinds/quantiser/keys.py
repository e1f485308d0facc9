"""The spec of an error-feedback quantiser in a control loop."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...spec.network import (
    FOR_EACH_INPUT,
    Actuator,
    Amount,
    Link,
    Sensors,
    check_one_each,
    one_each,
)
from ...spec.systems import Controller, Plant
from ...spec.tables import MAX_LEVELS, DesignSpec, Name, Table, key, kind_key
from ...spec.weights import FilterWeight

MAX_IIR_ORDER = 12
MAX_FIR_ORDER = 64
MAX_HELD_SAMPLES = 60_000
_HELD_FRAMES = 3


_Bits = Annotated[int, Field(ge=1, le=16)]
_Levels = Annotated[int, Field(ge=2, le=MAX_LEVELS)]
_Amounts = Amount | Annotated[list[Amount], FOR_EACH_INPUT]
_OR_A_LIST = ", or a list with one for each input"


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
    bits: _Bits | Annotated[list[_Bits], FOR_EACH_INPUT] | None = key(
        f"a whole number from 1 to 16{_OR_A_LIST}", "3", default=None
    )
    levels: _Levels | Annotated[list[_Levels], FOR_EACH_INPUT] | None = key(
        f"a whole number from 2 to {MAX_LEVELS}{_OR_A_LIST}", "8", default=None
    )
    max_error: Amount | None = key(
        "an error at the plant's output, from 1e-30 to 1e30", "0.001", default=None
    )
    step: _Amounts | None = key(
        f"the distance between levels, from 1e-30 to 1e30{_OR_A_LIST}", "0.5", default=None
    )
    max_gain: float | None = key(
        "a number from 1, as the l1 norm of R always is, to 1e6", "2.0", default=None, ge=1, le=1e6
    )
    signal_range: _Amounts = key(
        "the largest size of what the link carries, either side of its working point, from "
        f"1e-30 to 1e30{_OR_A_LIST}",
        "10",
    )
    plant: Plant = key("a table", "[plant]")
    controller: Controller = key("a table", "[controller]")
    weight: FilterWeight | None = key("a table", "[weight]", default=None)
    sensors: Sensors | None = key("a table", "[sensors]", default=None)
    link: Link = key("a table", "[link]", default=Link())
    actuator: Actuator | None = key("a table", "[actuator]", default=None)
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
        return self

    @model_validator(mode="after")
    def _closes_a_loop(self) -> Self:
        controller = self.controller
        controller.check_against(self.plant)
        if self.link.carries == "measurement" and controller.measurements != 1:
            raise ValueError(
                f'link.carries is "measurement", but the controller has several inputs '
                f'({controller.measurements}), and such a link carries one. Use "command", or a '
                "controller that measures one output."
            )
        for name in ("bits", "levels", "step", "signal_range"):
            owner = ("the plant", "input") if self.carries_command else ("the link", "measurement")
            check_one_each(name, getattr(self, name), self.channels, *owner)
        for step, size in zip(self.given_steps or (), self.signal_ranges, strict=False):
            if 2 * size / step > MAX_LEVELS:
                raise ValueError(
                    f"step is {step:g}, so signal_range spans more than the limit of "
                    f"{MAX_LEVELS:,} levels. Check that the two have the same unit."
                )
        return self

    @model_validator(mode="after")
    def _has_what_its_nodes_need(self) -> Self:
        generates = self.controller.generate
        for name, is_given in (("controller.generate", generates), ("actuator", self.actuator)):
            if is_given and not self.carries_command:
                raise ValueError(
                    f"{name} is for a link that carries the command, but link.carries is "
                    f'"measurement". Remove one of the two.'
                )
        if generates and not self.sensors:
            raise ValueError(
                "sensors is missing, and controller.generate needs it. Add [sensors], with the "
                "bits and the range of each measurement."
            )
        if self.sensors and not generates:
            raise ValueError(
                "sensors is only for use with controller.generate. Add generate = true under "
                "[controller], or remove [sensors]."
            )
        for name in ("bits", "range") if self.sensors else ():
            value, count = getattr(self.sensors, name), self.controller.measurements
            check_one_each(f"sensors.{name}", value, count, "the controller", "measurement")
        if self.actuator:
            safe = self.actuator.safe_value
            check_one_each("actuator.safe_value", safe, self.channels, "the plant", "input")
            self._check_timeout(self.actuator.timeout)
        return self

    def _check_timeout(self, timeout: float | None) -> None:
        if timeout and not self.plant.sample_time:
            raise ValueError(
                "plant.sample_time is missing, and actuator.timeout needs it. Give the loop's "
                "period in seconds, such as sample_time = 0.01."
            )
        if timeout and self.held_samples > MAX_HELD_SAMPLES:
            raise ValueError(
                f"actuator.timeout is {timeout:g} s, but the limit is {MAX_HELD_SAMPLES:,} "
                "samples. Lower it."
            )

    @property
    def sample_rate(self) -> float | None:
        return 1 / self.plant.sample_time if self.plant.sample_time else None

    @property
    def carries_command(self) -> bool:
        return self.link.carries == "command"

    @property
    def channels(self) -> int:
        """How many signals the link carries, each with its own levels."""
        return self.plant.inputs if self.carries_command else 1

    @property
    def signal_ranges(self) -> tuple[float, ...]:
        return one_each(self.signal_range, self.channels)

    @property
    def given_levels(self) -> tuple[int, ...] | None:
        if self.bits:
            return tuple(2**bits for bits in one_each(self.bits, self.channels))
        return one_each(self.levels, self.channels) if self.levels else None

    @property
    def given_steps(self) -> tuple[float, ...] | None:
        return one_each(self.step, self.channels) if self.step else None

    @property
    def controller_name(self) -> str:
        """That of the generated controller's files and module."""
        return f"{self.name}_controller"

    @property
    def sensor_bits(self) -> tuple[int, ...]:
        return one_each(self.sensors.bits, self.controller.measurements) if self.sensors else ()

    @property
    def sensor_ranges(self) -> tuple[float, ...]:
        return one_each(self.sensors.range, self.controller.measurements) if self.sensors else ()

    @property
    def sensor_lsbs(self) -> tuple[float, ...]:
        sensors = zip(self.sensor_ranges, self.sensor_bits, strict=True)
        return tuple(size / 2 ** (bits - 1) for size, bits in sensors)

    @property
    def safe_values(self) -> tuple[float, ...]:
        return one_each((self.actuator or Actuator()).safe_value, self.channels)

    @property
    def held_samples(self) -> int:
        """For how many samples with no code the actuator holds its last, before it goes safe."""
        if self.actuator and self.actuator.timeout is not None:
            return int(self.actuator.timeout / (self.plant.sample_time or 1) + 1e-6)
        return _HELD_FRAMES * self.link.codes_per_frame
