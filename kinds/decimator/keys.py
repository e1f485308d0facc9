"""The spec of a decimator."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ...spec.cpus import CPUS, Cpu, CpuName
from ...spec.roots import Root, in_conjugate_pairs
from ...spec.tables import MAX_LEVELS, DesignSpec, Name, Table, key, kind_key

LEAST_RATIO, MOST_RATIO = 4, 1024
MOST_SINC_ORDER = 8
# As shares of the output's rate.
NARROWEST, WIDEST, USUAL_WIDTH = 1e-3, 0.49, 5 / 12
_ROOTS = "a list of 1 to 24 roots, each as [real, imaginary]"


def _hertz(rule: str, example: str) -> Any:
    return key(f"{rule} in Hz", example, unit="Hz", default=None, ge=1e-6, le=1e10)


class Modulator(Table):
    """The loop that makes the input. A path to a spec or a build is replaced by this."""

    zeros: list[Root] = key(_ROOTS, "[[1, 0], [1, 0]]", min_length=1, max_length=24)
    poles: list[Root] = key(_ROOTS, "[[0, 0], [0, 0]]", min_length=1, max_length=24)
    input: float = key("a number above 0, up to 1", "0.5", default=0.5, gt=0, le=1)
    paths: int | None = key("a whole number from 2 to 32", "8", default=None, ge=2, le=32)
    depth: int | None = key("a whole number from 2 to 180", "90", default=None, ge=2, le=180)

    @field_validator("zeros", "poles")
    @classmethod
    def _has_real_coefficients(cls, roots: list[Root]) -> list[Root]:
        return in_conjugate_pairs(roots)

    @model_validator(mode="after")
    def _is_a_loop(self) -> Self:
        is_stable = all(math.hypot(*pole) < 1 for pole in self.poles)
        is_near = all(math.hypot(*zero) <= 2 for zero in self.zeros)
        if len(self.zeros) != len(self.poles) or not (is_stable and is_near):
            raise ValueError(
                "is no NTF. Give as many zeros as poles, in z, with the poles inside the unit "
                "circle."
            )
        if bool(self.paths) != bool(self.depth):
            raise ValueError("has only one of paths and depth. Give both, or neither.")
        return self


class Hardware(Table):
    output_bits: int | None = key("a whole number from 8 to 32", "24", default=None, ge=8, le=32)
    target: CpuName | None = key(
        f"one of {', '.join(CPUS)}, in quotes", '"cortex-m4"', default=None
    )
    clock: float | None = key(
        "the clock of the target, or else of the FPGA, in Hz, from 1e3 to 1e10",
        '"24 MHz"',
        unit="Hz",
        default=None,
        ge=1e3,
        le=1e10,
    )


class DecimatorSpec(DesignSpec):
    of_kind = "decimator"

    kind: Literal["decimator"] = kind_key("decimator")
    name: Name = key("a name in quotes", '"microphone"')
    sample_rate: float | None = _hertz("the rate of the input's codes", "3_072_000")
    output_rate: float | None = _hertz("the rate of the output's words", "48_000")
    ratio: int | None = key(
        f"a whole number from {LEAST_RATIO} to {MOST_RATIO}",
        "64",
        default=None,
        ge=LEAST_RATIO,
        le=MOST_RATIO,
    )
    levels: int | None = key(
        f"a whole number from 2 to {MAX_LEVELS}", "2", default=None, ge=2, le=MAX_LEVELS
    )
    bandwidth: float | None = _hertz("the band's upper edge", "20_000")
    ripple_db: float | None = key(
        "in dB, from 0.0001 to 12", "0.1", unit="dB", default=None, ge=1e-4, le=12
    )
    alias_db: float | None = key(
        "a gain in dB, from -200 to -10", "-100", unit="dB", default=None, ge=-200, le=-10
    )
    linear_phase: bool = key("true or false", "true", default=False)
    max_delay: float | None = key("a time in seconds", '"200 us"', unit="s", default=None, gt=0)
    delay_band: float | None = _hertz("the frequency up to which max_delay holds,", "1000")
    block_dc: bool | Annotated[float, Field(gt=0)] = key(
        "true, false, or the band's lower edge in Hz", '"20 Hz"', unit="Hz", default=False
    )
    sinc: int | None = key(
        f"an order from 1 to {MOST_SINC_ORDER}", "3", default=None, ge=1, le=MOST_SINC_ORDER
    )
    modulator: Annotated[str, Field(min_length=1)] | Modulator | None = key(
        "the path of a modulator's spec or build, or a table with its NTF",
        '"out/dac"',
        default=None,
    )
    max_loss_db: float | None = key(
        "in dB, from 0.05 to 20", "0.5", unit="dB", default=None, ge=0.05, le=20
    )
    hardware: Hardware = key("a table", "[hardware]", default=Hardware())

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        faults = self._pair_faults()
        if not self.named_modulator:  # or else it may yet give the rates
            faults = chain(faults, self._rate_faults(), self._band_faults())
        for fault in faults:
            raise ValueError(fault)
        return self

    def _pair_faults(self) -> Iterator[str]:
        if self.max_loss_db and not self.modulator:
            yield 'max_loss_db is given, but no modulator. Try modulator = "out/dac".'
        if self.delay_band and not self.max_delay:
            yield "delay_band is given, but max_delay is not. Add it, or remove delay_band."
        if isinstance(self.modulator, Modulator) and self.modulator.paths and self.codes > 3:
            yield f"modulator.paths is for 2 or 3 levels, but levels is {self.codes}. Remove it."

    def _rate_faults(self) -> Iterator[str]:
        if not self.sample_rate:
            yield "sample_rate is missing. It is the codes' rate. Try sample_rate = 3_072_000."
        elif not (self.output_rate or self.ratio):
            yield "output_rate is missing. Give it, or the ratio. Try output_rate = 48_000."
        elif self.output_rate:
            exact = self.sample_rate / self.output_rate
            whole = self.ratio or min(max(round(exact), LEAST_RATIO), MOST_RATIO)
            if not math.isclose(exact, whole, rel_tol=1e-6):
                rule = f"a whole number from {LEAST_RATIO} to {MOST_RATIO}"
                yield (
                    f"output_rate is {self.output_rate:.10g}, so the ratio is {exact:.7g}, but it "
                    f"must be {f'ratio = {whole}' if self.ratio else rule}. Try output_rate = "
                    f"{self.sample_rate / whole:.10g}."
                )
        clock = not self.cpu and self.hardware.clock
        if clock and self.sample_rate and clock < self.sample_rate:
            yield "hardware.clock is below sample_rate, but a code takes a clock. Raise it."

    def _band_faults(self) -> Iterator[str]:
        least, most = NARROWEST * self.low_rate, WIDEST * self.low_rate
        if self.bandwidth and not least * (1 - 1e-9) <= self.bandwidth <= most * (1 + 1e-9):
            yield (
                f"bandwidth is {self.bandwidth:.10g}, but at this output_rate it must be from "
                f"{least:.6g} to {most:.6g}. Try {USUAL_WIDTH * self.low_rate:.6g}."
            )
        if self.block_dc is not True and self.block_dc > self.edge / 4:
            yield (
                f"block_dc is {self.block_dc:g}, but the band must start in its lowest quarter. "
                f"Try {self.edge / 1000:.3g}."
            )
        if self.delay_band and self.delay_band > self.edge:
            yield f"delay_band is {self.delay_band:g}, which is past the band. Leave it out."

    @property
    def weight(self) -> None:
        """It has none."""

    @property
    def named_modulator(self) -> str | None:
        return self.modulator if isinstance(self.modulator, str) else None

    @property
    def codes(self) -> int:
        """The input's levels."""
        return self.levels or 2

    @property
    def rate(self) -> float:
        assert self.sample_rate, "it is required, unless a modulator gives it"
        return self.sample_rate

    @property
    def whole_ratio(self) -> int:
        return self.ratio or round(self.rate / (self.output_rate or 1))

    @property
    def low_rate(self) -> float:
        return self.rate / self.whole_ratio

    @property
    def edge(self) -> float:
        """Of the band, in Hz."""
        return self.bandwidth or self.low_rate * (USUAL_WIDTH if not self.sinc else 1 / 8)

    @property
    def cpu(self) -> Cpu | None:
        return CPUS.get(self.hardware.target or "")
