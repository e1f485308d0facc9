"""What is known of a modulator at each stage, as `design.json` stores it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from ....datapath.chain import LINK, second_of
from ....datapath.graph import Graph
from ....model.band import Band
from ....model.criteria import Criterion
from ....model.dither import TRIANGULAR
from ....model.look_ahead import MAX_DEPTH, PathSearch
from ....model.pulse_correction import Correction
from ....model.stability import EDGE_MARGIN, SEARCH_EDGE_MARGIN
from ....model.transfer import Transfer
from ...design import At, Design, FixedPoint
from ...ports import input_io, levels_io
from ..forms.records import ScaledForm, has_order
from ..goals import band_of, criteria_of, stated_swings
from ..keys import ModulatorSpec
from ..pin_figures import AtThePin
from ..searched import Searched
from ..simulation import StoredFigures
from ..stream.records import FixedStream


@dataclass(frozen=True)
class Integrator:
    """One stage of the CIFB. Values are in quantiser steps."""

    feed_in: float
    feedback: float
    resonance: float  # the share of the next integrator that is taken from this one
    damping: float  # the share of itself
    bits: int
    fraction: int
    swing: float
    range_reason: str
    fraction_reason: str


@dataclass(frozen=True)
class FixedCifb(FixedPoint):
    ntf: Annotated[Transfer, At("transfer")]
    stf: Annotated[Transfer, At("signal_transfer")]
    dither_span: float
    integrators: list[Integrator]
    floating: Annotated[StoredFigures, At("/simulated")]
    simulated: StoredFigures
    proved_input: float | None
    pin: AtThePin | None = None
    stream: FixedStream | None = None
    ramp_graph: Graph | None = None  # of the pop-free start and stop
    pulse_graph: Graph | None = None

    @cached_property
    def loop(self) -> Graph:
        """The graph, less the correction that a PWM has in front."""
        return second_of(self.graph)


@dataclass(frozen=True)
class CifbDesign(Design[ModulatorSpec, FixedCifb]):
    ntf: Annotated[Transfer, At("transfer")]
    searched: Annotated[Searched | None, At("search")] = None
    correction: Correction | None = None  # of a PWM's pulses
    depth: Annotated[int | None, At("look_ahead_depth")] = None  # the codes that a path remembers
    analogue: ScaledForm | None = None  # the spec's form, once it is built

    def validate(self) -> None:
        if len(self.ntf.zeros) != self.order or self.spec.order not in ("minimum", self.order):
            raise ValueError("transfer is not of the spec's order")
        is_triangular = self.spec.hardware.dither == "triangular"
        if self.fixed and (self.fixed.dither_span == TRIANGULAR) != is_triangular:
            raise ValueError("fixed.dither_span is not that of the spec's dither")
        if self.correction and self.spec.pin.stage != "pwm":
            raise ValueError("correction is given, but the output is no PWM")
        if self.fixed and bool(self.correction) != (LINK in self.fixed.graph.probes):
            raise ValueError("correction is not that of fixed.graph")
        paths = self.spec.look_ahead.paths if self.spec.look_ahead else 1
        if (paths > 1) != (1 < (self.depth or 0) <= MAX_DEPTH):
            raise ValueError("look_ahead_depth is not that of the spec")
        if self.fixed and self.fixed.graph.lanes != paths:
            raise ValueError("fixed.graph has not the spec's paths")
        if self.fixed and self.spec.ratio != (self.fixed.stream.ratio if self.fixed.stream else 0):
            raise ValueError("fixed.stream is not that of the spec")
        if (self.fixed and self.spec.form) != (self.analogue and self.analogue.form):
            raise ValueError("analogue is not of the spec's form")
        if (scaled := self.analogue) and not has_order(scaled, self.order):
            raise ValueError("analogue is not of the spec's order")
        if scaled and scaled.swing != stated_swings(self.spec, self.order).tolist():
            raise ValueError("analogue.swing is not the spec's")

    @cached_property
    def band(self) -> Band:
        return band_of(self.spec)

    @property
    def look_ahead(self) -> PathSearch | None:
        """None unless it looks ahead."""
        table = self.spec.look_ahead
        return PathSearch(table.paths, self.depth) if table and self.depth else None

    @property
    def edge_margin(self) -> float:
        """How far its stable input is stated below the largest that passes the long test."""
        return SEARCH_EDGE_MARGIN if self.look_ahead else EDGE_MARGIN

    @property
    def order(self) -> int:
        return len(self.ntf.poles)

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return (*criteria_of(self.spec), *(self.searched.criteria if self.searched else ()))

    @property
    def transfer(self) -> Transfer:
        return self.ntf

    @property
    def levels(self) -> int:
        return self.spec.levels

    @property
    def latency(self) -> int:
        """The samples by which the correction or the search delays the signal."""
        delaying = self.correction or self.look_ahead
        return delaying.latency if delaying else 0

    @property
    def io(self) -> dict[str, int | float]:
        own = {"output_bits": (self.levels - 1 - self.spec.margin).bit_length()}
        timing = {"clocks_per_sample": self.fixed.graph.clocks if self.fixed else 1}
        if self.spec.pin.stage == "pwm" or self.look_ahead:
            timing["latency"] = self.latency
        return input_io(self.input_bits) | levels_io(self.levels) | own | timing
