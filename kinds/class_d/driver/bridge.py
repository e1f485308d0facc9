"""Measures a driver's Verilog with a model of the bridge and its load."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np

from ....cosim.sources import Sources, write_files
from ....datapath.fixed_loop import to_words
from ....datapath.node import Node
from ....model.arrays import Floats
from ....model.spectrum import ToneResult, tone_result
from ....model.stimuli import LOW_BIN, RAMP, RECORD, SETTLE, tone, tone_bin
from ...checks import Check
from ..checks import switching_checks
from ..records import AtBridge, ClassDDesign
from ..simulation import gain_db
from .bench import BRIDGE, CHANGES, IS_FAULTED, OVERLOADS, SHORTS, TURN_ONS, DriverModel
from .files import rtl_files
from .stage import Flaws, known_delays

_STRETCH = 8192
_DC_LEVELS = 15
_MODELS: weakref.WeakKeyDictionary[Node, DriverModel] = weakref.WeakKeyDictionary()
T = TypeVar("T")
R = TypeVar("R")


def _compiled(design: ClassDDesign, files: dict[str, str]) -> DriverModel:
    scratch = Path(tempfile.mkdtemp())
    try:
        write_files(scratch / "given", {path: text.encode() for path, text in files.items()})
        sources = Sources(scratch / "given", design.spec.name, design.built.loop)
        model = DriverModel(sources, design.built.driver, scratch)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(model, shutil.rmtree, scratch, ignore_errors=True)
    return model


def emitted_driver(design: ClassDDesign) -> DriverModel:
    """The design's driver, compiled from a scratch copy that lasts as long as its graph."""
    key = design.built.loop.overload
    if key not in _MODELS:
        _MODELS[key] = _compiled(design, rtl_files(design))
    return _MODELS[key]


def was_measured(design: ClassDDesign, model: DriverModel) -> bool:
    """Whether this very design took its figures from the same Verilog. A stored one never did."""
    emitted = _MODELS.get(design.built.loop.overload)
    return bool(emitted and emitted.logic == model.logic)


def uncorrected_driver(design: ClassDDesign) -> DriverModel:
    """The same, but its loop is not told of the dead time's error."""
    area, moment, _ = design.built.driver.field_bits
    zeros = f"assign measured = {area + moment}'d{(1 << area - 1 << moment) + (1 << moment - 1)};"
    files = rtl_files(design).items()
    return _compiled(design, {k: re.sub(r"assign measured = .*;", zeros, v) for k, v in files})


def play(
    design: ClassDDesign,
    model: DriverModel,
    samples: Floats,
    flaws: Flaws | None = None,
    each_clock: bool = False,
) -> Floats:
    """Simulates from reset, by default with an ideal bridge."""
    flaws = flaws or known_delays(design.spec)
    with model.stream(design.load, design.spec.clock, flaws, each_clock) as process:
        return process(to_words(samples, design.input_bits))


def each(function: Callable[[T], R], values: Iterable[T]) -> list[R]:
    """The simulations are other programs, so two can run at once."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(function, values))


def tone_at_bridge(design: ClassDDesign, rows: Floats, fft_bin: int = LOW_BIN) -> ToneResult:
    return tone_result(rows[SETTLE:, BRIDGE], fft_bin, design.band, int(rows[:, OVERLOADS].sum()))


def played_tone(
    design: ClassDDesign,
    model: DriverModel,
    flaws: Flaws | None,
    amplitude: float,
    fft_bin: int = LOW_BIN,
) -> ToneResult:
    return tone_at_bridge(design, play(design, model, tone(amplitude, fft_bin), flaws), fft_bin)


def dc_levels(top: float) -> Floats:
    """The driver idles on an input of exactly 0, so the lowest level is just above it."""
    return np.linspace(0.001, top, _DC_LEVELS)


def staircase(levels: Floats) -> Floats:
    """Each level is reached by a ramp, and then held."""
    starts = np.arange(len(levels)) * (RAMP + _STRETCH)
    times = np.column_stack([starts + RAMP, starts + RAMP + _STRETCH]).ravel()
    return np.interp(np.arange(times[-1]), np.append(0, times), np.append(0, np.repeat(levels, 2)))


def held_levels(
    design: ClassDDesign, model: DriverModel, levels: Floats, flaws: Flaws | None = None
) -> Floats:
    """The rows for each constant input."""
    rows = play(design, model, staircase(levels), flaws)
    return rows.reshape(len(levels), RAMP + _STRETCH, -1)[:, RAMP:]


def measure_bridge(design: ClassDDesign, model: DriverModel) -> AtBridge:
    spec, clip, amplitude = (
        design.spec,
        design.built.driver.clip,
        design.built.simulated.sinad_input,
    )
    loudest = [tone(clip, LOW_BIN), tone(clip, tone_bin(design.band))]
    loudest.append(staircase(np.repeat([clip, -clip], RECORD // _STRETCH // 2)))
    # A driver with feedback stops if its input clips for long.
    longest = design.built.driver.fade_samples // 8 if spec.feedback else SETTLE
    abuse = np.repeat([0.0, 1.0, -1.0, 1.0, -1.0], min(SETTLE, longest))
    recovering = np.concatenate([abuse, tone(amplitude / 2, LOW_BIN)[: 2 * _STRETCH]])
    inputs = [tone(amplitude, LOW_BIN), *loudest, recovering]
    rows, *loud, after = each(lambda samples: play(design, model, samples), inputs)
    held = held_levels(design, model, dc_levels(design.rated_input(clip)))
    result, runs = tone_at_bridge(design, rows), [rows, *held, *loud]
    legs = 1 + design.built.driver.pulses.is_full
    return AtBridge(
        sinad_db=result.sqnr_db,
        gain_db=gain_db(result, amplitude),
        switching=float(max(held[..., CHANGES].mean(axis=1).max(), rows[SETTLE:, CHANGES].mean())),
        leg_frequency=float(rows[SETTLE:, TURN_ONS].mean()) * spec.sample_rate / legs,
        overloads=int(sum(run[:, [OVERLOADS, IS_FAULTED]].sum() for run in runs)),
        shorts=int(sum(run[:, SHORTS].sum() for run in (*runs, after))),
        recovers=not after[abuse.size + SETTLE :, [OVERLOADS, IS_FAULTED]].any(),
    )


def bridge_checks(design: ClassDDesign, found: AtBridge, label: str) -> list[Check]:
    engine, clip = f"{label}, with the bridge", design.built.driver.clip
    return [
        Check(
            "bridge_signal",
            3,
            "The driver follows its input, with no overload up to its limit",
            engine,
            not (found.overloads or found.shorts) and found.sinad_db > 0,
            f"{found.overloads} overloads and {found.shorts} shorted clocks for DC and tones up to "
            f"{clip:g}; SINAD {found.sinad_db:.1f} dB",
        ),
        *switching_checks(design, 3, "The driver", engine, found.switching),
        Check(
            "bridge_recovery",
            3,
            "The driver recovers from full-scale steps",
            engine,
            found.recovers,
            f"{'no' if found.recovers else 'still an'} overload or fault {SETTLE} samples later",
        ),
    ]
