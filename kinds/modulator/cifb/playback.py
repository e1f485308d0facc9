"""How `run` plays a file through a modulator."""

from dataclasses import replace
from functools import cache

from ....model.loop import Loop, LoopFactory
from ....model.stability import stable_input
from ...playback import LoopPlayback
from ..goals import audio_format
from ..pin_figures import pin_of, pin_text
from .figures import gain_above_the_tests
from .pin import corrected_loops
from .records import CifbDesign
from .simulation import choose_dither_span


def playback(design: CifbDesign, is_floating: bool) -> LoopPlayback:
    fixed = design.fixed

    @cache  # choosing the dither takes a simulation, which waits until the input is accepted
    def loops() -> LoopFactory:
        return corrected_loops(design, fixed.dither_span if fixed else choose_dither_span(design))

    def new_loop() -> Loop:
        return loops()()

    def limit() -> float:
        if fixed:
            return (fixed.floating if is_floating else fixed.simulated).stable_input
        return stable_input(new_loop, design.band, margin=design.edge_margin)

    rise = 1.0 if design.spec.center else gain_above_the_tests(design)
    heard = replace(audio_format(spec := design.spec), latency=design.latency)
    if spec.pin.is_described:
        heard = replace(heard, pin=pin_of(spec), pin_text=pin_text(spec))
    return LoopPlayback(heard, new_loop, limit, rise)
