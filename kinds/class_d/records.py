"""What is known of a class-D driver at each stage, as `design.json` stores it."""

from dataclasses import dataclass
from typing import Annotated

from ...datapath.graph import Graph
from ...model.band import Band
from ...model.horizon import Modulator
from ...model.switching import SINAD_INPUT
from ...model.transfer import Transfer
from ...model.weight import Weight
from ...synth.class_d.safe_level import SafeLevel
from ..design import At, Design, FixedPoint
from ..ports import input_io, levels_io
from .driver.loop import Driver
from .keys import ClassDSpec
from .stage_keys import Load


@dataclass(frozen=True)
class Simulated:
    """The simulated figures of the modulator alone. Amplitudes are in full scale."""

    stable_input: float
    recovery_input: float | None
    sinad_input: float
    sinad_db: float
    gain_db: float
    mean_noise_db: float
    switching: float  # the most level changes a sample, or 1 if it overloads


@dataclass(frozen=True)
class AtBridge:
    """The figures of the driver's Verilog, with ideal switches and diodes, into the spec's load."""

    sinad_db: float
    gain_db: float
    switching: float
    leg_frequency: float  # in Hz: how often a high switch turns on, on the tone of the SINAD
    overloads: int  # at the level to which it clips
    shorts: int  # shoot-through: clocks with both switches of a leg on
    recovers: bool


@dataclass(frozen=True)
class Regulated:
    """What feedback adds to the figures at the real bridge."""

    sinad_db: float  # with no thermal noise in the sensor, as are the corners
    clean_input: float  # the most that overloads the modulator at no corner of the tolerance
    corner_sinad_db: float  # the least at those corners
    switching: float


@dataclass(frozen=True)
class AtRealBridge:
    """The figures of the driver's Verilog with the spec's power stage."""

    sinad_db: float
    rejection_db: float  # of the supply's ripple
    regulated: Regulated | None = None


@dataclass(frozen=True)
class FixedClassD(FixedPoint):
    modulator: Modulator
    z: list[str]  # the graph's signals that the search works on
    search_fraction: int
    proved: SafeLevel | None
    floating: Annotated[Simulated, At("/simulated")]
    simulated: Simulated
    driver: Driver
    loop: Annotated[Graph, At("driver_graph")]
    bridge: AtBridge | None = None
    real_bridge: AtRealBridge | None = None
    correction: Weight | None = None


@dataclass(frozen=True)
class ClassDDesign(Design[ClassDSpec, FixedClassD]):
    modulator: Modulator
    proved: SafeLevel | None
    correction: Weight | None = None  # with feedback: 1 + C, for its filter C

    def validate(self) -> None:
        spec = self.spec
        if spec.load is None or (self.fixed and not self.fixed.bridge):
            raise ValueError("it lacks the load, or the figures at the bridge")
        if spec.power_stage and self.fixed and not self.fixed.real_bridge:
            raise ValueError("it lacks the figures at the real bridge")
        for each in filter(None, (self, self.fixed)):
            if bool(each.correction) != bool(spec.feedback and spec.power_stage):
                raise ValueError("the correction does not go with the spec's feedback")
            weight, search = each.modulator.weight, each.modulator.search
            if (weight.order, search.horizon, search.levels) != (
                spec.order,
                spec.horizon,
                spec.levels,
            ):
                raise ValueError("the modulator is not of the spec's order, horizon and levels")

    @property
    def band(self) -> Band:
        return Band(0, self.spec.band)

    @property
    def load(self) -> Load:
        assert self.spec.load, "the floating design fills this in"
        return self.spec.load

    def inverse_weight(self, modulator: Modulator) -> Transfer:
        """1/W, with the gain and the delay of a W that was given."""
        ntf, given = modulator.weight.ntf, self.spec.weight
        if not given:
            return ntf
        zeros = [*ntf.zeros, *[0j] * given.relative_degree]
        gain = given.taps[1][0] / given.taps[0][0] / (given.gain or 1)
        return Transfer.from_roots(zeros, ntf.poles, gain)

    @property
    def transfer(self) -> Transfer:
        return self.inverse_weight(self.modulator)

    @property
    def levels(self) -> int:
        return self.spec.levels

    @property
    def io(self) -> dict[str, int | float]:
        timing = {"clocks_per_sample": self.spec.clocks_per_sample}
        return input_io(self.input_bits) | levels_io(self.levels) | timing

    def rated_input(self, stable_input: float) -> float:
        """The amplitude up to which `max_switching` holds."""
        return self.spec.stability.max_input or stable_input

    def sinad_input(self, stable_input: float) -> float:
        return max(min(self.rated_input(stable_input), SINAD_INPUT), 0.01)
