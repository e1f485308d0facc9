"""A low-pass modulator as the core of an FPGA's stereo DAC."""

from ...datapath.graph import Graph
from ...hdl.audio.pacer import FRAME_RATE
from ...hdl.fpga.audio_top import BAND_EDGES, AudioCore, CodePins
from ...hdl.fpga.project import Codes
from ...model.band import Band
from .keys import AnyModulator


def audio_core(
    spec: AnyModulator, graph: Graph, band: Band, stable_input: float, signal_gain: float = 1.0
) -> AudioCore | None:
    """None unless the band is a low-pass one for audio."""
    rate = spec.sample_rate or spec.osr * FRAME_RATE
    if band.low or not BAND_EDGES[0] <= rate / (2 * spec.osr) <= BAND_EDGES[1]:
        return None
    pins, codes = CodePins(spec.name, graph.output.width), Codes(spec.levels, band.high)
    return AudioCore(
        spec.name, graph, graph.input.width, rate, stable_input, pins, signal_gain, codes
    )
