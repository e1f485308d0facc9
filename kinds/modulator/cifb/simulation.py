"""Measures a design's floating and fixed-point loops by one method."""

from ....datapath.chain import second_of
from ....datapath.fixed_loop import RoundedInput, fixed_loops
from ....datapath.graph import Graph
from ....model.dither import SPANS, TRIANGULAR
from ....model.look_ahead import LookAheadLoop
from ....model.loop import FloatLoop, LoopFactory
from ....model.pcm import PcmFront, flat_edge
from ....model.spectrum import ToneBench
from ....model.stability import optimistic_stable_input
from ....model.transfer import Transfer
from ..simulation import Simulated, measure, with_edge_skew
from .figures import expected_noise, floating_stf
from .records import CifbDesign

# Dither may take this much of the stable range, in full scale.
_DITHER_RANGE_COST = 0.1
# A working loop's noise is not below this share of the linear model's.
_QUIETEST_SHARE = 0.1


def float_loop(design: CifbDesign, dither_span: float) -> FloatLoop | LookAheadLoop:
    spec = design.spec
    if design.look_ahead:
        return LookAheadLoop(design.ntf, spec.levels, design.look_ahead, floating_stf(design))
    return FloatLoop(design.ntf, spec.levels, floating_stf(design), dither_span, spec.margin)


def floating_loops(design: CifbDesign, dither_span: float) -> LoopFactory:
    at_rest = float_loop(design, dither_span)
    return lambda: RoundedInput(at_rest.copy(), design.input_bits)


def pcm_edge(design: CifbDesign) -> float:
    spec = design.spec
    return flat_edge((spec.sample_rate or 0) / spec.ratio, spec.ratio, design.band.high)


def pcm_front(design: CifbDesign) -> PcmFront | None:
    if not design.spec.stream:
        return None
    return PcmFront.equalising(floating_stf(design), design.spec.ratio, pcm_edge(design))


def choose_dither_span(design: CifbDesign) -> float:
    """The widest dither that leaves most of the stable range, and all that the spec asks for."""
    spec = design.spec
    if not spec.hardware.dither:
        return 0.0
    if spec.hardware.dither == "triangular":
        return TRIANGULAR
    if spec.objective == "sqnr":
        # The search makes room for it: a quarter of full scale, or a step if that is less.
        return next(span for span in SPANS if span <= (spec.levels - 1) / 4)
    undithered = optimistic_stable_input(floating_loops(design, 0.0), design.band)
    # The short test overestimates the stable input, so a stated max_input needs a margin.
    stated = min((spec.stability.max_input or 0) + _DITHER_RANGE_COST, undithered)
    needed = max(undithered - _DITHER_RANGE_COST, stated)
    fitting = (
        s
        for s in SPANS
        if optimistic_stable_input(floating_loops(design, s), design.band) >= needed - 1e-9
    )
    return next(fitting, SPANS[-1])


def simulate(
    design: CifbDesign,
    new_loop: LoopFactory,
    stf: Transfer,
    claimed_input: float | None,
    floating: Simulated | None = None,
    whole: LoopFactory | None = None,
) -> Simulated:
    """Measures a loop. Give a fixed-point one the `floating` figures, to use the same tones."""
    # A tighter limit on the loss needs longer records to be resolved.
    bins = 512 * (1 if design.spec.hardware.max_loss_db >= 0.5 else 4)
    bench, floor = (
        ToneBench(new_loop, design.band, design.levels),
        _QUIETEST_SHARE * expected_noise(design),
    )
    found = measure(
        bench,
        stf,
        claimed_input,
        floor,
        bins,
        floating,
        whole=whole,
        front=pcm_front(design),
        edge_margin=design.edge_margin,
    )
    if not design.spec.pin.assumes_a_skew:
        return found
    return with_edge_skew(found, bench, design.spec.sample_rate)


def simulate_graph(
    design: CifbDesign,
    graph: Graph,
    transfers: tuple[Transfer, Transfer],
    claimed_input: float | None,
    floating: Simulated,
) -> Simulated:
    """`transfers` are its NTF and STF. A correction would distort ideal codes, so they skip it."""
    (ntf, stf), loop = transfers, second_of(graph)
    whole = None if loop is graph else fixed_loops(graph, ntf, design.levels)
    loops = fixed_loops(loop, ntf, design.levels)
    return simulate(design, loops, stf, claimed_input, floating, whole)
