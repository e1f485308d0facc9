"""A board's firmware, or the Arduino library, in a folder of its own inside a build."""

import math
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..codegen.firmware import Files, FirmwareSources, compiled_sources
from ..codegen.nodes import NodeSources
from ..cosim.cross import CrossCompiler, Image
from ..cosim.sources import Sources, write_files
from ..cosim.step_timing import StepTime, function_ranges, measured_step_time, step_time
from ..datapath.fixed_loop import to_words
from ..datapath.multirate import Chain
from ..datapath.vectors import varied_words
from ..firmware_templates.boards import BOARDS, CONTROLLER, Board
from ..firmware_templates.protocol import BAUD, BITS_A_BYTE
from ..kinds.design import AnyDesign
from ..kinds.progress import Progress
from ..kinds.registry import structure_of
from ..kinds.summary import hertz
from ..model.pcm import loudest_pcm
from ..spec.cpus import CPUS
from ..spec.errors import InfeasibleError, InputError
from ..spec.text import read_text
from .folder import changed_files, check_folder
from .node_findings import BUSY_SHARE
from .nodes import identity_of, nodes_of
from .targets import FIRMWARE, publish_target

LIBRARY = "library"
MAX_SOURCE_CHARACTERS = 1_000_000
_TIMED_SAMPLES = 128  # in a block of a stream
_TIMED_CODES = 1024


@dataclass(frozen=True)
class FirmwareResult:
    folder: Path
    compiler: str | None  # this and the figures are None for the library
    flash_bytes: int | None
    ram_bytes: int | None
    notes: tuple[str, ...]
    cycles: int | None = None  # of the slowest sample
    max_sample_rate: float | None = None
    findings: tuple[str, ...] = ()
    sinad_db: float | None = None  # at the audio program's pin, in its emulator


def core_files(design: AnyDesign, folder: Path) -> Files:
    on_disk = Sources(folder, design.spec.name, design.built.graph)
    return {name: on_disk.read(f"c/{name}") for name in structure_of(design.spec).c_files(design)}


def firmware_sources(design: AnyDesign, folder: Path) -> FirmwareSources:
    structure, core = structure_of(design.spec), core_files(design, folder)
    link, player = structure.link(design), structure.player(design)
    return FirmwareSources(identity_of(design), link, core, player)


def edited_core_notes(design: AnyDesign, folder: Path) -> list[str]:
    core = [f"c/{name}" for name in structure_of(design.spec).c_files(design)]
    return [
        f"{name} was edited since the build, and the firmware has the edited text. Run verify."
        for name in changed_files(folder)
        if name in core
    ]


def linked(compiler: CrossCompiler, files: Files, board: Board) -> tuple[bytes, str]:
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        return compiler.linked(compiled_sources(files), Path(scratch), board)


def _timed_chain(
    name: str, chain: Chain, sources: FirmwareSources, compiler: CrossCompiler, board: Board
) -> StepTime:
    """For each word, on average."""
    # An AVR's timer is too short for a long block.
    size = 1 if board.simavr_part else min(_TIMED_SAMPLES, chain.ratio)
    codes = size * chain.codes_an_item
    calls = math.ceil(max(_TIMED_CODES // chain.ratio, 1) * chain.ratio / codes)
    block = chain.items(np.random.default_rng(0).integers(chain.levels, size=codes)).tolist()
    main = sources.timed_steps([block] * calls)
    elf, _ = linked(compiler, sources.for_board(board) | {"main.c": main}, board)
    with tempfile.TemporaryDirectory() as scratch:
        time = measured_step_time(elf, board, calls, Path(scratch))
    if not time:
        method = f"estimated from its operations ({board.timing_emulator} would measure it)"
        return StepTime(math.ceil(chain.estimated_cycles(CPUS[board.cpu])), method, False)
    blocks = f"blocks of {size}" if size > 1 else "one"
    method = f"in {name}_decimate on {blocks} {'byte' if chain.levels == 2 else 'code'}s"
    method = method if size > 1 else f"{method[:-1]} at a time"
    return StepTime(
        math.ceil(time.total * chain.ratio / (calls * codes)), f"{method}, {time.method}"
    )


def _timed(
    design: AnyDesign, sources: FirmwareSources, compiler: CrossCompiler, board: Board
) -> StepTime:
    name = design.spec.name
    if design.chain:
        return _timed_chain(name, design.chain, sources, compiler, board)
    if player := sources.player:
        frames = max(_TIMED_SAMPLES // player.ratio, 1)
        pcm = to_words(loudest_pcm(8 * frames, seed=1)[: 8 * frames], player.pcm_bits)
        words = pcm.reshape(-1, frames).tolist()
    else:
        amplitude = structure_of(design.spec).amplitude(design)
        words = varied_words(design.built.graph, amplitude, 8, seed=1).tolist()
    elf, _ = linked(
        compiler, sources.for_board(board) | {"main.c": sources.timed_steps(words)}, board
    )
    with tempfile.TemporaryDirectory() as scratch:
        time = step_time(elf, board, f"{name}_step", len(words), Path(scratch))
    if not (player and time.is_measured):
        return time
    samples = player.ratio * len(words[0])
    return StepTime(math.ceil(time.cycles / samples), f"in {name}_render, {time.method}")


def _rounded(rate: float) -> str:
    return hertz(float(f"{rate:.3g}"))


def _speed(design: AnyDesign, board: Board, time: StepTime) -> tuple[float, list[str], list[str]]:
    """The highest sample rate, what sets it, and any warning that the spec's is too high."""
    highest, wanted, warnings = board.clock / time.cycles, design.spec.sample_rate or 0, []
    taken, lower = "A sample takes up to", "rate, the order or hardware.input_bits"
    if design.chain:
        highest *= design.chain.ratio
        taken, lower = "An output word takes", "rate or the bandwidth"
    findings = [
        f"The highest sample rate on {board.name} is {_rounded(highest)}, at {hertz(board.clock)} "
        "and with no time for anything else.",
        f"{taken} {time.cycles:,} cycles, {time.method}.",
    ]
    if board.clock < (needed := board.clock * wanted / highest) < BUSY_SHARE * board.fastest_clock:
        warnings.append(
            f"The spec's {hertz(wanted)} needs a clock of {_rounded(needed)}, and more for your "
            f"own code. Start the PLL, which gives up to {hertz(board.fastest_clock)}."
        )
    elif wanted > highest:
        times = f"{wanted / highest:,.0f}" if wanted > 10 * highest else f"{wanted / highest:.2f}"
        warnings.append(
            f"{board.name} is {times} times too slow for the spec's {hertz(wanted)}. Lower the "
            f"{lower}, or use a faster board or an FPGA."
        )
    elif wanted > BUSY_SHARE * highest:
        warnings.append(f"At {hertz(wanted)}, the core takes {wanted / highest:.0%} of the time.")
    if link := structure_of(design.spec).link(design):
        of_uart = BAUD / BITS_A_BYTE / link.frame_bytes * link.codes_per_frame
        findings.append(f"At {BAUD} baud, its UART carries the link at up to {_rounded(of_uart)}.")
        if wanted > of_uart:
            warnings.append(
                f"The UART is too slow for the spec's {hertz(wanted)}. Raise "
                "link.codes_per_frame, or the baud rate in uart.c."
            )
    return highest, findings, warnings


def _dropped_handlers(compiler: CrossCompiler, files: Files, elf: bytes) -> Iterator[str]:
    """The interrupt handlers that main.c defines, and that nothing calls."""
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        defined = function_ranges(compiler.compiled("main.c", Path(scratch)))
    for name in sorted(defined.keys() - function_ranges(elf).keys()):
        is_called = len(re.findall(rf"\b{re.escape(name)}\b", files["main.c"].decode())) > 1
        if re.search(r"([Hh]andler|_vect)$", name) and not is_called:
            yield name


def check_target(target: str) -> None:
    if target not in (*BOARDS, LIBRARY):
        raise InputError(f"there is no board {target!r}. Choose {', '.join(BOARDS)} or {LIBRARY}.")


def _publish_library(
    design: AnyDesign, folder: Path, destination: Path, app: str | None
) -> list[str]:
    """It has the nodes' sketches if `app` asks for one, or if the controller is generated."""
    network, notes = structure_of(design.spec).network(design), []
    if not app and network and network.controller:
        try:
            nodes_of(design, app := CONTROLLER)
        except (InputError, InfeasibleError) as error:
            app, notes = None, [f"It has no Controller and Actuator sketches, since {error}"]
    if app:
        sources = NodeSources(nodes_of(design, app), core_files(design, folder))
    else:
        sources = firmware_sources(design, folder)
    return notes + publish_target(design, destination, sources.for_library(), FIRMWARE, app)


def make_firmware(
    design: AnyDesign,
    folder: Path,
    target: str,
    progress: Progress,
    main: Path | None = None,
    library_app: str | None = None,
) -> FirmwareResult:
    """`main` is the user's own program, in place of the one that serves `hil`."""
    name, destination = design.spec.name, folder / "firmware" / target
    check_target(target)
    if target == LIBRARY and name.lower() == "arduino":
        raise InputError(f"{folder}: name is {name!r}, which would hide Arduino.h. Choose another.")
    if target == LIBRARY and main:
        raise InputError(f"{main}: a library has no main.c. Leave --main out, and write a sketch.")
    if main and main.resolve().is_relative_to(destination.resolve()):
        raise InputError(
            f"{main}: is in the folder that is written. Move it out, or run make there."
        )
    own_text = read_text(main, MAX_SOURCE_CHARACTERS) if main else ""
    check_folder(destination, (), FIRMWARE)
    notes = edited_core_notes(design, folder)
    if target == LIBRARY:
        notes += _publish_library(design, folder, destination, library_app)
        return FirmwareResult(destination, None, None, None, tuple(notes))

    board, sources = BOARDS[target], firmware_sources(design, folder)
    compiler, files = CrossCompiler.for_board(board), sources.for_board(board)
    progress(f"Compiling with {compiler.label}")
    files |= {"main.c": own_text.encode()} if main else {}
    elf, warnings = linked(compiler, files, board)
    notes += [f"{compiler.label} warns:\n{warnings}"] if warnings else []
    for handler in _dropped_handlers(compiler, files, elf) if main else ():
        notes.append(
            f"{main}: {handler} is never called. {board.processor.startup} lists those that are."
        )
    progress("Timing a sample")
    time = _timed(design, sources, compiler, board)
    highest, findings, too_slow = _speed(design, board, time)
    image = Image.of(elf, board)
    files |= sources.board_readme(board, [*findings, *too_slow], bool(main))
    files |= {f"{name}.elf": elf} | image.files(name, board)
    notes = [*too_slow, *notes, *publish_target(design, destination, files, FIRMWARE)]
    sizes = len(image.flash), image.ram_bytes
    return FirmwareResult(
        destination, compiler.label, *sizes, tuple(notes), time.cycles, highest, tuple(findings)
    )
