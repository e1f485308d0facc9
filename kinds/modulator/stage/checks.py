"""The checks of a ramp, and of the Verilog that joins it to its core and its pulses."""

import tempfile
from pathlib import Path

import numpy as np

from ....codegen.rendering import render
from ....cosim.pins import Bus, Module, PinModel
from ....cosim.simulators import simulator
from ....cosim.sources import Sources
from ....datapath.compiled import CompiledGraph
from ....datapath.fixed_loop import to_words
from ....datapath.graph import Graph
from ....datapath.vectors import varied_samples
from ....model.arrays import Floats, Words
from ....model.band import a_weighting
from ....model.norms import amplitude_db
from ....model.pin import Pin
from ...checks import FIXED_MODEL, Check
from ...summary import hertz
from ..keys import ModulatorSpec
from ..pin_figures import pin_text
from . import TEMPLATES
from .cores import Channel, output_ticks
from .ramp import SILENCE, ramped, rise_of

_QUIETER_DB = 12.0
_HEARD = 16e3
_REST, _MOST_PLAYED_TICKS = 8, 2**21


def output_module(spec: ModulatorSpec, channel: Channel, pulses: Graph) -> str:
    ticks = output_ticks(spec, channel.core)
    return render(
        TEMPLATES / "output.v.j2",
        channel=channel,
        graph=pulses,
        ticks=ticks,
        about=pin_text(spec).partition(",")[0],
        clock=spec.sample_rate and hertz(ticks * spec.sample_rate),
        silence=SILENCE,
    )


def _session(channel: Channel, words: Words, after: int) -> tuple[Words, Words, Words]:
    """The input words, play and the pin's codes: at rest, rising, `words`, and `after` more."""
    rise = len(rise_of(channel.ramp)) if channel.ramp else 0
    core = CompiledGraph(channel.core, [channel.core.output])
    [played] = core.run(core.new_state(), words := np.pad(words, (0, after)))
    play = np.pad(np.ones(rise + len(words) - after, np.int64), (_REST, after))
    words, codes = (np.pad(each, (_REST + rise, 0)) for each in (words, played))
    return words, play, ramped(channel.ramp, codes, play)[0] if channel.ramp else codes


def _heard_peak(levels: Floats, rate: float) -> float:
    frequencies = np.fft.rfftfreq(size := 1 << len(levels).bit_length(), 1 / rate)
    weight = a_weighting(frequencies) / np.hypot(1, (frequencies / _HEARD) ** 8)
    return float(np.abs(np.fft.irfft(np.fft.rfft(levels, size) * weight)).max())


def pop_check(spec: ModulatorSpec, channel: Channel, rate: float) -> Check:
    assert channel.ramp
    silence = np.zeros(4 * SILENCE, np.int64)
    _, play, codes = _session(channel, silence, len(rise_of(channel.ramp)) + _REST)
    levels = codes / (spec.levels - 1)
    # A coarse loop's own noise can be as loud as a ramp's.
    played = levels[np.flatnonzero(play)[-len(silence) :]] - 0.5
    floor = 2 * _heard_peak(played * np.hanning(len(played)), rate)
    pop, plain = _heard_peak(levels, rate), _heard_peak(play / 2, rate)
    quieter, rests = float(amplitude_db(plain / pop)), not (codes[:_REST].any() or codes[-2:].any())
    detail = f"the A-weighted peak is {quieter:.0f} dB below that of a plain start"
    return Check(
        "pop",
        2,
        "The pin starts and stops with no pop, and rests low",
        FIXED_MODEL,
        rests and (quieter >= _QUIETER_DB or pop <= floor),
        detail if rests else "it does not rest low",
    )


def output_checks(
    spec: ModulatorSpec, channel: Channel, amplitude: float, folder: Path
) -> list[Check]:
    """`NAME_output` as it lies on disk, against the pin's model on every tick."""
    name, ticks, bits = spec.name, output_ticks(spec, channel.core), channel.core.input.width
    part = min(max(_MOST_PLAYED_TICKS // ticks // 64, 2) * 8, 256)
    varied = to_words(varied_samples(amplitude, part, seed=4), bits)
    words, play, codes = _session(channel, varied, 4 * part if channel.ramp else 0)
    inputs = Bus({"rst": 1, "play": 1, "in_data": bits})
    # A period starts on the clock after the first, which takes the code of the reset.
    given = inputs.packed({"rst": 0, "play": play, "in_data": words}).repeat(ticks)
    given = np.append(inputs.packed({"rst": [1, 1, 0], "play": 0, "in_data": 0}), given)
    files = [f"{name}{part}.v" for part in ("", "_pin", "_output", *["_ramp"] * bool(channel.ramp))]
    with tempfile.TemporaryDirectory() as scratch:
        for file in files:
            Sources(folder, name, channel.core).copy(f"rtl/{file}", Path(scratch))
        module = Module(f"{name}_output", "clk", inputs, Bus({"pin": 1}))
        found = PinModel.of_verilog(files, module, Path(scratch)).run(given)[3:].reshape(-1, ticks)
    used, places = np.unique(codes, return_inverse=True)
    pin, late = Pin(spec.levels, spec.pin.stage, spec.pin.is_centred), channel.clocks // ticks + 1
    shapes = np.array([pin.areas(np.array([code]), ticks) > 0.5 for code in used])
    expected = shapes[np.append(np.zeros(late, int), places[:-late])]
    wrong = np.flatnonzero((found != expected).any(axis=1))
    detail = f"first differs in period {wrong[0]:,}" if wrong.size else f"{found.size:,} ticks"
    claim = "From samples to the pin, it gives the model's waveform on every tick"
    engine = f"rtl/{name}_output.v in {simulator().label}"
    return [Check("output", 3, claim, engine, not wrong.size, detail)]
