"""What is known of a continuous-time modulator, as `design.json` stores it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from ....model.analogue import discrete_twin
from ....model.analogue_loop import ContinuousFilter, Pulse
from ....model.band import Band
from ....model.compensation import compensated
from ....model.loop import LOW_ORDER_RUNAWAY, runaway_error
from ....model.norms import peak_gain, response_mismatch
from ....model.state_loop import LoopFilter, StateLoop
from ....model.transfer import Transfer
from ...design import At, Design, FixedPoint
from ...ports import levels_io
from ..cifb.coefficients import Cifb, sections_for
from ..goals import band_of, stated_swings
from ..keys import ModulatorSpec
from ..searched import Searched
from ..simulation import StoredFigures
from .circuit import Circuit

_RETURN_TO_ZERO_WIDTH = 0.5
_SAME_NTF = 1e-7


@dataclass(frozen=True)
class ContinuousDesign(Design[ModulatorSpec, FixedPoint]):
    ntf: Annotated[Transfer, At("transfer")]  # in s, in radians a second
    simulated: StoredFigures | None = None
    searched: Annotated[Searched | None, At("search")] = None
    # An older design has none. Its loop is `ideal` with a late DAC, and is not compensated.
    circuit: Circuit | None = None
    wiring: Annotated[str | None, At("netlist_wiring")] = None  # a digest, once it is built

    def validate(self) -> None:
        spec, circuit = self.spec, self.circuit
        if len(self.ntf.zeros) != self.order or spec.order not in ("minimum", self.order):
            raise ValueError("transfer is not of the spec's order")
        if self.fixed or bool(self.searched) != (spec.objective == "sqnr"):
            raise ValueError("it is not a continuous design of the spec's objective")
        if not circuit:
            if self.wiring or self.searched or spec.output or spec.swing or not self.is_flat:
                raise ValueError("circuit is missing")
            return
        if not circuit.has_order(self.order):
            raise ValueError("circuit is not of the spec's order")
        swing = stated_swings(spec, self.order).tolist() if self.simulated else None
        if circuit.swing != swing or bool(self.wiring) != bool(swing):
            raise ValueError("circuit is not scaled to the spec's swing")

    @property
    def transfer(self) -> Transfer:
        return self.ntf

    @property
    def order(self) -> int:
        return len(self.ntf.poles)

    @property
    def input_bits(self) -> int:
        """Only for reading a file of words."""
        return 32

    @property
    def levels(self) -> int:
        return self.spec.levels

    @property
    def io(self) -> dict[str, int | float]:
        return levels_io(self.levels)

    @property
    def rate(self) -> float:
        assert self.spec.sample_rate, "the spec requires it"
        return self.spec.sample_rate

    @property
    def is_flat(self) -> bool:
        return self.spec.hardware.signal_transfer == "flat"

    @property
    def pulse(self) -> Pulse:
        width = _RETURN_TO_ZERO_WIDTH if self.spec.pin.stage == "rz" else 1.0
        return Pulse(self.spec.loop_delay or 0.0, width)

    @cached_property
    def band(self) -> Band:
        return band_of(self.spec)

    @cached_property
    def twin(self) -> Transfer:
        return discrete_twin(self.transfer, self.rate)

    @cached_property
    def cifb(self) -> Cifb:
        """The loop filter as a CIFB, in which z - 1 stands for s over the sample rate."""
        zeros, poles = (
            [1 + s / self.rate for s in r] for r in (self.transfer.zeros, self.transfer.poles)
        )
        return Cifb.with_poles(sections_for(zeros), poles)

    @cached_property
    def ideal(self) -> ContinuousFilter:
        """The loop of `transfer`, with a DAC that holds and has no delay."""
        feedback = feed_in = np.array(self.cifb.feedback)
        if not self.is_flat:
            feed_in = np.eye(self.order)[0] * np.prod(-np.array(self.ntf.poles) / self.rate).real
        return ContinuousFilter(self.cifb.open_change, feed_in, feedback)

    @cached_property
    def real(self) -> ContinuousFilter:
        """The loop as it is built, with the spec's DAC."""
        if self.circuit:
            return self.circuit.model(self.pulse, self.band.center)
        return replace(self.ideal, pulse=self.pulse)

    def with_a_circuit(self) -> Self:
        loop = compensated(self.ideal, self.pulse)
        return replace(self, circuit=Circuit.of(loop, self.band.center))

    @cached_property
    def ideal_sampled(self) -> LoopFilter:
        return self.ideal.sampled()

    @cached_property
    def sampled(self) -> LoopFilter:
        return self.real.sampled()

    @cached_property
    def sampled_ntf(self) -> Transfer:
        """In z, of the loop as it is sampled: with its delay, its compensation and its pulse."""
        whole, ideal = self.sampled.ntf, self.ideal_sampled.ntf
        # Compensation cancels the roots that the past outputs add.
        return ideal if response_mismatch(whole, ideal, self.band) <= _SAME_NTF else whole

    @cached_property
    def stf(self) -> Transfer:
        """In z, what the gain of a tone in the band is held against."""
        return Transfer() if self.is_flat else self.ideal_sampled.stf

    @cached_property
    def runaway(self) -> float:
        """The overload threshold. A fast pole adds order, but the loop recovers as a low one does.

        The search makes no such pole.
        """
        if self.spec.objective == "sqnr":
            return runaway_error(self.ideal_sampled.ntf)
        return LOW_ORDER_RUNAWAY * peak_gain(self.twin)

    def new_loop(self) -> StateLoop:
        return StateLoop(self.sampled, self.levels, self.runaway)

    def new_ideal_loop(self) -> StateLoop:
        """Designs are chosen by this one, so that the choice does not depend on the DAC."""
        return StateLoop(self.ideal_sampled, self.levels, self.runaway)
