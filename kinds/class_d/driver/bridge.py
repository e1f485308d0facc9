"""Measures a driver's Verilog with a model of the bridge and its load."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....cosim.sources import Sources, write_files
from ....datapath.fixed_loop import to_words
from ....model.arrays import Floats
from ....model.spectrum import ToneResult, tone_result
from ....model.stimuli import LOW_BIN, RAMP, RECORD, SETTLE, tone, tone_bin
from ...checks import Check
from ..checks import switching_checks
from ..records import AtBridge, ClassDDesign
from ..simulation import gain_db
from .bench import BRIDGE, CHANGES, IDEAL, OVERLOADS, SHORTS, TURN_ONS, DriverModel, Flaws
from .files import own_files

_STRETCH = 8192
_DC_LEVELS = 15


@contextmanager
def emitted_driver(design: ClassDDesign, without_correction: bool = False) -> Iterator[DriverModel]:
    """The design's driver, compiled from a scratch copy. `without_correction` hides the error."""
    files = own_files(design)
    if without_correction:
        area, moment, _ = design.built.driver.field_bits
        zeros = (
            f"assign measured = {area + moment}'d{(1 << area - 1 << moment) + (1 << moment - 1)};"
        )
        files = {
            path: re.sub(r"assign measured = .*;", zeros, text) for path, text in files.items()
        }
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as scratch:
        write_files(Path(folder), {path: text.encode() for path, text in files.items()})
        sources = Sources(Path(folder), design.spec.name, design.built.loop)
        yield DriverModel(sources, design.built.driver, Path(scratch))


def play(
    design: ClassDDesign,
    model: DriverModel,
    samples: Floats,
    flaws: Flaws = IDEAL,
    each_clock: bool = False,
) -> Floats:
    """Simulates from reset. The sensor's delay is the spec's plus that of `flaws`."""
    flaws = replace(flaws, late_clocks=flaws.late_clocks + design.built.driver.sense_clocks)
    with model.stream(design.load, design.spec.clock, flaws, each_clock) as process:
        return process(to_words(samples, design.input_bits))


def tone_at_bridge(design: ClassDDesign, rows: Floats, fft_bin: int = LOW_BIN) -> ToneResult:
    return tone_result(rows[SETTLE:, BRIDGE], fft_bin, design.band, int(rows[:, OVERLOADS].sum()))


def _staircase(levels: Floats) -> Floats:
    """Each level is reached by a ramp, and then held."""
    starts = np.arange(len(levels)) * (RAMP + _STRETCH)
    times = np.column_stack([starts + RAMP, starts + RAMP + _STRETCH]).ravel()
    return np.interp(np.arange(times[-1]), np.append(0, times), np.append(0, np.repeat(levels, 2)))


def held_levels(design: ClassDDesign, model: DriverModel, levels: Floats) -> Floats:
    """The rows for each constant input."""
    rows = play(design, model, _staircase(levels))
    return rows.reshape(len(levels), RAMP + _STRETCH, -1)[:, RAMP:]


def measure_bridge(design: ClassDDesign, model: DriverModel) -> AtBridge:
    spec, clip, amplitude = (
        design.spec,
        design.built.driver.clip,
        design.built.simulated.sinad_input,
    )
    rows = play(design, model, tone(amplitude, LOW_BIN))
    result, rated = tone_at_bridge(design, rows), design.rated_input(clip)
    # The driver idles on an input of exactly 0, so the lowest level is just above it.
    held = held_levels(design, model, np.linspace(0.001, rated, _DC_LEVELS))
    loudest = [tone(clip, LOW_BIN), tone(clip, tone_bin(design.band))]
    loudest.append(_staircase(np.repeat([clip, -clip], RECORD // _STRETCH // 2)))
    runs = [rows, *held, *(play(design, model, samples) for samples in loudest)]
    abuse = np.repeat([0.0, 1.0, -1.0, 1.0, -1.0], SETTLE)
    after = play(
        design, model, np.concatenate([abuse, tone(amplitude / 2, LOW_BIN)[: 2 * _STRETCH]])
    )
    legs = 1 + design.built.driver.pulses.is_full
    return AtBridge(
        sinad_db=result.sqnr_db,
        gain_db=gain_db(result, amplitude),
        switching=float(max(held[..., CHANGES].mean(axis=1).max(), rows[SETTLE:, CHANGES].mean())),
        leg_frequency=float(rows[SETTLE:, TURN_ONS].mean()) * spec.sample_rate / legs,
        overloads=int(sum(run[:, OVERLOADS].sum() for run in runs)),
        shorts=int(sum(run[:, SHORTS].sum() for run in (*runs, after))),
        recovers=not after[abuse.size + SETTLE :, OVERLOADS].any(),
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
            f"{'no' if found.recovers else 'still an'} overload {SETTLE} samples later",
        ),
    ]
