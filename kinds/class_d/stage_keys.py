"""The keys of what a class-D driver is wired to: the bridge, its load and its sensor."""

from typing import Annotated

from pydantic import Field

from ...spec.tables import Table, key

MOST_POLES = 3


class Load(Table):
    """An inductor into a capacitor and a resistor, all as seen between the bridge's outputs."""

    inductance: float = key("in henries, from 1e-12 to 1e3", "22e-6", unit="H", ge=1e-12, le=1e3)
    capacitance: float = key(
        "in farads: 0 for none, or from 1e-15 to 10", "680e-9", unit="F", default=0.0, ge=0, le=10
    )
    resistance: float = key("in ohms, from 1e-3 to 1e6", "4.0", unit="ohm", ge=1e-3, le=1e6)


class PowerStage(Table):
    """The real bridge that is simulated."""

    supply: float = key("in volts, from 0.1 to 1e4", "24", unit="V", default=24.0, ge=0.1, le=1e4)
    diode_drop: float = key("in volts, from 0 to 10", "0.7", unit="V", default=0.7, ge=0, le=10)
    diodes_block: bool = key("true or false", "true", default=True)
    switch_resistance: float | None = key(
        "in ohms, from 0 to 1e6", "0.05", unit="ohm", default=None, ge=0, le=1e6
    )
    ripple: float = key("a share of the supply, from 0 to 0.2", "0.02", default=0.02, ge=0, le=0.2)
    ripple_frequency: float | None = key(
        "a frequency in Hz, above 0", "100", unit="Hz", default=None, gt=0
    )


class Feedback(Table):
    """A one-bit modulator that measures the bridge's voltage, and the loop round it."""

    clock: float = key(
        "the sensor's clock in Hz, from 1 to 1e13", "12_288_000", unit="Hz", ge=1, le=1e13
    )
    order: int = key("that of the sensor's modulator: 1 or 2", "2", default=2, ge=1, le=2)
    gain: float = key(
        "the nominal supply as a share of the sensor's full scale, from 0.05 to 0.9",
        "0.6",
        ge=0.05,
        le=0.9,
    )
    poles: list[Annotated[float, Field(gt=0, le=1e13)]] = key(
        f"a list of 1 to {MOST_POLES} frequencies in Hz: the poles of the filter before the sensor",
        "[400e3, 400e3]",
        unit="Hz",
        min_length=1,
        max_length=MOST_POLES,
    )
    tolerance: float = key(
        "a share of the supply and the poles, from 0 to 0.3", "0.1", default=0.1, ge=0, le=0.3
    )
    delay: float = key(
        "a time in seconds, from 0 to 0.1", "60e-9", unit="s", default=0.0, ge=0, le=0.1
    )
    snr_db: float = key("a number from 40 to 200", "90", unit="dB", default=90.0, ge=40, le=200)
    filter_order: int = key("a whole number from 1 to 8", "6", default=8, ge=1, le=8)
