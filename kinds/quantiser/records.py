"""What is known of a quantiser at each stage, as `design.json` stores it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ...datapath.graph import Graph
from ...datapath.node import Node
from ...firmware_templates.link import LinkFormat
from ...model.arrays import Floats
from ...model.control import ControlLoop
from ...model.error_bounds import l1_gain
from ...model.quantiser import Quantiser
from ...model.shaper import Shaper
from ...model.transfer import Transfer
from ...spec.network import one_each
from ...spec.tables import MAX_LEVELS
from ..design import At, Design, FixedPoint, Record
from .controller.loops import disturbed_loop
from .keys import QuantiserSpec


@dataclass(frozen=True)
class Guarantee:
    """Distances from the unquantised loop, in the plant's units."""

    error_bound: float  # proved: the largest of `error_bounds`
    error_bounds: list[float]  # one for each output
    rms_error: float  # an estimate: the largest of any output, if the errors were white

    def error(self, objective: str) -> float:
        return self.rms_error if objective == "rms" else self.error_bound


def lone_or_list(values: Iterable[Any]) -> Any:
    """As a spec and `design.json` give what each channel has one of."""
    listed = np.array([*values]).tolist()
    return listed if len(listed) > 1 else listed[0]


def stored_fields(quantiser: Quantiser, input_fractions: Iterable[int]) -> dict[str, Any]:
    """The fields of a `Version`, but for its guarantee."""
    return {
        "shaper": quantiser.shaper,
        "levels": lone_or_list(quantiser.levels),
        "step": lone_or_list(quantiser.steps),
        "input_fraction": lone_or_list(input_fractions),
        "gain": l1_gain(quantiser.shaper),
    }


@dataclass(frozen=True)
class Version(Record):
    """The floating or the fixed-point quantiser, with its figures."""

    shaper: Annotated[Shaper, At("stages")]
    levels: int | list[int]
    step: float | list[float]
    input_fraction: int | list[int]  # the input's LSB is a step times 2^-input_fraction
    gain: float  # an upper bound on ||R||_1
    guarantee: Guarantee

    @property
    def quantiser(self) -> Quantiser:
        channels = self.shaper.channels
        return Quantiser(
            self.shaper, one_each(self.levels, channels), one_each(self.step, channels)
        )

    @property
    def input_fractions(self) -> tuple[int, ...]:
        return one_each(self.input_fraction, self.shaper.channels)

    @property
    def lsbs_in_steps(self) -> Floats:
        return 2.0 ** -np.array(self.input_fractions)

    @property
    def input_lsbs(self) -> Floats:
        return self.lsbs_in_steps * self.quantiser.steps


@dataclass(frozen=True)
class FixedController(Record):
    """The controller, with a quantiser of the same R and levels behind it."""

    graph: Graph
    basis: list[list[float]]  # the sampled controller's states are this times the graph's
    measurement_ranges: list[float]  # no sensor clips while the unquantised loop keeps to these

    @property
    def references(self) -> list[Node]:
        return list(self.graph.inputs.values())[len(self.measurement_ranges) :]


@dataclass(frozen=True)
class FixedQuantiser(FixedPoint, Version):
    worst_error_seen: Annotated[float, At("simulated.worst_error")]
    controller: FixedController | None = None

    @property
    def reference_lsbs(self) -> Floats:
        return self.input_lsbs[: len(self.controller.references) if self.controller else 0]

    @property
    def reference_ranges(self) -> list[float]:
        """The size up to which each reference keeps its word off its limits."""
        words = [node.high - 1 for node in self.controller.references] if self.controller else []
        return (words * self.reference_lsbs).tolist()


def link_format(spec: QuantiserSpec, version: Version) -> LinkFormat:
    return LinkFormat(
        version.quantiser.levels,
        version.quantiser.steps,
        tuple(version.input_lsbs.tolist()),
        spec.link.codes_per_frame,
        spec.plant.sample_time,
        spec.link.max_burst or 0,
        spec.link.framing == "bare",
    )


def judged_loop(spec: QuantiserSpec, loop: ControlLoop) -> ControlLoop:
    """The loop whose error is made small. Guarantees are always of the true one."""
    if not spec.weight:
        return loop
    from ...model.impulse import state_space  # scipy.signal is slow to import

    return loop.weighted(state_space(Transfer.from_weight(spec.weight)))


@dataclass(frozen=True)
class QuantiserDesign(Design[QuantiserSpec, FixedQuantiser]):
    floating: Version
    lmi_bound: float | None = None  # on the objective, for the LMI's own filter

    def validate(self) -> None:
        spec = self.spec
        for each in filter(None, (self.floating, self.fixed)):
            levels, steps = each.quantiser.levels, each.quantiser.steps
            counts = {each.shaper.channels, *map(len, (levels, steps, each.input_fractions))}
            if (
                each.shaper.order > spec.order
                or counts != {spec.channels}
                or not (2 <= min(levels) <= max(levels) <= MAX_LEVELS and min(steps) > 0)
            ):
                raise ValueError("its order, levels or step cannot be")
        if self.fixed and bool(self.fixed.controller) != bool(spec.controller.generate):
            raise ValueError("fixed.controller does not go with controller.generate")

    @cached_property
    def loop(self) -> ControlLoop:
        return ControlLoop.of(self.spec)

    @cached_property
    def disturbed(self) -> ControlLoop:
        """The loop in which bounds are proved: with a generated controller, its errors get in."""
        return disturbed_loop(self.spec) if self.spec.sensors else self.loop

    @cached_property
    def judged(self) -> ControlLoop:
        return judged_loop(self.spec, self.disturbed)

    @property
    def latest(self) -> Version:
        return self.fixed or self.floating

    @property
    def transfer(self) -> Transfer:
        return self.floating.shaper.transfer(self.spec.order)

    @property
    def levels(self) -> tuple[int, ...]:
        return self.latest.quantiser.levels

    @property
    def full_scales(self) -> Floats:
        """The full scale of each input word, in the plant's units."""
        return self.latest.input_lsbs * 2 ** (self.input_bits - 1)

    @property
    def controller_lsbs(self) -> list[float]:
        """Those of a generated controller's inputs: the measurements, and then the references."""
        return [*self.spec.sensor_lsbs, *self.built.reference_lsbs.tolist()]

    @property
    def amplitude(self) -> float:
        """The share of full scale up to which every input is within its `signal_range`."""
        return float((self.spec.signal_ranges / self.full_scales).min())

    @property
    def io(self) -> dict[str, Any]:
        quantiser = self.latest.quantiser
        io = {
            "input_bits": self.input_bits,
            "input_lsb": lone_or_list(self.latest.input_lsbs),
            "output_bits": lone_or_list(quantiser.bits),
            "output_lsb": lone_or_list(quantiser.steps),
            "output_offset": lone_or_list(quantiser.values(0)),
            "clocks_per_sample": 1,
        }
        if self.spec.sensors:
            io |= {"sensor_bits": [*self.spec.sensor_bits], "sensor_lsb": [*self.spec.sensor_lsbs]}
        if self.fixed and self.fixed.controller:
            io["reference_bits"] = lone_or_list(x.width for x in self.fixed.controller.references)
        return io
