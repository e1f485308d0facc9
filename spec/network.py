"""What lies between a controller and its plant: the sensors, the link and the actuator."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from .systems import MAX_INPUTS, MAX_STATES, Number, counted
from .tables import Table, key

MAX_CODES_PER_FRAME = 16
MAX_DELAY = 32
MAX_BURST = 8

T = TypeVar("T", int, float)
Amount = Annotated[float, Field(ge=1e-30, le=1e30)]
_SensorBits = Annotated[int, Field(ge=4, le=24)]
_FOR_EACH_SENSOR = Field(min_length=1, max_length=MAX_STATES)
FOR_EACH_INPUT = Field(min_length=1, max_length=MAX_INPUTS)


def one_each(value: T | list[T], count: int) -> tuple[T, ...]:
    """A lone number stands for all."""
    return tuple(value) if isinstance(value, list) else (value,) * count


def check_one_each(name: str, value: object, count: int, owner: str, noun: str) -> None:
    if isinstance(value, list) and len(value) != count:
        raise ValueError(
            f"{name} has {counted(len(value), 'number')}, but {owner} has "
            f"{counted(count, noun)}. Give one for each, or a lone number for all."
        )


class Sensors(Table):
    bits: _SensorBits | Annotated[list[_SensorBits], _FOR_EACH_SENSOR] = key(
        "a whole number from 4 to 24, or a list with one for each measurement", "12"
    )
    range: Amount | Annotated[list[Amount], _FOR_EACH_SENSOR] = key(
        "a measurement's full scale, from 1e-30 to 1e30, or a list with one for each", "[2, 0.5]"
    )


class Actuator(Table):
    safe_value: Number | Annotated[list[Number], FOR_EACH_INPUT] = key(
        "a number in the plant's units, or a list with one for each input", "0", default=0.0
    )
    timeout: float | None = key(
        "a time in seconds, from 0 to 1e9", "0.05", unit="s", default=None, ge=0, le=1e9
    )


class Link(Table):
    carries: Literal["command", "measurement"] = key(
        '"command" or "measurement"', '"command"', default="command"
    )
    codes_per_frame: int = key(
        f"a whole number from 1 to {MAX_CODES_PER_FRAME}",
        "1",
        default=1,
        ge=1,
        le=MAX_CODES_PER_FRAME,
    )
    delay: int = key(
        f"a whole number of samples from 0 to {MAX_DELAY}", "1", default=0, ge=0, le=MAX_DELAY
    )
    max_burst: int | None = key(
        f"a whole number of frames from 0 to {MAX_BURST}", "1", default=None, ge=0, le=MAX_BURST
    )
    framing: Literal["serial", "bare"] | None = key('"serial" or "bare"', '"bare"', default=None)

    @property
    def lateness(self) -> int:
        """The samples that the receiver waits, so that a later frame can replace a lost one."""
        return (self.max_burst or 0) * self.codes_per_frame

    @property
    def whole_delay(self) -> int:
        return self.delay + self.lateness

    @model_validator(mode="after")
    def _waits_for_a_whole_frame(self) -> Self:
        if self.delay < (least := self.codes_per_frame - 1):
            raise ValueError(
                f"link.delay is {self.delay}, but with codes_per_frame = {self.codes_per_frame} a "
                f"code waits for its frame to fill. Set delay to {least} or more."
            )
        if self.lateness > MAX_DELAY:
            raise ValueError(
                f"link.max_burst is {self.max_burst} and codes_per_frame is "
                f"{self.codes_per_frame}, so the receiver would play {self.lateness} samples late, "
                f"but the limit is {MAX_DELAY}. Lower either."
            )
        return self
