"""Measures a design's floating and fixed-point loops by one method."""

from dataclasses import replace

import numpy as np

from ...datapath.fixed_loop import RoundedInput
from ...model.dither import SPANS
from ...model.loop import FloatLoop, LoopFactory
from ...model.norms import amplitude_db, power_db
from ...model.spectrum import EDGE_SKEW, ToneBench, peak_of
from ...model.stability import recovery_input, rough_edge, stable_input
from ...model.stimuli import RECORD, band_bins, tone_bin
from ...model.transfer import Transfer
from .figures import expected_noise, floating_stf
from .records import Design, Simulated

# Dither may take this much of the stable range, in full scale.
_DITHER_RANGE_COST = 0.1
# A working loop's noise is not below this share of the linear model's.
_QUIETEST_SHARE = 0.1


def floating_loops(design: Design, dither_span: float) -> LoopFactory:
    at_rest = FloatLoop(design.ntf, design.spec.levels, floating_stf(design), dither_span)
    return lambda: RoundedInput(at_rest.copy(), design.input_bits)


def choose_dither_span(design: Design) -> float:
    """The widest dither that leaves most of the stable range, and all that the spec asks for."""
    spec = design.spec
    if not spec.hardware.dither:
        return 0.0
    if spec.objective == "sqnr":
        # The search makes room for it: a quarter of full scale, or a step if that is less.
        return next(span for span in SPANS if span <= (spec.levels - 1) / 4)
    undithered = rough_edge(floating_loops(design, 0.0), design.band)
    # The short test flatters, so a stated range needs a margin.
    stated = min((spec.stability.max_input or 0) + _DITHER_RANGE_COST, undithered)
    needed = max(undithered - _DITHER_RANGE_COST, stated)
    fitting = (
        s for s in SPANS if rough_edge(floating_loops(design, s), design.band) >= needed - 1e-9
    )
    return next(fitting, SPANS[-1])


def gain_error_db(bench: ToneBench, stf: Transfer, amplitude: float) -> float:
    """The most that a simulated tone's gain differs from the linear model's."""
    first, *_, last = band_bins(bench.band)
    bins = np.array([first + 3, tone_bin(bench.band), last - (3 if last == RECORD // 2 else 1)])
    gains = np.abs(stf.response(bins / RECORD))
    # Each tone comes out at the same amplitude, which the loop is known to take.
    powers = [
        bench.measure(amplitude / max(g, 1), int(b)).signal
        for b, g in zip(bins, gains, strict=True)
    ]
    expected = amplitude_db(amplitude * np.minimum(gains, 1) / np.sqrt(2))
    return float(np.abs(power_db(powers) - expected).max())


def measure(
    bench: ToneBench,
    stf: Transfer,
    claimed_input: float | None,
    noise_floor: float,
    bins: int = 512,
    floating: Simulated | None = None,
) -> Simulated:
    stable = stable_input(bench.new_loop, bench.band, claimed_input)
    top = max(floating.stable_input if floating else stable, 0.01)
    sweep = bench.sweep(stable)
    peak_sqnr, peak_input = peak_of(sweep)
    return Simulated(
        stable_input=stable,
        recovery_input=recovery_input(bench.new_loop, bench.band, stable),
        peak_sqnr_db=peak_sqnr,
        peak_input=peak_input,
        mean_noise_db=bench.mean_noise_db(0.9 * top, bins, noise_floor),
        gain_error_db=gain_error_db(bench, stf, top / 2),
        sqnr_db=sweep,
    )


def simulate(
    design: Design,
    new_loop: LoopFactory,
    stf: Transfer,
    claimed_input: float | None,
    floating: Simulated | None = None,
) -> Simulated:
    """A fixed-point loop is given its `floating` one's figures, so that it meets the same tones."""
    # A tighter limit on the loss needs longer records to be resolved.
    bins = 512 * (1 if design.spec.hardware.max_loss_db >= 0.5 else 4)
    bench, floor = (
        ToneBench(new_loop, design.band, design.levels),
        _QUIETEST_SHARE * expected_noise(design),
    )
    found, rate = measure(bench, stf, claimed_input, floor, bins, floating), design.spec.sample_rate
    if design.levels > 2 or not (rate and found.peak_input):
        return found
    return replace(found, skewed_sqnr_db=bench.skewed_sqnr_db(found.peak_input, EDGE_SKEW * rate))
