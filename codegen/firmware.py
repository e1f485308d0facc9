"""Writes the sources of a board's firmware, or of the Arduino library, round a C core."""

import io
import zipfile
from collections.abc import Sequence
from typing import Any

from ..firmware_templates import TEMPLATES, protocol, rp2040
from ..firmware_templates.boards import COMPILER_FLAGS, LINKER_FLAGS, Board, gcc_libraries
from ..firmware_templates.link import LinkFormat
from ..firmware_templates.player import Player
from .c_lanes import LaneStatements
from .c_statements import literal
from .dbc import dbc_files
from .hil import Identity, hil_context
from .link import link_context
from .rendering import render_within

Files = dict[str, bytes]


class FirmwareSources:
    """`core` holds the files of c/ as they lie on disk."""

    def __init__(
        self, identity: Identity, link: LinkFormat | None, core: Files, player: Player | None = None
    ) -> None:
        self._name, self._link, self._core, self.player = identity.name, link, core, player
        self._chain = identity.chain
        self._context = {
            "name": identity.name,
            "macro": identity.name.upper(),
            "baud": protocol.BAUD,
            "hil": hil_context(identity),
            "core_stack": LaneStatements(identity.graph).stack_bytes,
            "link": link,
            "player": player,
            "apps": (),
            **(link_context(identity.graph, link) if link else {}),
        }

    def _rendered(self, folder: str, *names: str, **context: Any) -> Files:
        context |= self._context
        return {
            name: render_within(TEMPLATES, f"{folder}/{name}.j2", context).encode()
            for name in names
        }

    def _portable(self, folder: str) -> Files:
        parts = ["hil.h", "hil.c", *(["link.h", "link.c"] if self._link else [])]
        added = {f"{self._name}_{k}": v for k, v in self._rendered("common", *parts).items()}
        return {f"{folder}/{name}": text for name, text in (self._core | added).items()}

    def _program(self, board: Board | None) -> Files:
        return (
            self._rendered("common", "main.c", "uart.h")
            | self._rendered(board.folder if board else "host", "uart.c", board=board)
            | self._portable("core")
        )

    def for_host(self) -> Files:
        return self._program(None)

    def for_board(self, board: Board) -> Files:
        return self._buildable(board, self._program(board))

    def _buildable(self, board: Board, program: Files) -> Files:
        processor = board.processor
        files = self._rendered(processor.folder, processor.startup, "memory.ld", board=board)
        if board.is_an_rp2040:
            boot = {"boot_loader": rp2040.boot_loader(), "pll": rp2040.pll_for(board.clock)}
            files |= self._rendered(board.folder, "boot.c", board=board, **boot)
        files |= self._rendered("common", "runtime.c") | program
        return files | self._rendered(
            "common",
            "Makefile",
            board=board,
            sources=compiled_sources(files),
            compiler_flags=COMPILER_FLAGS,
            linker_flags=LINKER_FLAGS + gcc_libraries("$(LIBC)"),
        )

    def board_readme(self, board: Board, speed: Sequence[str], has_own_main: bool) -> Files:
        context = {"board": board, "speed": speed, "has_own_main": has_own_main}
        return self._rendered("common", "README.md", **context)

    def timed_steps(self, words: Sequence[Sequence[int]]) -> bytes:
        """A main.c that only steps the core. `words` has a row for each sample.

        With a stream, it renders each row as a block of PCM. A chain takes its first, for each.
        """
        rows = [", ".join(map(literal, row)) for row in words]
        template = "timed_frames.c" if self.player else "timed_steps.c"
        template = "timed_blocks.c" if self._chain else template
        [text] = self._rendered("common", template, rows=rows, frames=len(words[0])).values()
        return text

    def _node_files_of_library(self) -> Files:
        return {}

    def for_library(self) -> Files:
        files = self._rendered("library", "library.properties", "library.json", "README.md")
        files |= self._portable("src") | self._node_files_of_library()
        files |= {path: text.encode() for path, text in dbc_files(self._name, self._link).items()}
        [files[f"src/{self._name}_noiseshaper.h"]] = self._rendered("library", "all.h").values()
        sketches = ["Hil", "Sender", "Receiver"] if self._link else ["Hil", "Output"]
        sketches = ["Hil", "Decimate"] if self._chain else sketches
        for sketch in sketches + ["Esp32Audio"] * bool(self.player and self.player.is_packed):
            [files[f"examples/{sketch}/{sketch}.ino"]] = self._rendered(
                "library", f"{sketch}.ino"
            ).values()
        return files | {f"{self._name}.zip": _zipped(self._name, files)}


def compiled_sources(files: Files) -> list[str]:
    return [name for name in files if name.endswith((".c", ".S"))]


def _zipped(folder: str, files: Files) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(f"{folder}/{name}")  # dated 1980, so always the same bytes
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content)
    return buffer.getvalue()
