"""How `run` plays a file through a modulator."""

from functools import cache

from ....model.loop import Loop, LoopFactory
from ....model.stability import stable_input
from ...playback import LoopPlayback
from ..goals import audio_format
from .figures import gain_above_the_tests
from .records import CifbDesign
from .simulation import choose_dither_span, floating_loops


def playback(design: CifbDesign, is_floating: bool) -> LoopPlayback:
    fixed = design.fixed

    @cache  # choosing the dither takes a simulation, which waits until the input is accepted
    def loops() -> LoopFactory:
        return floating_loops(design, fixed.dither_span if fixed else choose_dither_span(design))

    def new_loop() -> Loop:
        return loops()()

    def limit() -> float:
        if fixed:
            return (fixed.floating if is_floating else fixed.simulated).stable_input
        return stable_input(new_loop, design.band)

    rise = 1.0 if design.spec.center else gain_above_the_tests(design)
    return LoopPlayback(audio_format(design.spec), new_loop, limit, rise)
