"""How `run` plays a file through a quantiser: in the plant's units, with no loop round it."""

from dataclasses import replace
from pathlib import Path

from ...model.loop import Loop
from ...model.shaper import FloatQuantiser
from ...spec.errors import InputError
from ..streams.plan import Rates
from ..streams.source import Source
from .records import Design


class QuantiserPlayback:
    can_resample = is_linear = False

    def __init__(self, design: Design, is_floating: bool) -> None:
        self._design = design
        self._version = design.floating if is_floating else design.latest
        self.full_scale = design.full_scale

    def rates(self, source: Source, output: Path) -> Rates:
        if source.is_audio or output.suffix.lower() not in (".csv", ".npy"):
            raise InputError(
                f"{source.path if source.is_audio else output}: a quantiser's signal is in the "
                "plant's units, and is not audio. Use .csv or .npy."
            )
        return Rates(self._design.spec.sample_rate, None, None)

    def new_float_loop(self) -> Loop:
        # The codes must mean what design.json says, so the step is the latest one.
        latest = self._design.latest.quantiser
        shaper = self._version.quantiser.shaper
        return FloatQuantiser(replace(latest, shaper=shaper), self.full_scale)

    def audio_gain(self, peak: float) -> float:
        return 1.0

    def overload_note(self, count: int, peak: float) -> str:
        limit = self._design.spec.signal_range
        return (
            f"The quantiser saturated on {count:,} samples. Its input peaks at "
            f"{peak * self.full_scale:.4g}, and signal_range is {limit:g}. "
            "That range is proved for the closed loop, which a file does not have."
        )
