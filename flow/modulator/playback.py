"""How `run` plays a file through a modulator: the rates, and the level."""

from functools import cached_property
from pathlib import Path

from ...model.loop import Loop, LoopFactory
from ...model.stability import stable_input
from ..streams.audio import audio_rates, gain_to_fit, overload_note
from ..streams.plan import Rates
from ..streams.sources import Source
from .figures import gain_above_the_tests
from .records import Design
from .simulation import choose_dither_span, floating_loops


class ModulatorPlayback:
    full_scale = None

    def __init__(self, design: Design, is_floating: bool) -> None:
        self._design, self._is_floating = design, is_floating

    @cached_property
    def _float_loops(self) -> LoopFactory:
        design, fixed = self._design, self._design.fixed
        return floating_loops(design, fixed.dither_span if fixed else choose_dither_span(design))

    @cached_property
    def _stable_input(self) -> float:
        if fixed := self._design.fixed:
            return (fixed.floating if self._is_floating else fixed.simulated).stable_input
        return stable_input(self._float_loops, self._design.band)

    def rates(self, source: Source, output: Path) -> Rates:
        return audio_rates(self._design.spec, source, output)

    def new_float_loop(self) -> Loop:
        return self._float_loops()

    def audio_gain(self, peak: float) -> float:
        return gain_to_fit(peak, self._stable_input / gain_above_the_tests(self._design))

    def overload_note(self, count: int, peak: float) -> str:
        if not self._stable_input:
            return (
                "The loop is unstable at any input. Lower stability.hinf or order, or raise levels."
            )
        return overload_note(count, self._stable_input, peak)
