"""How `run` plays a file through a class-D modulator, or through its driver and the bridge."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from ...cosim.sources import Sources
from ...datapath.fixed_loop import to_words
from ...model.arrays import Floats
from ...model.stability import stable_input
from ...spec.errors import InfeasibleError
from ..playback import AudioFormat, Channel, LoopPlayback
from .driver.bench import IS_FAULTED, LOAD, OVERLOADS, DriverModel
from .driver.stage import real_flaws
from .records import ClassDDesign
from .simulation import floating_loops


def playback(design: ClassDDesign) -> LoopPlayback:
    spec, loops = design.spec, floating_loops(design)

    def limit() -> float:
        if design.fixed:
            return design.fixed.driver.clip
        return stable_input(loops, design.band, spec.stability.max_input)

    return LoopPlayback(AudioFormat(spec.sample_rate, spec.osr, spec.levels), loops, limit)


@dataclass(frozen=True)
class Bridges:
    design: ClassDDesign

    @property
    def is_default(self) -> bool:
        spec = self.design.spec
        return spec.hardware.dead_time is not None or bool(spec.feedback)

    def channels(self, folder: Path, count: int, stack: ExitStack) -> tuple[str, list[Channel]]:
        design, spec, fixed = self.design, self.design.spec, self.design.built
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        model = DriverModel(Sources(folder, spec.name, fixed.loop), fixed.driver, scratch)
        flaws = real_flaws(spec)

        def new_channel() -> Channel:
            process = stack.enter_context(model.stream(design.load, spec.clock, flaws))

            def channel(samples: Floats) -> tuple[Floats, int]:
                rows = process(to_words(samples, design.input_bits))
                if rows[:, IS_FAULTED].any():
                    raise InfeasibleError(
                        f"{folder}: the driver found a fault, and turned its gates off. Nothing "
                        f"was written. Keep the input within {fixed.driver.clip:g} of full scale."
                    )
                return (rows[:, LOAD] + 1) / spec.step, int(rows[:, OVERLOADS].sum())

            return channel

        label = f"{model.label}, with the bridge and its load"
        return label, [new_channel() for _ in range(count)]
