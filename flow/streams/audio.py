"""The rates at which a design plays a file."""

from dataclasses import replace
from pathlib import Path

from ...kinds.playback import AudioFormat, Playback
from ...spec.errors import InputError
from .dsf import CD_RATE, DSD_RATES, layout_for
from .plan import Rates, audio_frames
from .source import Source

MAX_WAV_BYTES = 2**32 - 2**10
# The resampler works on a stretch of audio at a time, so its memory grows with the ratio.
_MAX_RATIO = 4096
MAX_FLAC_RATE = 655_350


def rates_for(playback: Playback, source: Source, output: Path, dsd: int | None = None) -> Rates:
    """Refuses files that cannot be run. `dsd` replaces the design's rate, in times 44.1 kHz."""
    if playback.refusal:
        raise InputError(f"{source.path}: {playback.refusal}")
    if not playback.full_scales:
        rate = dsd * CD_RATE if dsd else playback.format.sample_rate
        return _audio_rates(replace(playback.format, sample_rate=rate), source, output)
    if source.is_audio or output.suffix.lower() not in (".csv", ".npy"):
        raise InputError(
            f"{source.path if source.is_audio else output}: this design's signal is in the "
            "plant's units, and is not audio. Use .csv or .npy."
        )
    return Rates(playback.format.sample_rate, None, None)


def _audio_rates(spec: AudioFormat, source: Source, output: Path) -> Rates:
    suffix = output.suffix.lower()
    if suffix == ".flac" and not spec.pcm_bits:
        raise InputError(
            f"{output}: FLAC is for a requantiser whose levels are a power of two. Write .wav."
        )
    if suffix == ".pdm" and (spec.levels != 2 or source.channels > 1):
        raise InputError(
            f"{output}: holds one channel of one-bit codes. Pick one with --columns, or write .npy."
        )
    if spec.center and (source.audio_rate or suffix in (".wav", ".dsf")):
        raise InputError(
            f"{source.path if source.audio_rate else output}: audio needs a low-pass band, but "
            f"this one is centred on {spec.center:g}. Use .csv or .npy, at the modulator's rate."
        )
    modulator = spec.sample_rate or (source.audio_rate and source.audio_rate * spec.osr)
    if modulator is None:
        if suffix in (".wav", ".flac", ".dsf"):
            raise InputError(
                f"{output}: needs a rate, which neither {source.path} nor the spec gives. "
                "Add sample_rate to the spec, or write .csv or .npy."
            )
        return Rates(None, None, None)
    audio = source.audio_rate or max(round(modulator / spec.osr), 1)
    if source.audio_rate and not 1 / 16 <= modulator / audio <= _MAX_RATIO:
        raise InputError(
            f"{source.path}: its rate is {audio:.10g} Hz and the design's is {modulator:.10g} "
            f"Hz, but the ratio must be from 1/16 to {_MAX_RATIO}. Resample it, or change "
            "sample_rate."
        )
    if suffix == ".dsf":
        _check_dsf(spec, source, output, modulator)
    rates = Rates(modulator, audio, min(audio, modulator / spec.osr))
    frame_bytes = 2 * modulator / audio if spec.pcm_bits else 4
    too_long = frame_bytes * source.channels * audio_frames(source, rates) > MAX_WAV_BYTES
    if suffix == ".flac" and not 1 <= modulator <= MAX_FLAC_RATE:
        raise InputError(f"{output}: FLAC holds rates up to {MAX_FLAC_RATE} Hz. Write .wav.")
    if suffix == ".wav" and (too_long or not 1 <= audio < 2**29 // source.channels):
        raise InputError(f"{output}: would pass what a WAV file can hold. Write .npy instead.")
    if suffix == ".wav" and not audio_frames(source, rates):
        raise InputError(f"{source.path}: too short for one sample of audio. Write .csv or .npy.")
    return rates


def _check_dsf(spec: AudioFormat, source: Source, output: Path, rate: float) -> None:
    if spec.levels is None:
        cause = "DSF holds one-bit codes, but a filter gives words. Write .wav"
    elif spec.levels != 2:
        cause = f"DSF holds one-bit codes, but this design has {spec.levels} levels. Write .npy"
    elif rate not in DSD_RATES:
        cause = (
            f"the modulator runs at {rate:.0f} Hz, which is no DSD rate. "
            "Set sample_rate to 2_822_400, or that times 2, 4, 8 or 16, or give --dsd 64"
        )
    elif not layout_for(source.speakers):
        found = " ".join(source.speakers) or f"{source.channels} channels"
        cause = (
            f"DSF holds mono, stereo, quad and the usual layouts up to 5.1, but {source.path} has "
            f"{found}. Pick channels with --columns, in the order L R C LFE Ls Rs"
        )
    else:
        return
    raise InputError(f"{output}: {cause}.")
