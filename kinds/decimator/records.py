"""What is known of a decimator, as `design.json` stores it."""

from dataclasses import dataclass
from functools import cached_property

from ...datapath.multirate import Chain
from ...model.decimation import Decimator, Figures, Filter, Goal
from ...model.transfer import Transfer
from ..design import Design, FixedPoint
from .goals import goal_of
from .keys import DecimatorSpec


@dataclass(frozen=True)
class Simulated:
    """For the stream's tone, in the band."""

    stream_sinad_db: float
    floating_sinad_db: float
    sinad_db: float
    loss_db: float  # the rise in the noise, with the gain's ripple taken out


@dataclass(frozen=True)
class FixedDecimator(FixedPoint):
    chain: Chain
    stages: tuple[Filter, ...]
    gain: float  # of the words in front, which a power of two cannot take to 1
    output_lsb: float
    error_bound: float  # in LSBs of the output
    simulated: Simulated | None = None


@dataclass(frozen=True)
class DecimatorDesign(Design[DecimatorSpec, FixedDecimator]):
    stages: tuple[Filter, ...]
    blocker: int

    def validate(self) -> None:
        spec, fixed = self.spec, self.fixed
        if spec.named_modulator or spec.block_dc is True:
            raise ValueError("spec has not been filled in")
        if not (spec.ripple_db and spec.alias_db and spec.hardware.output_bits):
            raise ValueError("spec lacks its defaults")
        if self.floating.rates[-1] != 1 or bool(self.blocker) != bool(spec.block_dc):
            raise ValueError("stages are not those of the spec")
        if fixed and (fixed.chain.ratio, fixed.chain.levels) != (spec.whole_ratio, spec.codes):
            raise ValueError("fixed.chain has not the spec's ratio and levels")

    @cached_property
    def goal(self) -> Goal:
        return goal_of(self.spec)

    @cached_property
    def floating(self) -> Decimator:
        return Decimator(self.spec.whole_ratio, self.stages, blocker=self.blocker)

    @cached_property
    def rounded(self) -> Decimator:
        return Decimator(self.spec.whole_ratio, self.built.stages, self.built.gain, self.blocker)

    @cached_property
    def figures(self) -> list[Figures]:
        """Before rounding, and then after any."""
        versions = [self.floating, *([self.rounded] if self.fixed else [])]
        return list(map(self.goal.figures, versions))

    @property
    def transfer(self) -> Transfer:
        """The last stage's. The whole cascade has too many roots to be of use."""
        return self.stages[-1].transfer

    @property
    def chain(self) -> Chain | None:
        return self.fixed.chain if self.fixed else None

    @property
    def input_bits(self) -> int:
        return (self.spec.codes - 1).bit_length()

    @property
    def output_bits(self) -> int:
        assert self.spec.hardware.output_bits, "the defaults are filled in"
        return self.spec.hardware.output_bits

    @property
    def io(self) -> dict[str, int | float]:
        fixed = self.fixed
        timing = (
            {"clocks_per_sample": fixed.chain.clocks, "latency_clocks": fixed.chain.latency}
            if fixed
            else {}
        )
        return {
            "input_bits": self.input_bits,
            "input_lsb": 2 / (self.spec.codes - 1),
            "input_offset": -1.0,
            "output_bits": self.output_bits,
            "output_lsb": fixed.output_lsb if fixed else 2.0 ** (1 - self.output_bits),
            "output_offset": 0.0,
            "ratio": self.spec.whole_ratio,
            **timing,
        }
