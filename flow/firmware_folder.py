"""A board's firmware, or the Arduino library, in a folder of its own inside a build."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from ..codegen.firmware import FirmwareSources, compiled_sources
from ..cosim.sources import Sources
from ..firmware_templates.boards import BOARDS
from ..spec.errors import InputError
from .folder import changed_files, check_folder, write_files
from .kinds import Design, kind_of
from .progress import Progress
from .targets import FIRMWARE, identity_of, publish_target

LIBRARY = "library"


@dataclass(frozen=True)
class FirmwareResult:
    folder: Path
    compiler: str | None  # these three are None for the library
    flash_bytes: int | None
    ram_bytes: int | None
    notes: tuple[str, ...]


def firmware_sources(design: Design, folder: Path) -> FirmwareSources:
    identity = identity_of(design)
    on_disk = Sources(folder, identity.name, identity.graph)
    core = {name: on_disk.read(f"c/{name}") for name in (f"{identity.name}.{x}" for x in "hc")}
    return FirmwareSources(identity, kind_of(design.spec).link(design), core)


def edited_core_notes(design: Design, folder: Path) -> list[str]:
    core = [f"c/{design.spec.name}.{suffix}" for suffix in "hc"]
    return [
        f"{name} was edited since the build, and the firmware has the edited text. Run verify."
        for name in changed_files(folder)
        if name in core
    ]


def make_firmware(design: Design, folder: Path, target: str, progress: Progress) -> FirmwareResult:
    from ..cosim.cross import CrossCompiler, Image

    name, destination = design.spec.name, folder / "firmware" / target
    if target not in (*BOARDS, LIBRARY):
        raise InputError(f"there is no board {target!r}. Choose {', '.join(BOARDS)} or {LIBRARY}.")
    if target == LIBRARY and name.lower() == "arduino":
        raise InputError(f"{folder}: name is {name!r}, which would hide Arduino.h. Choose another.")
    check_folder(destination, (), FIRMWARE)
    sources, notes = firmware_sources(design, folder), edited_core_notes(design, folder)
    if target == LIBRARY:
        notes += publish_target(design, destination, sources.for_library(), FIRMWARE)
        return FirmwareResult(destination, None, None, None, tuple(notes))

    board = BOARDS[target]
    compiler, files = CrossCompiler.for_board(board), sources.for_board(board)
    progress(f"Compiling with {compiler.label}")
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        elf = compiler.linked(compiled_sources(files), Path(scratch), board)
    image = Image.of(elf, board)
    files |= {f"{name}.elf": elf, f"{name}.hex": image.intel_hex(), f"{name}.bin": image.flash}
    notes += publish_target(design, destination, files, FIRMWARE)
    return FirmwareResult(
        destination, compiler.label, len(image.flash), image.ram_bytes, tuple(notes)
    )
