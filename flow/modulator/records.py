"""What is known of a modulator at each stage, as `design.json` stores it."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...datapath.graph import Graph
from ...model.band import Band, band_of
from ...model.criteria import Criterion, criteria_of, peak_bound, power_bound
from ...model.spectrum import peak_of
from ...model.transfer import Transfer
from ...spec.modulator import ModulatorSpec
from ..checks import Check
from ..ports import input_io, levels_io


@dataclass(frozen=True)
class Simulated:
    """One loop's figures by the measuring method. Amplitudes are in full scale."""

    stable_input: float
    recovery_input: float | None
    peak_sqnr_db: float
    peak_input: float
    mean_noise_db: float
    gain_error_db: float
    sqnr_db: list[float | None]  # at 0.01, 0.02, ... 1; None past the stable input
    skewed_sqnr_db: float | None = None  # at peak_input, for a one-bit pin with EDGE_SKEW

    @property
    def is_swept_too_far(self) -> bool:
        """Builds of the first release were, and quote a peak that may lie past the stable input."""
        return peak_of(self.sqnr_db)[1] > self.stable_input

    def within_its_range(self) -> "Simulated":
        if (self.peak_sqnr_db, self.peak_input) != peak_of(self.sqnr_db):
            return self  # it was edited, which verify must still find
        peak_sqnr_db, peak_input = peak_of(self.sqnr_db, self.stable_input)
        return replace(self, peak_sqnr_db=peak_sqnr_db, peak_input=peak_input)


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
class FixedDesign:
    ntf: Transfer
    stf: Transfer
    graph: Graph
    dither_span: float
    integrators: list[Integrator]
    floating: Simulated
    simulated: Simulated
    proved_input: float | None = None


@dataclass(frozen=True)
class Searched:
    """The bounds that the search for the best SQNR chose, and what the floating model then gave."""

    h2_squared: float
    hinf: float
    peak_sqnr_db: float


@dataclass(frozen=True)
class Design:
    spec: ModulatorSpec  # with every default filled in
    ntf: Transfer
    fixed: FixedDesign | None = None
    checks: tuple[Check, ...] = ()
    searched: Searched | None = None

    @cached_property
    def band(self) -> Band:
        return band_of(self.spec)

    @property
    def order(self) -> int:
        return len(self.ntf.poles)

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        stated, found = criteria_of(self.spec), self.searched
        if not found:
            return stated
        return (*stated, power_bound(found.h2_squared), peak_bound(found.hinf))

    @property
    def built(self) -> FixedDesign:
        assert self.fixed, "only a built design is asked for this"
        return self.fixed

    @property
    def transfer(self) -> Transfer:
        return self.ntf

    @property
    def graph(self) -> Graph | None:
        return self.fixed.graph if self.fixed else None

    @property
    def levels(self) -> int:
        return self.spec.levels

    @property
    def input_bits(self) -> int:
        assert self.spec.hardware.input_bits, "the floating design fills this in"
        return self.spec.hardware.input_bits

    @property
    def io(self) -> dict[str, int | float]:
        timing = {"clocks_per_sample": 1}
        return input_io(self.input_bits) | levels_io(self.levels) | timing
