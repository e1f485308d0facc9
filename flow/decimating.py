"""A decimator in `run`: from blocks of codes to a file of its words."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..datapath.multirate import BYTE
from ..kinds.design import AnyDesign
from ..kinds.registry import structure_of
from ..kinds.summary import hertz
from ..model.arrays import Words
from ..spec.errors import InputError
from .channels import BLOCK, Channels
from .engine import started
from .streams.audio import MAX_FLAC_RATE, MAX_WAV_BYTES
from .streams.sinks import write_audio, write_csv, write_npy
from .streams.source import Source

_SUFFIXES = (".wav", ".flac", ".csv", ".npy")
_MOST_FLAC_BITS = 24


def _in_long_blocks(blocks: Iterable[NDArray[Any]], multiple: int) -> Iterator[Words]:
    """Each a `multiple` long, as C takes whole bytes and every engine must give the same words."""
    waiting: list[NDArray[Any]] = []
    for block in chain(blocks, [None]):
        waiting += [] if block is None else [block]
        if waiting and (block is None or sum(map(len, waiting)) >= BLOCK):
            joined = np.concatenate(waiting).astype(np.int64)
            waiting = [joined[(whole := len(joined) // multiple * multiple) :]]
            yield joined[:whole]


class Decimation:
    """`rate` is that of the codes, which are the source's or are made from it."""

    def __init__(self, design: AnyDesign, source: Source, output: Path, rate: float) -> None:
        self._design, self._count, self._rate = design, source.channels, rate
        self._ratio, self._bits = int(design.io["ratio"]), int(design.io["output_bits"])
        self._playback = structure_of(design.spec).playback(design, False)
        self._is_audio = output.suffix.lower() in (".wav", ".flac")
        codes = round(source.frames * rate / (source.audio_rate or rate))
        if codes < self._ratio:
            raise InputError(
                f"{source.path}: gives fewer than the {self._ratio} codes of one word. Use a "
                "longer file."
            )
        for cause in self._faults(output.suffix.lower(), codes // self._ratio):
            raise InputError(f"{output}: {cause}.")

    def _faults(self, suffix: str, words: int) -> Iterator[str]:
        rate = round(self._rate / self._ratio)
        if suffix not in _SUFFIXES:
            yield f"a decimator gives words, which go into {', '.join(_SUFFIXES)}. Write .wav"
        if suffix == ".flac" and (self._bits > _MOST_FLAC_BITS or not 1 <= rate <= MAX_FLAC_RATE):
            yield f"FLAC holds {_MOST_FLAC_BITS} bits, at up to {MAX_FLAC_RATE} Hz. Write .wav"
        is_too_large = 4 * self._count * words > MAX_WAV_BYTES
        if suffix == ".wav" and (is_too_large or not 1 <= rate < 2**29 // self._count):
            yield "would pass what a WAV file can hold. Write .npy instead"

    def start(self, folder: Path, engine: str, stack: ExitStack) -> str:
        """Returns what runs."""
        label, open_channel = started(self._design, folder, engine, stack)
        streams: list[Any] = [stack.enter_context(open_channel()) for _ in range(self._count)]
        self.channels = Channels(engine, streams, stack)
        return label

    def write(self, path: Path, codes: Iterable[NDArray[Any]], gain: float = 1.0) -> None:
        """Audio is divided by `gain`."""
        whole = self._playback.input_levels == 2
        words = map(self.channels.process, _in_long_blocks(codes, BYTE if whole else 1))
        if not self._is_audio:
            is_csv = path.suffix.lower() == ".csv"
            return write_csv(path, words) if is_csv else write_npy(path, words, self._count)
        lsb = self._design.io["output_lsb"] / gain
        # Words that fill the file's own are kept exactly. Others need room below their LSB.
        bits = self._bits if lsb == 2.0 ** (1 - self._bits) else max(self._bits, 24)
        bits = 16 if bits <= 16 else 24 if bits <= 24 else 32

        def samples(block: Words) -> NDArray[np.int32]:
            top = 2 ** (bits - 1)
            return (np.rint(block * (lsb * top)).clip(-top, top - 1) * (2**31 // top)).astype("i4")

        rate = round(self._rate / self._ratio)
        write_audio(path, map(samples, words), rate, self._count, f"PCM_{bits}")

    def notes(self) -> Iterator[str]:
        own, low = self._design.spec.sample_rate, self._rate / self._ratio
        if not math.isclose(own, self._rate, rel_tol=1e-6):
            yield (
                f"The codes come at {hertz(self._rate)}, and the decimator is for {hertz(own)}. "
                f"Its band moves with the rate, and its words come at {hertz(low)}."
            )
        if self._is_audio and abs(round(low) / low - 1) > 1e-6:
            yield f"The words come at {low:.10g} Hz, which the file gives as {round(low)} Hz."
        if count := self.channels.overloads:
            yield self._playback.overload_note(count, 1.0)
