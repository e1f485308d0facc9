"""The spec of a delta-sigma modulator."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import Field, field_validator, model_validator

from ...spec.cpus import CPUS, Cpu, CpuName
from ...spec.criteria import MAX_LIMITS, SAMPLED_CRITERIA, Limit, Stability, Weight
from ...spec.roots import Root, in_conjugate_pairs
from ...spec.tables import MAX_LEVELS, DesignSpec, Name, Table, as_toml, key, kind_key
from .forms.keys import FORM_RULE, SWING_RULE, FormName, Swing, form_fault
from .look_ahead.keys import LookAhead, with_look_ahead_defaults
from .output_keys import Output
from .stream_keys import Stream, with_stream_defaults

MAX_ORDER = 12
LEAST_CIFB_OSR, LEAST_REQUANTISER_LEVELS = 4, 256
NO_CODE = (
    "A continuous-time loop is built from analogue parts, so it has no C or Verilog. Its "
    "coefficients are in design.json."
)

_ROOTS = f"a list of 1 to {MAX_ORDER} roots, each as [real, imaginary]"


class AnyModulator(Protocol):
    """The keys that every structure has, once its defaults are filled in."""

    @property
    def name(self) -> str: ...
    @property
    def osr(self) -> int: ...
    @property
    def levels(self) -> int: ...
    @property
    def sample_rate(self) -> float | None: ...
    @property
    def weight(self) -> Weight | None: ...


class Ntf(Table):
    """A noise transfer function of the user's own. Its gain at z = infinity is 1."""

    zeros: list[Root] = key(_ROOTS, "[[1, 0], [1, 0]]", min_length=1, max_length=MAX_ORDER)
    poles: list[Root] = key(_ROOTS, "[[0, 0], [0, 0]]", min_length=1, max_length=MAX_ORDER)

    @field_validator("zeros")
    @classmethod
    def _lie_near_the_circle(cls, zeros: list[Root]) -> list[Root]:
        for zero in zeros:
            if math.hypot(*zero) > 2:
                raise ValueError(f"has {zero}, but a zero's radius may be at most 2. Give it in z.")
        return zeros

    @field_validator("poles")
    @classmethod
    def _are_stable(cls, poles: list[Root]) -> list[Root]:
        for pole in poles:
            if math.hypot(*pole) >= 1:
                raise ValueError(
                    f"has {pole}, which is not inside the unit circle, so the NTF is unstable. "
                    "Check that zeros and poles are not swapped."
                )
        return poles

    @field_validator("zeros", "poles")
    @classmethod
    def _has_real_coefficients(cls, roots: list[Root]) -> list[Root]:
        return in_conjugate_pairs(roots)

    @model_validator(mode="after")
    def _has_one_order(self) -> Self:
        if len(self.zeros) != len(self.poles):
            raise ValueError(
                f"has {len(self.zeros)} zeros and {len(self.poles)} poles, but a loop can only "
                "be built with as many of each. Add the missing ones at [0, 0]."
            )
        if shared := [zero for zero in self.zeros if zero in self.poles]:
            raise ValueError(f"has {shared[0]} as a zero and as a pole, which cancel. Remove both.")
        return self


class Hardware(Table):
    input_bits: int | None = key("a whole number from 4 to 32", "24", default=None, ge=4, le=32)
    signal_transfer: Literal["flat", "lowpass"] = key(
        '"flat" or "lowpass"', '"flat"', default="flat"
    )
    target: CpuName | None = key(
        f"one of {', '.join(CPUS)}, in quotes", '"cortex-m0"', default=None
    )
    clock: float | None = key(
        "the target's clock in Hz, from 1e3 to 1e10",
        '"125 MHz"',
        unit="Hz",
        default=None,
        ge=1e3,
        le=1e10,
    )
    max_loss_db: float = key(
        "a number from 0.1 to 20", "1.0", unit="dB", default=1.0, ge=0.1, le=20
    )
    dither: bool | Literal["triangular"] = key(
        'true, false or "triangular"', '"triangular"', default=False
    )


class ModulatorSpec(DesignSpec):
    of_kind = "modulator"
    of_structure = "cifb"

    kind: Literal["modulator"] = kind_key("modulator")
    name: Name = key("a name in quotes", '"dac"')
    structure: Literal["cifb"] | None = key('"cifb"', '"cifb"', default=None)
    order: Annotated[int, Field(ge=1, le=MAX_ORDER)] | Literal["minimum"] = key(
        f'a whole number from 1 to {MAX_ORDER}, or "minimum"', "5"
    )
    osr: int = key("a whole number from 1 to 1024", "64", ge=1, le=1024)
    center: float | None = key(
        "the band's centre in cycles a sample, not in Hz: from 0 to 0.5",
        "0.125",
        default=None,
        ge=0,
        le=0.5,
    )
    levels: int = key(f"a whole number from 2 to {MAX_LEVELS}", "2", default=2, ge=2, le=MAX_LEVELS)
    objective: Literal["peak", "power", "sqnr"] = key(
        '"sqnr", "peak" or "power"', '"sqnr"', default="power"
    )
    min_sqnr: float | None = key(
        "in dB, from 1 to 250", "100", unit="dB", default=None, ge=1, le=250
    )
    sample_rate: float | None = key(
        "the modulator's rate in Hz, from 1 to 1e10",
        "3_072_000",
        unit="Hz",
        default=None,
        ge=1,
        le=1e10,
    )
    domain: Literal["discrete", "continuous"] | None = key(
        '"discrete" or "continuous"', '"continuous"', default=None
    )
    loop_delay: float | None = key("in samples, from 0 to 2", "0.25", default=None, ge=0, le=2)
    form: FormName | None = key(FORM_RULE, '"CRFB"', default=None)
    swing: Swing | Annotated[list[Swing], Field(min_length=1)] | None = key(
        SWING_RULE, "0.8", default=None
    )
    weight: Weight | None = key('"A", "ITU-R 468", or a table', '"A"', default=None)
    ntf: Ntf | None = key("a table with zeros and poles", "[ntf]", default=None)
    stability: Stability = key("a table", "[stability]", default=Stability())
    limit: list[Limit] | None = key(
        f"up to {MAX_LIMITS} tables, each under double brackets",
        "[[limit]]",
        default=None,
        max_length=MAX_LIMITS,
    )
    hardware: Hardware = key("a table", "[hardware]", default=Hardware())
    output: Output | None = key("a table", "[output]", default=None)
    stream: Stream | None = key("a table with pcm_rate", "[stream]", default=None)
    look_ahead: LookAhead | None = key("a table with paths", "[look_ahead]", default=None)

    @model_validator(mode="before")
    @classmethod
    def _fill_in_what_depends_on_other_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = with_look_ahead_defaults(with_stream_defaults(data))
        if "min_sqnr" in data or data.get("order") == "minimum":
            data = {"objective": "sqnr", **data}
        if (ntf := data.get("ntf")) is not None and "order" not in data:
            zeros = ntf.get("zeros") if isinstance(ntf, dict) else None
            count = len(zeros) if isinstance(zeros, list) else 1
            # A faulty table is reported by its own keys, not as a wrong order.
            return {**data, "order": min(max(count, 1), MAX_ORDER)}
        return data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        faults = chain(
            self._look_ahead_faults(),
            self._requantiser_faults(),
            self._search_faults(),
            self._band_faults(),
            self._domain_faults(),
            self._form_faults(),
            self._limit_faults(),
            () if self.is_continuous else self.pin.faults(self.levels, self.sample_rate),
            self._cpu_faults(),
        )
        for fault in faults:
            raise ValueError(fault)
        return self

    def _look_ahead_faults(self) -> Iterator[str]:
        if not self.look_ahead:
            return
        if self.levels > 3:
            yield (
                f"look_ahead is for 2 or 3 levels, but levels is {self.levels}. Remove it: with "
                "more levels, one path already keeps a bold NTF stable."
            )
        unsuited = {
            'domain = "continuous"': (self.is_continuous, "an analogue loop has only one path"),
            "form": (self.form, "an analogue loop has only one path"),
            "swing": (self.swing, "an analogue loop has only one path"),
            "stream": (self.stream, "the search is too slow for a microcontroller"),
            "hardware.target": (self.hardware.target, "its C is written for vector instructions"),
            "hardware.dither": (self.hardware.dither, "the search has no quantiser to add it to"),
            'output.stage = "pwm"': (self.pin.stage == "pwm", "the search takes no correction"),
            "stability.l1": (self.stability.l1, "its proof holds only for the nearest code"),
        }
        for name, (is_given, reason) in unsuited.items():
            if is_given:
                yield f"{name} is given with look_ahead, but {reason}. Remove one of them."

    def _requantiser_faults(self) -> Iterator[str]:
        if not self.is_a_requantiser:
            if self.pin.mapping:
                yield "output.mapping is given, but only a requantiser, with osr = 1, has one."
            return
        if self.levels < LEAST_REQUANTISER_LEVELS:
            yield (
                f"osr is {self.osr}, but it must be {LEAST_CIFB_OSR} or more for {self.levels} "
                f"levels. Raise it, or requantise to levels = {LEAST_REQUANTISER_LEVELS} or more."
            )
        given = {
            "center": self.center,
            "structure": self.structure,
            "min_sqnr": self.min_sqnr,
            "order": self.order == "minimum",
            "objective": self.objective != "power",
            "domain": self.is_continuous,
            "form": self.form,
            "swing": self.swing,
            "stream": self.stream,
            "stability.max_input": self.stability.max_input,
            "hardware.signal_transfer": self.hardware.signal_transfer != "flat",
            "output": self.pin.is_described,
        }
        for name in filter(given.get, given):
            yield (
                f"{name} is given, but osr = {self.osr} makes a requantiser: an FIR filter for the "
                f"least noise power. Remove it, or raise osr to {LEAST_CIFB_OSR}."
            )
        if self.osr == 1 and not (self.weight or self.ntf):
            yield 'weight is missing. With osr = 1 it says where noise matters least. Try "A".'
        if self.ntf and any(map(any, self.ntf.poles)):
            yield "ntf.poles must all be [0, 0], since a requantiser's NTF is an FIR filter."
        if self.pin.mapping == "shift" and self.levels.bit_count() > 1:
            nearest = 2 ** round(math.log2(self.levels))
            yield f'output.mapping is "shift", which needs a power of two. Try levels = {nearest}.'

    def _cpu_faults(self) -> Iterator[str]:
        if self.hardware.clock and not self.hardware.target:
            yield 'hardware.clock is given, but hardware.target is not. Try target = "cortex-m0".'
        if self.stream and self.center:
            yield "stream is given, but PCM needs a low-pass band. Remove it, or center."
        if self.stream:
            yield from self.stream.faults(self.sample_rate, self.hardware.input_bits)

    def _search_faults(self) -> Iterator[str]:
        if self.ntf and len(self.ntf.zeros) != self.order:
            count = len(self.ntf.zeros)
            yield f"order is {self.order}, but ntf has {count} zeros. Leave order out."
        if self.order == "minimum" and not self.min_sqnr:
            yield 'min_sqnr is missing, which order = "minimum" needs. Try min_sqnr = 100.'
        if self.objective != "sqnr":
            if self.min_sqnr:
                yield f'objective is "{self.objective}", but min_sqnr needs "sqnr". Leave it out.'
        elif self.ntf:
            yield "ntf is given, so there is no SQNR to search for. Remove objective and min_sqnr."
        elif not self.stability.max_input:
            yield (
                "stability.max_input is missing. The search for the best SQNR needs the input up "
                "to which the loop must be stable. Try max_input = 0.7 under [stability]."
            )

    def _band_faults(self) -> Iterator[str]:
        if self.hardware.dither == "triangular" and self.levels == 2:
            yield (
                'hardware.dither is "triangular", which is two steps wide, but levels is 2. '
                "Use dither = true, or raise levels."
            )
        if self.weight and self.weight.needs_a_rate and not self.sample_rate:
            yield "sample_rate is missing, which this weight needs. Try sample_rate = 3_072_000."
        if not self.center:
            return
        if self.pin.stage == "pwm":
            yield (
                'output.stage is "pwm", whose pulses can only be corrected in a low-pass band. '
                'Remove center, or use "nrz".'
            )
        if self.hardware.signal_transfer == "lowpass":
            yield 'hardware.signal_transfer is "lowpass", but the band is not. Use "flat".'
        half = 0.25 / self.osr
        if self.is_bandpass and not half < self.center < 0.5 - half:
            yield (
                f"center is {self.center:g}, so the band passes 0 or 0.5. At this osr it must lie "
                f"between {half:.6g} and {0.5 - half:.6g}. Or use 0 for low-pass, or 0.5 for "
                "high-pass."
            )
        if self.is_bandpass and isinstance(self.order, int) and self.order % 2 and not self.ntf:
            yield f"order is {self.order}, but a band-pass loop's is even. Try {self.order + 1}."

    def _domain_faults(self) -> Iterator[str]:
        if not self.is_continuous:
            if self.loop_delay is not None:
                yield 'loop_delay is given, but only domain = "continuous" has one. Remove it.'
            return
        if not self.sample_rate:
            yield "sample_rate is missing, which a continuous loop needs. Try 2_822_400."
        if self.center == 0.5:
            yield "center is 0.5, but a continuous loop cannot be high-pass. Lower it."
        if self.ntf:
            yield "ntf is in z, but the loop is continuous. Remove it, or domain."
        if self.form:
            yield "form is given, but only a discrete loop has a choice. Remove it, or domain."
        if self.pin.stage == "pwm":
            yield 'output.stage is "pwm", but a continuous loop\'s DAC is "nrz" or "rz".'
        given = {"stream": self.stream}
        given |= {f"hardware.{k}": v != getattr(Hardware(), k) for k, v in self.hardware}
        for name in filter(given.get, (name for name in given if "signal_transfer" not in name)):
            yield f"{name} is given, but a continuous loop has no C or Verilog. Remove it."
        for name in (name for name, value in self.pin if name != "stage" and value is not None):
            yield f"output.{name} is given, but a continuous loop's DAC is ideal. Remove it."
        needs_a_roll_off = self.objective != "sqnr" and not self.has_a_roll_off
        if needs_a_roll_off and len(self.limit or ()) > MAX_LIMITS - 2:
            yield "limit leaves no room for the roll-off. Give fewer, or a roll-off of your own."
        for name in SAMPLED_CRITERIA:
            if getattr(self.stability, name):
                yield f"stability.{name} bounds only a discrete NTF. Use hinf and [[limit]]."

    def _form_faults(self) -> Iterator[str]:
        if self.form and (fault := form_fault(self.form, self.center, self.osr, self.order)):
            yield f'form is "{self.form}", but {fault}.'
        if isinstance(self.swing, list) and len(self.swing) != self.order:
            yield (
                f"swing has {len(self.swing)} numbers, but order is {as_toml(self.order)}. Give "
                "one number, or one for each integrator."
            )

    def _limit_faults(self) -> Iterator[str]:
        rate = self.sample_rate or 1
        for limit in () if self.is_continuous else self.limit or ():
            low, high = limit.band
            is_past = rate / 2 < (low if high == math.inf else high)
            if is_past or rate / 2 * (1 - 1e-6) <= low < high:
                unit = "Hz" if self.sample_rate else "cycles a sample; for Hz, give a sample_rate"
                yield f"limit.band is {limit.band}, but frequencies end at {rate / 2:.10g} {unit}."

    @property
    def is_continuous(self) -> bool:
        return self.domain == "continuous"

    @property
    def no_code_reason(self) -> str | None:
        return NO_CODE if self.is_continuous else None

    @property
    def package(self) -> str:
        discrete = "requantiser" if self.is_a_requantiser else "cifb"
        return f"{super().package}.{'continuous' if self.is_continuous else discrete}"

    @property
    def is_a_requantiser(self) -> bool:
        return self.osr < LEAST_CIFB_OSR

    @property
    def has_a_roll_off(self) -> bool:
        limits = (each for each in self.limit or () if each.response == "complement")
        return any(each.band[1] == math.inf and each.max_db < 0 for each in limits)

    @property
    def pin(self) -> Output:
        return self.output or Output()

    @property
    def cpu(self) -> Cpu | None:
        return CPUS.get(self.hardware.target or "")

    @property
    def ratio(self) -> int:
        """The samples in a frame of a stream's PCM, or 0 if there is no stream."""
        return round((self.sample_rate or 0) / self.stream.pcm_rate) if self.stream else 0

    @property
    def margin(self) -> int:
        """The quantiser saturates this many codes short of each end."""
        return self.pin.margin(self.levels, self.sample_rate)

    @property
    def is_bandpass(self) -> bool:
        return 0 < (self.center or 0) < 0.5

    @property
    def needs_an_even_order(self) -> bool:
        return self.is_bandpass or bool(self.form and self.center)

    @property
    def step(self) -> float:
        """The distance between output levels, which run from -1 to 1."""
        return 2 / (self.levels - 1)
