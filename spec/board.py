"""The file that describes an FPGA board."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .tables import Table, key

# These words reach command lines and constraint files.
Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=32)]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9 .+-]+$", max_length=32)]
DEVICES = {
    "ice40": ("lp1k", "lp4k", "lp8k", "hx1k", "hx4k", "hx8k", "up3k", "up5k", "u1k", "u2k", "u4k"),
    "ecp5": (
        "12k",
        "25k",
        "45k",
        "85k",
        "um-25k",
        "um-45k",
        "um-85k",
        "um5g-25k",
        "um5g-45k",
        "um5g-85k",
    ),
}


def _pin() -> Any:
    return key("the package's name for a pin, in quotes", '"35"', default=None)


def _pins(most: int) -> Any:
    rule = f"a list of 1 to {most} pins, each in quotes"
    return key(rule, '["4", "2"]', default=None, min_length=1, max_length=most)


class Pins(Table):
    clock: Word | None = _pin()
    button: Word | None = _pin()
    led: Word | None = _pin()
    uart_rx: Word | None = _pin()
    uart_tx: Word | None = _pin()
    i2s_clock: Word | None = _pin()
    i2s_select: Word | None = _pin()
    i2s_data: Word | None = _pin()
    mute_n: Word | None = _pin()
    pdm_clock: Word | None = _pin()
    pdm_data: Word | None = _pin()
    left: list[Word] | None = _pins(16)
    right: list[Word] | None = _pins(16)
    gates: list[Word] | None = _pins(8)
    current_positive: list[Word] | None = _pins(2)
    sense_clock: list[Word] | None = _pins(2)
    sense_data: list[Word] | None = _pins(2)
    fault: Word | None = _pin()
    faulted: Word | None = _pin()

    @model_validator(mode="after")
    def _are_not_shared(self) -> Self:
        """A design has either codes or gates, so only those may share pins.

        Few designs have a sensor, a microphone or a fault input. Those are checked only in use.
        """
        rare = {"sense_clock", "sense_data", "fault", "faulted", "pdm_clock", "pdm_data"}
        for unused in ({"gates", "current_positive"}, {"left", "right"}):
            values = self.model_dump(exclude=unused | rare, exclude_none=True).values()
            used = Counter(
                x for value in values for x in ([value] if isinstance(value, str) else value)
            )
            for pin in (pin for pin, count in used.items() if count > 1):
                raise ValueError(f'has "{pin}" twice. Give each signal a pin of its own.')
        return self


class Board(Table):
    like: Word | None = key(
        "a built-in board, whose keys this file changes", '"ulx3s"', default=None
    )
    family: Literal["ice40", "ecp5", "other"] = key('"ice40", "ecp5" or "other"', '"ice40"')
    device: Word | None = key("the device as nextpnr names it", '"up5k"', default=None)
    package: Word | None = key("the package as nextpnr names it", '"sg48"', default=None)
    oscillator: float | None = key(
        "in Hz, from 1e6 to 4e8", "12e6", unit="Hz", default=None, ge=1e6, le=4e8
    )
    clock_is_pll_pad: bool = key("true or false", "true", default=False)
    active_low: list[Literal["button", "led"]] = key(
        'a list of "button" and "led"', '["led"]', default=[]
    )
    loader: Word | None = key("the board as openFPGALoader names it", '"ulx3s"', default=None)
    ladder: list[Annotated[float, Field(gt=0)]] = key(
        "the resistors on a channel's pins, in ohms, from the MSB down",
        "[130, 270, 549, 1100]",
        default=[],
        max_length=16,
    )
    drive: Literal[4, 8, 12, 16] | None = key("4, 8, 12 or 16", "16", default=None)
    labels: dict[Word, Label] = key(
        "a table from pins to their places on the board, in plain words",
        '{ 43 = "PMOD 1B pin 1" }',
        default={},
    )
    pins: Pins = key("a table", "[pins]", default=Pins())

    @model_validator(mode="after")
    def _names_a_chip(self) -> Self:
        if self.family == "other":
            return self
        if self.device not in DEVICES[self.family]:
            raise ValueError(f"device must be one of {', '.join(DEVICES[self.family])}.")
        needed = {
            "package": self.package,
            "oscillator": self.oscillator,
            "pins.clock": self.pins.clock,
        }
        for name in (name for name, value in needed.items() if not value):
            raise ValueError(f"{name} is missing, which a bitstream needs. Add it.")
        return self
