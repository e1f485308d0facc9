"""An input of `run`, as blocks of frames by channels, whatever file it came from."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...model.arrays import Floats
from ...spec.errors import InputError
from ...spec.systems import counted
from .speakers import Speakers, usual_speakers

MAX_CHANNELS = 8

Reader = Callable[[int], Iterator[Floats]]
"""Takes the block size, and can be called again."""


@dataclass(frozen=True)
class Reading:
    """What the user and the design say about a file."""

    input_bits: int
    words: bool  # the numbers are input words, as those of an integer array always are
    columns: Sequence[int | str] | None
    sample_rate: float | None
    full_scales: tuple[float, ...]  # of each input, if the numbers have units and may be any size
    can_resample: bool


@dataclass(frozen=True)
class Source:
    path: Path
    channels: int
    frames: int
    read: Reader
    audio_rate: float | None = None  # None if the samples are at the core's own rate
    is_audio: bool = False  # from an audio file, and not from a table with times
    deep: bool = False  # audio of more than 24 bits
    word_bits: int | None = None  # set if the numbers are input words, not parts of full scale
    notes: tuple[str, ...] = ()
    full_scales: tuple[float, ...] = ()
    marked_speakers: Speakers = ()  # if the file says which they are

    @property
    def speakers(self) -> Speakers:
        return self.marked_speakers or usual_speakers(self.channels)


def check_channels(path: Path, channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{path}: has {channels} channels, but the limit is {MAX_CHANNELS}. Pick some with "
            "--columns, or check that each sample has a row of its own."
        )


def check_inputs(source: Source, inputs: int) -> None:
    if inputs > 1 and source.channels != inputs:
        raise InputError(
            f"{source.path}: has {counted(source.channels, 'channel')}, but the design has "
            f"{inputs} inputs. Give a column for each, or pick them with --columns."
        )


def picked(path: Path, names: Sequence[str], wanted: Sequence[int | str]) -> list[int]:
    """The places, from 0, of the columns that --columns gives by number or by heading."""

    def place(text: str) -> int:
        if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
            return int(text) - 1
        for headings in (names, [name.partition("(")[0].partition("[")[0] for name in names]):
            found = [k for k, x in enumerate(headings) if x.strip().lower() == text.lower()]
            if text and len(found) == 1:
                return found[0]
        known = ", ".join(repr(name[:30]) for name in names[:12] if name)
        raise InputError(
            f"{path}: --columns has {text[:30]!r}, which is not one of its columns. Give numbers "
            f"from 1 to {len(names)}{f', or headings: {known}' * bool(known)}."
        )

    check_channels(path, len(wanted))
    return [place(str(each).strip()) for each in wanted or [""]]
