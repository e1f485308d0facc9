"""Passes a file through an engine, a block at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..datapath.fixed_loop import to_words
from ..kinds.design import AnyDesign
from ..kinds.playback import Channel, Playback
from ..kinds.progress import Progress
from ..kinds.registry import structure_of
from ..model.arrays import Floats
from ..spec.errors import InputError
from .channels import BLOCK, Channels
from .decimating import Decimation
from .engine import check_engine, started
from .folder import replacing
from .store import load_design
from .streams.audio import rates_for
from .streams.code_files import open_codes, write_pdm
from .streams.dsf import CD_RATE, DSD_MULTIPLES, write_dsf
from .streams.margins import Margins, with_margins
from .streams.pins import through_pins
from .streams.plan import OUTPUT_SUFFIXES, Rates, audio_frames, checked, true_peak
from .streams.resampling import cut_out, resampled
from .streams.sinks import write_audio, write_csv, write_npy, write_pcm
from .streams.source import Reading, Source, check_inputs
from .streams.sources import open_source
from .streams.timing import read_ahead, without_the_first

_GAINS = (1e-6, 1e6)
BRIDGE = "bridge"


@dataclass(frozen=True)
class RunRequest:
    folder: Path
    source: Path
    output: Path
    engine: str | None
    gain: float | None
    words: bool
    columns: Sequence[int | str] | None
    dsd: int | None = None
    decimator: Path | None = None


@dataclass(frozen=True)
class RunResult:
    engine: str
    channels: int
    samples: int  # of each channel, at the core's rate
    sample_rate: float | None
    gain: float
    overloads: int
    notes: tuple[str, ...]


def _engine_name(design: AnyDesign, request: RunRequest) -> str:
    stage = structure_of(design.spec).power_stage(design)
    is_heard = request.output.suffix.lower() == ".wav" and not request.decimator
    default = BRIDGE if stage and stage.is_default and is_heard else "fixed"
    name = request.engine or (default if design.graph else "float")
    if request.decimator and design.spec.no_code_reason:  # the engine is then the decimator's
        return "float"
    if name == BRIDGE and not stage:
        raise InputError(
            f"{request.folder}: a {design.spec.kind} has no bridge. Use --engine verilog."
        )
    if name == BRIDGE and not is_heard:
        raise InputError(
            f"{request.output}: the bridge gives the load's voltage, not codes. Write a .wav, or "
            "use --engine verilog."
        )
    check_engine(design, request.folder, name, (BRIDGE,))
    return name


def _check(request: RunRequest) -> None:
    output = request.output
    if output.suffix.lower() not in OUTPUT_SUFFIXES:
        raise InputError(f"{output}: the output must end in {', '.join(OUTPUT_SUFFIXES)}.")
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(
            f"{output}: must be a file in a folder that exists. Choose another with -o."
        )
    if output.exists() and request.source.exists() and output.samefile(request.source):
        raise InputError(f"{output}: is the input, which would be lost. Choose another with -o.")
    if request.dsd is not None and request.dsd not in DSD_MULTIPLES:
        raise InputError(
            f"--dsd is {request.dsd}, but it must be one of {', '.join(map(str, DSD_MULTIPLES))}: "
            "the rate in times 44.1 kHz. Try 128."
        )
    if request.dsd and output.suffix.lower() != ".dsf":
        raise InputError(
            f"{output}: --dsd sets the rate of a DSF file. Write .dsf, or leave it out."
        )
    if request.gain is not None and not _GAINS[0] <= request.gain <= _GAINS[1]:
        raise InputError(
            f"--gain is {request.gain:g}, but it must be a factor from {_GAINS[0]:g} to "
            f"{_GAINS[1]:g}, not a level in dB. Try 0.5."
        )


def _opened(
    design: AnyDesign,
    playback: Playback,
    request: RunRequest,
    name: str,
    count: int,
    stack: ExitStack,
) -> tuple[str, list[Channel]]:
    """What runs, and each channel of it."""
    if name == BRIDGE and (stage := structure_of(design.spec).power_stage(design)):
        return stage.channels(request.folder, count, stack)
    if design.graph is None or name == "float":
        return "the floating model", [playback.new_float_loop().process for _ in range(count)]
    (label, open_channel), bits = started(design, request.folder, name, stack), design.input_bits
    streams = [stack.enter_context(open_channel()) for _ in range(count)]
    return label, [lambda x, stream=stream: stream(to_words(x, bits)) for stream in streams]


def _codes(
    source: Source, rates: Rates, gain: float, channels: Channels, progress: Progress
) -> Iterator[NDArray[Any]]:
    ratio = rates.upward[-1] / rates.upward[0] if source.audio_rate else 1
    blocks = source.read(max(int(BLOCK / ratio), 1))
    if source.audio_rate:
        blocks = resampled(blocks, rates.upward, source.channels)
    for block in read_ahead(blocks, channels.pool):
        for start in range(0, len(block), channels.block):
            samples = gain * block[start : start + channels.block]
            channels.clipped += int(np.count_nonzero(np.abs(samples) > 1))
            yield channels.process(samples)
            progress("Running", min(channels.samples / (ratio * source.frames), 1))


def _heard(
    design: AnyDesign, playback: Playback, codes: Iterator[NDArray[Any]], channels: int
) -> Iterator[Floats]:
    if pin := playback.format.pin:
        values = through_pins(codes, pin, channels)
    else:
        offset, lsb = design.io["output_offset"], design.io["output_lsb"]
        values = (offset + block * lsb for block in codes)
    return without_the_first(values, playback.format.latency)


def _notes(
    channels: Channels, request: RunRequest, peak: float, gain: float, rates: Rates
) -> Iterator[str]:
    suffix = request.output.suffix.lower()
    if gain != 1 and request.gain is None:
        undone = " and raised again after" if suffix == ".wav" else ""
        yield (
            f"The input peaks at {peak:.2f}, more than the loop takes, so it was lowered by "
            f"{-20 * math.log10(gain):.1f} dB{undone}. --gain 1 passes it as it is."
        )
    if channels.clipped:
        yield f"{channels.clipped:,} samples passed full scale, and were held to it. Lower --gain."
    if suffix == ".dsf" and rates.modulator and rates.modulator % CD_RATE:
        yield "Many DSD players need a multiple of 44.1 kHz, such as --dsd 64 gives."


def _decimated(
    design: AnyDesign, levels: int, request: RunRequest, progress: Progress
) -> RunResult:
    name, rate = _engine_name(design, request), design.spec.sample_rate
    for flag in ("gain", "dsd", "decimator"):
        if getattr(request, flag) is not None:
            raise InputError(f"{request.folder}: a decimator takes no --{flag}. Leave it out.")
    reading = Reading(design.input_bits, True, request.columns, rate, (), False)
    with ExitStack() as stack:
        source = stack.enter_context(open_codes(request.source, reading, levels))
        rate = source.audio_rate or rate
        job = Decimation(design, source, request.output, rate)
        path = stack.enter_context(replacing(request.output))
        progress("Starting the engine")
        label = job.start(request.folder, name, stack)

        def blocks() -> Iterator[Floats]:
            for block in source.read(4 * BLOCK):
                yield block
                progress("Running", job.channels.samples / source.frames)

        job.write(path, blocks())
    done, notes = job.channels, (*job.notes(), *source.notes)
    return RunResult(label, source.channels, done.samples, rate, 1.0, done.overloads, notes)


def _decimator_after(playback: Playback, request: RunRequest) -> tuple[AnyDesign, str] | None:
    """Its design and its engine."""
    if not (folder := request.decimator):
        return None
    design, own = load_design(folder), playback.format
    levels = structure_of(design.spec).playback(design, False).input_levels
    if not levels:
        raise InputError(
            f"{folder}: --decimator needs a decimator, but this is a {design.spec.kind}."
        )
    if own.levels != levels or own.center or playback.full_scales:
        raise InputError(
            f"{folder}: takes a low-pass modulator's codes of {levels} levels, which "
            f"{request.folder} does not give. Build one for it, with the key modulator."
        )
    return design, _engine_name(design, replace(request, folder=folder, decimator=None))


def run_file(design: AnyDesign, request: RunRequest, progress: Progress) -> RunResult:
    name = _engine_name(design, request)
    _check(request)
    progress("Reading the input")
    playback = structure_of(design.spec).playback(design, name == "float")
    if playback.input_levels:
        return _decimated(design, playback.input_levels, request, progress)
    if after := _decimator_after(playback, request):
        rate = playback.format.sample_rate or after[0].spec.sample_rate
        playback.format = replace(playback.format, sample_rate=rate)
    reading = Reading(
        design.input_bits,
        request.words,
        request.columns,
        design.spec.sample_rate,
        playback.full_scales,
        playback.can_resample,
    )
    with ExitStack() as stack:
        source = checked(stack.enter_context(open_source(request.source, reading)))
        # A decimator takes the codes, which any file could hold.
        output = request.output.with_suffix(".npy") if after else request.output
        rates, margins = rates_for(playback, source, output, request.dsd), Margins(source)
        check_inputs(source, playback.inputs)
        pcm_bits = playback.format.pcm_bits
        if output.suffix.lower() == ".wav" and not pcm_bits:
            margins = with_margins(source, rates, is_predicted=not playback.is_linear)
        job = None
        if after and (rate := rates.modulator):
            job = Decimation(after[0], source, request.output, rate)
        peak = true_peak(margins.source)
        path = stack.enter_context(replacing(request.output))
        progress("Starting the engine")
        cores = source.channels // playback.inputs
        label, loops = _opened(design, playback, request, name, cores, stack)
        channels = Channels(name, loops, stack)
        gain = request.gain or 1.0
        if request.gain is None and source.audio_rate:
            gain = playback.audio_gain(peak)
        codes = _codes(margins.source, rates, gain, channels, progress)
        match path.suffix.lower():
            case _ if job and after and request.decimator:
                label += f", and then {job.start(request.decimator, after[1], stack)}"
                top_level = -design.io["output_offset"]
                job.write(path, codes, gain / top_level)
            case ".csv":
                write_csv(path, codes)
            case ".pdm":
                write_pdm(path, codes)
            case ".npy":
                write_npy(path, codes, source.channels)
            case ".dsf":
                write_dsf(path, codes, round(rates.upward[-1]), source.speakers)
            case _ if pcm_bits:
                write_pcm(path, codes, round(rates.upward[-1]), source.channels, pcm_bits)
            case _:
                values = (x / gain for x in _heard(design, playback, codes, source.channels))
                audio = resampled(values, rates.upward[::-1], source.channels)
                audio = cut_out(
                    audio, margins.audio_frames, audio_frames(source, rates), source.channels
                )
                subtype = "PCM_24" if not source.deep else "PCM_32" if peak <= 1 else "FLOAT"
                write_audio(path, audio, round(rates.upward[0]), source.channels, subtype)
    notes = tuple(_notes(channels, request, peak, gain, rates))
    if playback.format.pin and output.suffix.lower() == ".wav":
        notes += (f"The file holds the pin's waveform: {playback.format.pin_text}.",)
    if pcm_bits and source.audio_rate not in (None, rates.modulator):
        notes += (
            f"The input was resampled from {source.audio_rate:.10g} Hz to the design's rate.",
        )
    if channels.overloads:
        notes += (playback.overload_note(channels.overloads, gain * peak),)
    notes += (*(job.notes() if job else ()), *source.notes)
    return RunResult(
        label,
        source.channels,
        channels.samples - 2 * margins.core_samples,
        rates.modulator,
        gain,
        channels.overloads,
        notes,
    )
