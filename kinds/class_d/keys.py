"""The spec of a receding-horizon class-D driver."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...spec.tables import DesignSpec, Name, Table, key, kind_key
from ...spec.weights import FilterWeight
from .stage_keys import Feedback, Load, PowerStage

MAX_ORDER = 8
MAX_LEVELS = 65
MAX_CANDIDATES = 625
MAX_CLOCKS = 1024
MAX_PENALTY = 16
OSR_LIMITS = (8, 1024)
DEFAULT_ORDER = 4
DEFAULT_MAX_INPUT = 0.7
DEFAULT_RESISTANCE = 4.0
ASSUMED_DEAD_TIME = 40e-9

_LEAST_DEFAULT_CLOCKS = 8
_MOST_TAPS = 64
_LONGEST_RIPPLE = 2000  # in periods of the band's edge
_MOST_SENSE_SAMPLES = 4
_LEAST_SENSOR_OSR, _LEAST_POLE, _MOST_SENSED = 32, 2, 0.9
_COEFFICIENTS = f"a list of 1 to {_MOST_TAPS} coefficients of 1, 1/z, 1/z^2 and so on, within 1e9"
Coefficient = Annotated[float, Field(ge=-1e9, le=1e9)]


def _trimmed(polynomial: list[float]) -> list[float]:
    used = [k for k, value in enumerate(polynomial) if value]
    return polynomial[used[0] : used[-1] + 1]


class WeightTable(FilterWeight):
    """A filter W of the user's own."""

    numerator: list[Coefficient] | None = key(
        _COEFFICIENTS, "[1.22, -1.96, 0.82]", default=None, min_length=1, max_length=_MOST_TAPS
    )
    denominator: list[Coefficient] | None = key(
        _COEFFICIENTS, "[1, -2, 1]", default=None, min_length=1, max_length=_MOST_TAPS
    )

    @field_validator("numerator", "denominator")
    @classmethod
    def _has_a_usable_order(cls, polynomial: list[float]) -> list[float]:
        if not any(polynomial or ()):
            raise ValueError("is all zeros. Give the coefficients of 1, 1/z, 1/z^2 and so on.")
        taps = _trimmed(polynomial)
        if len(taps) > MAX_ORDER + 1:
            raise ValueError(
                f"has order {len(taps) - 1}, but the limit is {MAX_ORDER}. Use a lower order."
            )
        if abs(taps[0]) < 1e-9 * max(1, *map(abs, taps)):
            raise ValueError(f"starts with {taps[0]:g}, which is too near 0. Make it 0, or larger.")
        return polynomial

    @field_validator("denominator")
    @classmethod
    def _is_causal(cls, denominator: list[float]) -> list[float]:
        if not denominator[0]:
            raise ValueError("starts with 0, so W would look ahead in time. Remove that zero.")
        return denominator

    def _ways(self) -> dict[str, object]:
        return {"numerator and denominator": self.numerator or self.denominator} | super()._ways()

    @model_validator(mode="after")
    def _is_a_filter(self) -> Self:
        import numpy as np

        if self.is_to_be_designed:
            return self
        if self.has_roots:
            return self._with_usable_roots()
        for name in ("numerator", "denominator"):
            if not getattr(self, name):
                raise ValueError(f"weight.{name} is missing. It must be {_COEFFICIENTS}.")
        if not self.order:
            raise ValueError("is a plain gain, which shapes nothing. Give a filter, or remove it.")
        for name, limit, fault in (
            ("numerator", 1 - 1e-9, "1/W is unstable. Check that the two lists are not swapped"),
            ("denominator", 2, "W runs away. Keep its poles on or inside the unit circle"),
        ):
            radius = np.abs(np.roots(_trimmed(getattr(self, name)))).max(initial=0)
            if radius > limit:
                raise ValueError(f"weight.{name} has a root of radius {radius:.6g}, so {fault}.")
        return self

    def _with_usable_roots(self) -> Self:
        if not 0 < self.order <= MAX_ORDER:
            raise ValueError(
                f"has order {self.order}, but it must be from 1 to {MAX_ORDER}. Make its mask "
                f"{'looser' if self.order else 'ask for more gain in the band than above it'}."
            )
        if (radius := max(math.hypot(*zero) for zero in self.zeros or ())) > 1 - 1e-6:
            raise ValueError(
                f"has a zero of radius {radius:.6g}, so 1/W does not settle. Give its mask a "
                "lower bound at every frequency."
            )
        return self

    @property
    def taps(self) -> tuple[list[float], list[float]]:
        """The numerator without its delay, and the denominator, at one length."""
        top, bottom = _trimmed(self.numerator or [1]), _trimmed(self.denominator or [1])
        length = max(len(top), len(bottom))
        return top + [0.0] * (length - len(top)), bottom + [0.0] * (length - len(bottom))

    @property
    def order(self) -> int:
        return len(self.poles or ()) if self.has_roots else len(self.taps[0]) - 1

    @property
    def relative_degree(self) -> int:
        return next(k for k, value in enumerate(self.numerator or [1]) if value)


class Stability(Table):
    max_input: float | None = key(
        "a fraction of full scale from 0.01 to 1", "0.7", default=None, ge=0.01, le=1
    )


class Hardware(Table):
    input_bits: int = key("a whole number from 4 to 32", "24", default=24, ge=4, le=32)
    max_loss_db: float = key(
        "a number from 0.1 to 20", "1.0", unit="dB", default=1.0, ge=0.1, le=20
    )
    clock: float | None = key(
        "a frequency in Hz, from 1 to 1e13", "49_152_000", unit="Hz", default=None, ge=1, le=1e13
    )
    bridge: Literal["full", "half"] = key('"full" or "half"', '"full"', default="full")
    dead_time: float | None = key(
        "a time in seconds, from 0 to 0.1", "40e-9", unit="s", default=None, ge=0, le=0.1
    )
    min_pulse: float | None = key(
        "a time in seconds, from 0 to 0.1", "40e-9", unit="s", default=None, ge=0, le=0.1
    )
    dead_time_correction: bool = key("true or false", "true", default=False)
    sense_delay: float = key(
        "a time in seconds, from 0 to 0.1", "60e-9", unit="s", default=0.0, ge=0, le=0.1
    )
    soft_stop: bool = key("true or false", "true", default=False)
    fault_input: bool | None = key("true or false", "true", default=None)


class ClassDSpec(DesignSpec):
    of_kind = "class-d"

    decided_by_a_weight = ("order",)

    kind: Literal["class-d"] = kind_key("class-d")
    name: Name = key("a name in quotes", '"amp"')
    sample_rate: float = key(
        "the modulator's rate in Hz, 1 to 1e10", "6_144_000", unit="Hz", ge=1, le=1e10
    )
    bandwidth: float = key("the band's edge in Hz, above 0", "20_000", unit="Hz", gt=0)
    levels: int = key(f"a whole number from 2 to {MAX_LEVELS}", "3", default=3, ge=2, le=MAX_LEVELS)
    horizon: int = key("a whole number of samples, 1 or more", "2", default=2, ge=1)
    order: int = key(f"a whole number from 1 to {MAX_ORDER}", "4", ge=1, le=MAX_ORDER)
    max_switching: float | None = key(
        "level changes a sample, from 0.01 to 1", "0.25", default=None, ge=0.01, le=1
    )
    switching_penalty: float | None = key(
        f"a number from 0 to {MAX_PENALTY}", "0.4", default=None, ge=0, le=MAX_PENALTY
    )
    weight: WeightTable | None = key("a table", "[weight]", default=None)
    stability: Stability = key("a table", "[stability]", default=Stability())
    hardware: Hardware = key("a table", "[hardware]", default=Hardware())
    load: Load | None = key("a table with inductance and resistance", "[load]", default=None)
    power_stage: PowerStage | None = key("a table", "[power_stage]", default=None)
    feedback: Feedback | None = key(
        "a table with clock, gain and poles", "[feedback]", default=None
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_order(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        try:
            weight = WeightTable.model_validate(data.get("weight"))
        except ValueError:  # a faulty table is reported by its own keys
            return {"order": DEFAULT_ORDER, **data}
        if weight.is_to_be_designed and "order" in data:
            raise ValueError("order is given, but the weight's filter decides it. Leave order out.")
        return {"order": weight.order or DEFAULT_ORDER, **data}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.weight and self.weight.order not in (0, self.order):
            raise ValueError(
                f"order is {self.order}, but weight has order {self.weight.order}. Leave order out."
            )
        if not OSR_LIMITS[0] <= self.osr <= OSR_LIMITS[1]:
            widest, narrowest = (self.sample_rate / (2 * osr) for osr in OSR_LIMITS)
            raise ValueError(
                f"bandwidth is {self.bandwidth:g}, but at this sample_rate it must be from "
                f"{narrowest:.6g} to {widest:.6g} Hz. Change one of them."
            )
        self._check_the_search()
        self._check_the_clock()
        self._check_the_times()
        if self.power_stage:
            self._check_the_stage(self.power_stage)
        if self.feedback:
            self._check_the_sensors_clock(self.feedback)
            self._check_the_feedback(self.feedback)
        return self

    def _check_the_search(self) -> None:
        longest = int(math.log(MAX_CANDIDATES + 0.5, self.levels))
        if self.horizon > longest:
            levels = int((MAX_CANDIDATES + 0.5) ** (1 / self.horizon))
            other = f", or levels = {levels} at this horizon" if levels >= 2 else ""
            raise ValueError(
                f"horizon is {self.horizon}, so each sample would compare {self.levels}^"
                f"{self.horizon} sequences, but the hardware's limit is {MAX_CANDIDATES}. "
                f"Use horizon = {longest} with {self.levels} levels{other}."
            )

    def _check_the_clock(self) -> None:
        clocks, slots = self.clocks_per_sample, self.pulse_slots
        is_whole = math.isclose(self.clock, clocks * self.sample_rate, rel_tol=1e-6)
        if is_whole and 1 <= clocks <= MAX_CLOCKS and not clocks % slots:
            return
        nearest = min(max(round(clocks / slots), 1), MAX_CLOCKS // slots) * slots
        multiple = f"a multiple of {slots}, for the pulse widths of {self.levels} levels,"
        raise ValueError(
            f"hardware.clock is {self.clock / self.sample_rate:.7g} times sample_rate, but that "
            f"must be {multiple if slots > 1 else 'a whole number'} up to {MAX_CLOCKS}. Try "
            f"clock = {nearest * self.sample_rate:.10g}, or "
            f"sample_rate = {self.clock / nearest:.10g}."
        )

    def _check_the_times(self) -> None:
        if self.sense_clocks > _MOST_SENSE_SAMPLES * self.clocks_per_sample:
            raise ValueError(
                f"hardware.sense_delay is {self.hardware.sense_delay:g} s, but it may be at most "
                f"{_MOST_SENSE_SAMPLES} samples ({_MOST_SENSE_SAMPLES / self.sample_rate:.3g} s). "
                "Use a faster sensor, or lower sample_rate."
            )
        if self.dead_clocks + self.min_pulse_clocks > self.clocks_per_sample:
            blamed = "min_pulse" if self.dead_clocks < self.clocks_per_sample else "dead_time"
            raise ValueError(
                f"hardware.{blamed} is {getattr(self.hardware, blamed):g} s, but the dead time "
                f"({self.dead_clocks} clocks) and the shortest pulse ({self.min_pulse_clocks}) "
                f"must fit a sample of {self.clocks_per_sample} clocks. Give it in seconds, such "
                "as 40e-9, or lower sample_rate."
            )

    def _check_the_stage(self, stage: PowerStage) -> None:
        if stage.diode_drop > stage.supply / 2:
            raise ValueError(
                f"power_stage.diode_drop is {stage.diode_drop:g} V, which is more than half of "
                f"power_stage.supply ({stage.supply:g} V). Give both in volts."
            )
        resistance = self.load.resistance if self.load else DEFAULT_RESISTANCE
        if (stage.switch_resistance or 0) > resistance / 2:
            raise ValueError(
                f"power_stage.switch_resistance is {stage.switch_resistance:g} ohm, which is more "
                f"than half of load.resistance ({resistance:g} ohm). Give both in ohms."
            )
        lowest = self.bandwidth / _LONGEST_RIPPLE
        if stage.ripple_frequency and not lowest <= stage.ripple_frequency <= self.bandwidth:
            raise ValueError(
                f"power_stage.ripple_frequency is {stage.ripple_frequency:g} Hz, but it must be "
                f"from {lowest:g} Hz to the band's edge, {self.bandwidth:g} Hz. Move it there."
            )

    def _check_the_sensors_clock(self, feedback: Feedback) -> None:
        lowest = max(2 * _LEAST_SENSOR_OSR * self.bandwidth, self.sample_rate / 2)
        if feedback.clock < lowest:
            raise ValueError(
                f"feedback.clock is {feedback.clock:g} Hz, but this band and sample_rate need "
                f"{lowest:.10g} Hz or more. Raise it."
            )
        ratio = self.clock / feedback.clock
        if self.sensor_divider >= 2 and math.isclose(ratio, self.sensor_divider, rel_tol=1e-6):
            return
        raise ValueError(
            f"hardware.clock is {ratio:.7g} times feedback.clock, but that must be a whole number, "
            f"2 or more. Try feedback.clock = {self.clock / max(self.sensor_divider, 2):.10g}."
        )

    def _check_the_feedback(self, feedback: Feedback) -> None:
        if self.hardware.dead_time_correction:
            raise ValueError(
                "hardware.dead_time_correction is true, but [feedback] corrects the dead time "
                "itself, with no current sensor. Remove one of them."
            )
        if self.hardware.fault_input is False:
            raise ValueError(
                "hardware.fault_input is false, but a driver with [feedback] always has that "
                "input. Remove the key, and tie the input low."
            )
        if (pole := min(feedback.poles)) < _LEAST_POLE * self.bandwidth:
            raise ValueError(
                f"feedback.poles has {pole:g} Hz, but the least is {_LEAST_POLE} times bandwidth. "
                f"Give them in Hz, near {20 * self.bandwidth:g}."
            )
        highest = (1 + feedback.tolerance) * (1 + (self.power_stage or PowerStage()).ripple)
        if feedback.gain * highest > _MOST_SENSED:
            raise ValueError(
                f"feedback.gain is {feedback.gain:g}, so the highest supply would overload the "
                f"sensor. Lower it to {math.floor(100 * _MOST_SENSED / highest) / 100:g} or less."
            )
        if feedback.delay * self.sample_rate > _MOST_SENSE_SAMPLES:
            raise ValueError(
                f"feedback.delay is {feedback.delay:g} s, but it may be at most "
                f"{_MOST_SENSE_SAMPLES} samples ({_MOST_SENSE_SAMPLES / self.sample_rate:.3g} s). "
                "Use faster gate drivers, or lower sample_rate."
            )

    @property
    def has_fault_input(self) -> bool:
        return bool(self.feedback or self.hardware.fault_input)

    @property
    def sensor_divider(self) -> int:
        """The clocks in one of the sensor's."""
        return round(self.clock / self.feedback.clock) if self.feedback else 0

    @property
    def feedback_delay_clocks(self) -> int:
        return round(self.feedback.delay * self.clock) if self.feedback else 0

    @property
    def osr(self) -> float:
        return self.sample_rate / (2 * self.bandwidth)

    @property
    def band(self) -> float:
        """The band's upper edge, in cycles a sample."""
        return self.bandwidth / self.sample_rate

    @property
    def step(self) -> float:
        """The distance between output levels, which run from -1 to 1."""
        return 2 / (self.levels - 1)

    @property
    def pulse_slots(self) -> int:
        """The parts that a sample must divide into, to give each level its pulse width."""
        has_zero = self.hardware.bridge == "full" and self.levels % 2
        return (self.levels - 1) // 2 if has_zero else self.levels - 1

    @property
    def clock(self) -> float:
        slots = self.pulse_slots
        least = slots * math.ceil(_LEAST_DEFAULT_CLOCKS / slots)
        if self.hardware.clock or not self.feedback:
            return self.hardware.clock or least * self.sample_rate
        ratio = self.sample_rate / self.feedback.clock
        fitting = (
            clocks
            for clocks in range(least, MAX_CLOCKS + 1, slots)
            if math.isclose(clocks * ratio, max(round(clocks * ratio), 2), rel_tol=1e-6)
        )
        return next(fitting, least) * self.sample_rate

    @property
    def clocks_per_sample(self) -> int:
        return round(self.clock / self.sample_rate)

    def _in_clocks(self, seconds: float) -> int:
        """Rounded up, but not for the product's own rounding error."""
        return math.ceil(seconds * self.clock * (1 - 1e-12))

    @property
    def dead_clocks(self) -> int:
        if self.hardware.dead_time is None:
            return max(min(self._in_clocks(ASSUMED_DEAD_TIME), self.clocks_per_sample - 1), 1)
        return self._in_clocks(self.hardware.dead_time)

    @property
    def sense_clocks(self) -> int:
        return round(self.hardware.sense_delay * self.clock)

    @property
    def min_pulse_clocks(self) -> int:
        if self.hardware.min_pulse is None:
            room = self.clocks_per_sample // self.pulse_slots - self.dead_clocks
            return max(min(self.dead_clocks, room), 1)
        return max(self._in_clocks(self.hardware.min_pulse), 1)
