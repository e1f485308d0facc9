"""What is known of a quantiser at each stage, as `design.json` stores it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from ...model.control import ControlLoop
from ...model.error_bounds import ErrorBounds
from ...model.shaper import Quantiser, Shaper
from ...model.transfer import Transfer
from ...spec.tables import MAX_LEVELS
from ..design import At, Design, FixedPoint, Record
from .error_feedback.proof import LinkError
from .keys import QuantiserSpec


@dataclass(frozen=True)
class Guarantee:
    """Distances from the unquantised loop, in the plant's units."""

    error_bound: float  # proved: the largest of `error_bounds`
    error_bounds: list[float]  # one for each output
    rms_error: float  # an estimate: the largest of any output, if the errors were white

    def error(self, objective: str) -> float:
        return self.rms_error if objective == "rms" else self.error_bound


@dataclass(frozen=True)
class Version(Record):
    """The floating or the fixed-point quantiser, with its figures."""

    shaper: Annotated[Shaper, At("stages")]
    levels: int
    step: float
    input_fraction: int  # the input's LSB is a step times 2^-input_fraction
    gain: float  # an upper bound on ||R||_1
    guarantee: Guarantee

    @property
    def quantiser(self) -> Quantiser:
        return Quantiser(self.shaper, self.levels, self.step)

    @property
    def input_lsb(self) -> float:
        return self.quantiser.step * 2.0**-self.input_fraction


@dataclass(frozen=True)
class FixedQuantiser(FixedPoint, Version):
    worst_error_seen: Annotated[float, At("simulated.worst_error")]


def judged_loop(spec: QuantiserSpec, loop: ControlLoop) -> ControlLoop:
    """The loop whose error is made small. Guarantees are always of the true one."""
    if not spec.weight:
        return loop
    from ...model.impulse import state_space  # scipy.signal is slow to import

    return loop.weighted(state_space(Transfer.from_weight(spec.weight)))


@dataclass(frozen=True)
class QuantiserDesign(Design[QuantiserSpec, FixedQuantiser]):
    floating: Version

    def validate(self) -> None:
        for each in filter(None, (self.floating, self.fixed)):
            if each.shaper.order > self.spec.order or not (
                2 <= each.levels <= MAX_LEVELS and each.step > 0
            ):
                raise ValueError("its order, levels or step cannot be")

    @cached_property
    def loop(self) -> ControlLoop:
        return ControlLoop.of(self.spec)

    @cached_property
    def judged(self) -> ControlLoop:
        return judged_loop(self.spec, self.loop)

    def judged_error(self, version: Version) -> float:
        """What the objective measures."""
        objective, quantiser = self.spec.objective, version.quantiser
        if not self.spec.weight:
            return version.guarantee.error(objective)
        if isinstance(version, FixedQuantiser):
            link = LinkError.of(version.graph, quantiser.levels, 2.0**-version.input_fraction)
            return quantiser.step * ErrorBounds.of(self.judged, link.system).error(objective)
        return quantiser.step * ErrorBounds.of_shaper(self.judged, quantiser.shaper).error(
            objective
        )

    @property
    def latest(self) -> Version:
        return self.fixed or self.floating

    @property
    def transfer(self) -> Transfer:
        return self.floating.quantiser.shaper.transfer(self.spec.order)

    @property
    def levels(self) -> int:
        return self.latest.quantiser.levels

    @property
    def full_scale(self) -> float:
        """The full scale of the input word, in the plant's units."""
        return self.latest.input_lsb * 2 ** (self.input_bits - 1)

    @property
    def io(self) -> dict[str, int | float]:
        quantiser = self.latest.quantiser
        return {
            "input_bits": self.input_bits,
            "input_lsb": self.latest.input_lsb,
            "output_bits": quantiser.bits,
            "output_lsb": quantiser.step,
            "output_offset": quantiser.value(0),
            "clocks_per_sample": 1,
        }
