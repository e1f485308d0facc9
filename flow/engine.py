"""A design's engines, for a user's own tests."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from ..cosim.engine import Stream
from ..datapath.node import signed_range
from ..kinds.design import AnyDesign
from ..kinds.registry import structure_of
from ..model.arrays import Floats, Words
from ..spec.errors import InputError
from .store import load_design


def check_engine(design: AnyDesign, folder: Path, name: str, others: tuple[str, ...] = ()) -> None:
    from ..cosim.engines import ENGINES

    if name not in (names := ["float", *ENGINES, *others]):
        raise InputError(f"there is no engine {name!r}. Choose {', '.join(names)}.")
    if name != "float" and (reason := design.spec.no_code_reason):
        raise InputError(f"{folder}: {reason} Use --engine float.")
    if name != "float" and design.graph is None:
        raise InputError(
            f"{folder}: holds only a floating design, which the {name} engine cannot "
            "run. Run build first, or use --engine float."
        )


def started(
    design: AnyDesign, folder: Path, name: str, stack: ExitStack
) -> tuple[str, Callable[[], AbstractContextManager[Stream]]]:
    """What runs, and a way to open a channel of it at rest."""
    from ..cosim.engines import ENGINES
    from ..cosim.sources import Sources

    if name == "float" or design.graph is None:
        playback = structure_of(design.spec).playback(design, True)
        lsb, offset = 2.0 ** (1 - design.input_bits), design.io.get("input_offset", 0)
        lsb = design.io["input_lsb"] if playback.input_levels else lsb

        def channel() -> AbstractContextManager[Stream]:
            loop = playback.new_float_loop()
            return nullcontext(lambda words: loop.process(words * lsb + offset))

        return "the floating model", channel
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    engine = ENGINES[name](Sources(folder, design.spec.name, design.graph, design.chain), scratch)
    return engine.label, engine.stream


class Engine:
    """One channel of the design in `folder`, from rest. Use it in a `with`, or call `close`."""

    def __init__(self, folder: str | Path, name: str = "fixed") -> None:
        design = load_design(Path(folder))
        check_engine(design, Path(folder), name)
        if "input_bits" not in design.io:
            raise InputError(f"{folder}: a continuous design takes no words. Use run or to_scipy.")
        self.io, self.overloads, self._is_open = design.io, 0, True
        self._inputs = np.shape(design.io["input_lsb"])  # () for a lone one
        levels = structure_of(design.spec).playback(design, True).input_levels
        self._limits = (0, levels - 1) if levels else signed_range(design.input_bits)
        self._channel = ExitStack()
        with ExitStack() as stack:
            self.label, self._open = started(design, Path(folder), name, stack)
            stack.callback(self._channel.close)
            self.reset()
            self._stack = stack.pop_all()

    def _check_is_open(self) -> None:
        if not self._is_open:
            raise InputError(f"{self.label}: is closed. Use the engine inside its with block.")

    def reset(self) -> None:
        """Puts the core at rest, and `overloads` at 0."""
        self._check_is_open()
        self._channel.close()
        self._stream = self._channel.enter_context(self._open())
        self.overloads = 0

    def run(self, words: ArrayLike) -> Words:
        """The codes of the next input words. Several inputs, and their codes, are columns."""
        self._check_is_open()
        (low, high), given = self._limits, np.zeros(1)
        with suppress(ValueError):  # rows of different lengths
            given = np.asarray(words)
        if given.shape in ((0,), (0, *self._inputs)):
            return np.zeros((0, *self._inputs), np.int64)
        fits = given.ndim and given.shape[1:] == self._inputs and given.dtype.kind in "iu"
        if not fits or given.min() < low or given.max() > high:
            form = f"rows of {self._inputs[0]}" if self._inputs else "a flat list of"
            raise InputError(
                f"words must be {form} whole numbers from {low} to {high}. "
                "to_words makes them from values."
            )
        codes, overloads = self._stream(given.astype(np.int64))
        self.overloads += overloads
        return codes

    @overload
    def step(self, word: int) -> int: ...
    @overload
    def step(self, word: Sequence[int] | Words) -> list[int]: ...
    def step(self, word: Any) -> int | list[int]:
        """The code of the next input word. Several inputs take a word each, and give a list."""
        if "ratio" in self.io:
            raise InputError(f"{self.label}: a decimator gives no word for most codes. Use run.")
        codes = self.run([word])[0]
        return codes.tolist() if self._inputs else int(codes)

    def to_words(self, values: ArrayLike) -> Words:
        """The nearest input words, held to their range."""
        words = np.asarray(values, float) - self.io.get("input_offset", 0)
        words = np.rint(words / self.io["input_lsb"])
        if np.isnan(words).any():
            raise InputError("values has a NaN, which no word stands for. Correct it.")
        return words.clip(*self._limits).astype(np.int64)

    def to_values(self, codes: ArrayLike) -> Floats:
        """What output codes stand for."""
        return self.io["output_offset"] + np.asarray(codes, float) * self.io["output_lsb"]

    def close(self) -> None:
        """Ends the simulator, and removes its scratch files."""
        self._is_open = False
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
