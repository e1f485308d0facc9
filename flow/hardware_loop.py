"""Hardware in the loop: verifies a target over a serial link, on vectors and in the closed loop."""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..codegen.firmware import compiled_sources
from ..cosim.emulators import Emulator, host_command, running
from ..cosim.engine import Stream
from ..cosim.serial_link import SerialLink, open_port
from ..cosim.sources import write_files
from ..cosim.target import TargetResetError, target_for
from ..datapath.vectors import varied_codes, varied_words
from ..firmware_templates.boards import BOARDS
from ..hdl.fpga import EMULATED_BOARDS
from ..kinds.design import AnyDesign
from ..kinds.progress import Progress
from ..kinds.registry import structure_of
from ..model.arrays import Words
from ..spec.errors import InputError, VerificationError
from .firmware_folder import edited_core_notes, firmware_sources, make_firmware
from .nodes import identity_of

HOST = "host"
EMULATED = (*BOARDS, *EMULATED_BOARDS, HOST)
NETWORK = "network"
MODES = ("vectors", "loop", NETWORK)
SAMPLES = (64, 1_000_000)
BAUDS = (2400, 12_000_000)
_DEFAULT_SAMPLES = {"vectors": 4096, "loop": 1000}
_MOST_RESETS = 3
# An emulator on a busy machine can take long to start.
EMULATOR_PATIENCE = 10.0

Trial = Callable[[Stream, int], tuple[bool, str]]


@dataclass(frozen=True)
class HilRequest:
    folder: Path
    port: str | None
    emulate: str | None
    mode: str | None
    samples: int | None
    baud: int

    def check(self) -> None:
        boards = ", ".join(EMULATED)
        if bool(self.port) == bool(self.emulate):
            raise InputError(
                f"give either --port, with a device or a pyserial URL, or --emulate: {boards}."
            )
        if self.emulate and self.emulate not in EMULATED:
            raise InputError(f"there is no emulator for {self.emulate!r}. Choose from {boards}.")
        if self.mode not in (None, *MODES):
            raise InputError(f"there is no mode {self.mode!r}. Choose from {', '.join(MODES)}.")
        for flag, value, (least, most) in (
            ("--samples", self.samples, SAMPLES),
            ("--baud", self.baud, BAUDS),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(f"{flag} is {value}, but it must be from {least} to {most:,}.")


@dataclass(frozen=True)
class HilResult:
    target: str  # what ran, and where
    modes: dict[str, str]  # what each mode found
    repeats: int  # requests that had to be sent again
    resets: int
    notes: tuple[str, ...]
    compared: str = field(default="every code, overload and state", kw_only=True)


def _trials(design: AnyDesign, request: HilRequest) -> dict[str, Trial]:
    structure = structure_of(design.spec)

    def vectors(stream: Stream, samples: int) -> tuple[bool, str]:
        amplitude, part = structure.amplitude(design), 8 * math.ceil(samples / 57)
        words = varied_words(design.built.graph, amplitude, part, seed=3)[:samples]
        overloads = sum(stream(block)[1] for block in np.split(words, range(256, samples, 256)))
        return True, f"{len(words):,} samples, {overloads:,} of them overloads"

    def blocks(stream: Stream, samples: int) -> tuple[bool, str]:
        chain = design.chain
        assert chain, "only a chain is tried so"
        items = chain.items(varied_codes(chain, samples * chain.codes_an_item // chain.ratio, 3))
        found = [stream(block) for block in np.split(items, range(256, len(items), 256))]
        words, overloads = sum(len(x) for x, _ in found), sum(x for _, x in found)
        codes = len(items) * chain.codes_an_item
        return True, f"{codes:,} codes gave {words:,} words, {overloads:,} of them saturated"

    trials: dict[str, Trial] = {"vectors": blocks if design.chain else vectors}
    if closed_loop := structure.closed_loop(design):
        trials["loop"] = closed_loop
    if request.mode and request.mode not in trials:
        raise InputError(
            f"{request.folder}: --mode is loop, but a {design.spec.kind} has no plant to close a "
            "loop round. Use --mode vectors."
        )
    return {mode: trial for mode, trial in trials.items() if request.mode in (None, mode)}


def emulated_image(
    emulator: Emulator, elf: Path, scratch: Path, flags: str
) -> tuple[list[str], str]:
    """The command that runs it, and what to call it. `firmware` makes it with `flags`."""
    try:
        return emulator.command(elf.read_bytes(), scratch), f"{elf} in {emulator.label}"
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise VerificationError(
            f"{elf}: cannot run on {emulator.board.name}: {cause}. Run firmware, with {flags}."
        ) from None


def _emulated(
    design: AnyDesign, request: HilRequest, scratch: Path, notes: list[str], progress: Progress
) -> tuple[list[str], str]:
    """The command that runs the firmware, and what to call it."""
    folder, name = request.folder, design.spec.name
    if request.emulate == HOST:
        files = firmware_sources(design, folder).for_host()
        write_files(scratch, files)
        notes += edited_core_notes(design, folder)
        return host_command(compiled_sources(files), scratch), f"{folder}/c/{name}.c on this host"
    if request.emulate in EMULATED_BOARDS:
        from .fpga_folder import emulated_fpga

        return emulated_fpga(design, folder, str(request.emulate), scratch)
    board = BOARDS[str(request.emulate)]
    emulator, elf = Emulator.for_board(board), folder / "firmware" / board.name / f"{name}.elf"
    # One that exists is never replaced: it is what the user will flash.
    if not elf.exists():
        notes.append(f"There was no firmware yet, so it was made in {elf.parent}.")
        notes += make_firmware(design, folder, board.name, progress).notes
    return emulated_image(emulator, elf, scratch, f"--board {board.name}")


class _Session:
    def __init__(
        self, design: AnyDesign, request: HilRequest, link: SerialLink, progress: Progress
    ) -> None:
        reflash = "Run firmware again, or bitstream with --top hil, and load the result."
        if request.emulate:
            reflash = f"Run firmware again, with --board {request.emulate}."
        self.target = target_for(link, identity_of(design), reflash)
        self.label, self.progress, self.resets = link.label, progress, 0

    def run(self, mode: str, trial: Trial, samples: int) -> str:
        """A target that resets loses its state, so the trial starts again from rest."""

        def stream(words: Words) -> tuple[Words, int]:
            self.progress(f"Running the {mode}", min(self.target.position / samples, 1))
            return self.target(words)

        while self.resets <= _MOST_RESETS:
            self.target.start()
            try:
                passed, found = trial(stream, samples)
            except TargetResetError:
                self.resets += 1
                continue
            if not passed:
                raise VerificationError(
                    f"{self.label}: NOT verified. The closed loop breaks its guarantee: {found}. "
                    "Run verify, and build again."
                )
            return found
        raise VerificationError(
            f"{self.label}: the target reset {self.resets} times, the last at sample "
            f"{self.target.position:,} of the {mode}. Check its power supply and its watchdog."
        )


def run_hil(design: AnyDesign, request: HilRequest, progress: Progress) -> HilResult:
    trials, notes = _trials(design, request), []
    with ExitStack() as stack:
        progress("Starting the emulator" if request.emulate else "Opening the port")
        if request.port:
            port, label = stack.enter_context(open_port(request.port, request.baud)), request.port
        else:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            command, label = _emulated(design, request, scratch, notes, progress)
            port = stack.enter_context(running(command, scratch))
        session = _Session(design, request, link := SerialLink(port, label), progress)
        progress("Waiting for the target")
        session.target.start(EMULATOR_PATIENCE if request.emulate else None)
        found = {
            mode: session.run(mode, trial, request.samples or _DEFAULT_SAMPLES[mode])
            for mode, trial in trials.items()
        }
    # An emulator's link is faultless, but a busy machine makes its answers late.
    if link.repeats and request.port:
        notes.append(
            f"The link lost, damaged or delayed some frames: {link.requests:,} requests took "
            f"{link.repeats:,} repeats."
        )
    if session.resets:
        times = "once" if session.resets == 1 else f"{session.resets} times"
        notes.append(
            f"The target reset {times}, and that mode started again. "
            "Check its power supply and its watchdog."
        )
    result = HilResult(label, found, link.repeats, session.resets, tuple(notes))
    return replace(result, compared="every word and overload") if design.chain else result
