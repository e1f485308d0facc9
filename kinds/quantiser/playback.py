"""How `run` plays a file through a quantiser: in the plant's units, with no loop round it."""

from dataclasses import replace

from ...model.loop import Loop
from ...model.quantiser import FloatQuantiser
from ..playback import AudioFormat, Playback
from .figures import listed
from .records import QuantiserDesign


class QuantiserPlayback(Playback):
    def __init__(self, design: QuantiserDesign, is_floating: bool) -> None:
        self._design = design
        self._version = design.floating if is_floating else design.latest
        self.full_scales = tuple(design.full_scales.tolist())
        self.format = AudioFormat(design.spec.sample_rate)

    def new_float_loop(self) -> Loop:
        # The codes must mean what design.json says, so the step is the latest one.
        latest = self._design.latest.quantiser
        shaper = self._version.quantiser.shaper
        return FloatQuantiser(replace(latest, shaper=shaper), self._design.full_scales)

    def overload_note(self, count: int, peak: float) -> str:
        limits = listed(self._design.spec.signal_ranges)
        found = f"Its input peaks at {peak * self.full_scales[0]:.4g}, and signal_range is {limits}"
        if self.inputs > 1:
            found = f"Its inputs' signal_range is {limits}"
        return (
            f"The quantiser saturated on {count:,} samples. {found}. "
            "That range is proved for the closed loop, which a file does not have."
        )
