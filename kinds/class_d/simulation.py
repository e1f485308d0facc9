"""Measures a class-D modulator's floating and fixed-point loops by one method."""

from ...datapath.fixed_loop import RoundedInput
from ...model.horizon import FloatHorizon
from ...model.loop import LoopFactory
from ...model.norms import power_db
from ...model.spectrum import ToneBench, ToneResult
from ...model.stability import recovery_input, stable_input
from ...model.stimuli import LOW_BIN
from ...model.switching import noise_near, switching_rate
from .records import ClassDDesign, Simulated


def floating_loops(design: ClassDDesign) -> LoopFactory:
    at_rest = FloatHorizon(design.modulator)
    return lambda: RoundedInput(at_rest.copy(), design.input_bits)


def gain_db(result: ToneResult, amplitude: float) -> float:
    return float(power_db(2 * result.signal / amplitude**2))


def simulate(
    design: ClassDDesign,
    new_loop: LoopFactory,
    claimed_input: float | None,
    floating: Simulated | None = None,
) -> Simulated:
    """Measures a loop. Give a fixed-point one the `floating` figures, to use the same tones."""
    spec = design.spec
    stable = stable_input(new_loop, design.band, claimed_input)
    amplitude = (
        min(floating.sinad_input, max(stable, 0.01)) if floating else design.sinad_input(stable)
    )
    bench = ToneBench(new_loop, design.band, spec.levels)
    result = bench.measure(amplitude, LOW_BIN)
    return Simulated(
        stable_input=stable,
        recovery_input=recovery_input(new_loop, design.band, stable),
        sinad_input=amplitude,
        sinad_db=result.sqnr_db,
        gain_db=gain_db(result, amplitude),
        mean_noise_db=noise_near(bench, amplitude),
        switching=min(switching_rate(new_loop, design.rated_input(stable), design.band), 1.0),
    )
