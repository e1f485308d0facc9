"""Writes the sources of a board's firmware, or of the Arduino library, round a C core."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..datapath.graph import Graph
from ..firmware_templates import TEMPLATES, protocol
from ..firmware_templates.boards import COMPILER_FLAGS, LINKER_FLAGS, Board, gcc_libraries
from ..firmware_templates.link import STALE_FRAMES, LinkFormat
from .c import c_type, literal
from .rendering import render_within

Files = dict[str, bytes]
_SKETCH_BAUDS = (115_200, 250_000, 500_000, 1_000_000)


@dataclass(frozen=True)
class Identity:
    """What a target must share with the host to be running the same design."""

    name: str
    graph: Graph
    io: Mapping[str, int | float]

    @cached_property
    def digest(self) -> bytes:
        text = json.dumps([self.name, self.graph.to_json(), self.io], sort_keys=True)
        return hashlib.sha256(text.encode()).digest()[: protocol.IDENTITY_BYTES]

    @property
    def greeting(self) -> bytes:
        return bytes([protocol.VERSION]) + self.digest + self.name.encode()

    @property
    def word_bytes(self) -> int:
        return protocol.whole_bytes(self.graph.input.width)

    @property
    def code_bytes(self) -> int:
        return protocol.whole_bytes(self.graph.output.width)

    def state_bytes(self, state: list[int]) -> bytes:
        """The registers as the target feeds them to its CRC: each as wide as its C type."""
        return b"".join(
            value.to_bytes(8 if c_type(register) == "int64_t" else 4, "little", signed=True)
            for register, value in zip(self.graph.registers, state, strict=True)
        )


def _hil_context(identity: Identity) -> dict[str, Any]:
    state_words = []
    for register in identity.graph.registers:
        state_words.append(f"(uint32_t)state->{register.name}")
        if c_type(register) == "int64_t":
            state_words.append(f"(uint32_t)((uint64_t)state->{register.name} >> 32)")
    greeting = [f"0x{byte:02X}" for byte in identity.greeting]
    markers = {kind.name: kind.value for kind in protocol.Type} | {
        marker: getattr(protocol, marker)
        for marker in ("END", "ESCAPE", "ESCAPED_END", "ESCAPED_ESCAPE")
    }
    return {
        "constants": {marker: f"0x{value:02X}" for marker, value in markers.items()}
        | {"WORD_BYTES": identity.word_bytes, "CODE_BYTES": identity.code_bytes},
        "word_sign": f"0x{1 << 8 * identity.word_bytes - 1:X}",
        "greeting": [", ".join(greeting[k : k + 13]) for k in range(0, len(greeting), 13)],
        "state_words": state_words,
        "max_block": protocol.MAX_BLOCK,
        "code_bytes": identity.code_bytes,
        "request_bytes": protocol.FRAMING_BYTES + protocol.MAX_BLOCK * identity.word_bytes,
    }


def _link_context(identity: Identity, link: LinkFormat) -> dict[str, Any]:
    low, high = identity.graph.input.range
    period = link.sample_time or 0.01
    # Ten bits a byte, and as much again to spare.
    needed = 20 * link.frame_bytes / (link.codes_per_frame * period)
    return {
        "stale_frames": STALE_FRAMES,
        "scale": {
            "input_lsb": repr(float(identity.io["input_lsb"])),
            "step": repr(link.step),
            "middle": repr(link.top_code / 2),
            "lowest_word": low,
            "highest_word": high,
            "lowest_literal": literal(low),
            "highest_literal": literal(high),
        },
        "sketch": {
            "microseconds": min(max(round(period * 1e6), 1), 2**30),
            "baud": next((baud for baud in _SKETCH_BAUDS if baud >= needed), _SKETCH_BAUDS[-1]),
            "amplitude": f"{identity.io['input_lsb'] * high / 16:.2g}",
            "most_missed": 3 * link.codes_per_frame,
        },
    }


class FirmwareSources:
    """`core` holds the files of c/ as they lie on disk."""

    def __init__(self, identity: Identity, link: LinkFormat | None, core: Files) -> None:
        self._name, self._link, self._core = identity.name, link, core
        self._context = {
            "name": identity.name,
            "macro": identity.name.upper(),
            "baud": protocol.BAUD,
            "hil": _hil_context(identity),
            "link": link,
            "small_word": literal(identity.graph.input.high // 8),
            **(_link_context(identity, link) if link else {}),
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

    def _program(self, uart_folder: str) -> Files:
        return (
            self._rendered("common", "main.c", "uart.h")
            | self._rendered(uart_folder, "uart.c")
            | self._portable("core")
        )

    def for_host(self) -> Files:
        return self._program("host")

    def for_board(self, board: Board) -> Files:
        processor = board.processor
        files = self._rendered(processor.folder, processor.startup, "memory.ld", board=board)
        files |= self._rendered("common", "runtime.c") | self._program(board.folder)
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

    def timed_steps(self, words: Sequence[int]) -> bytes:
        """A main.c that only steps the core."""
        [text] = self._rendered("common", "timed_steps.c", words=map(literal, words)).values()
        return text

    def for_library(self) -> Files:
        files = self._rendered("library", "library.properties", "library.json", "README.md")
        files |= self._portable("src")
        [files[f"src/{self._name}_noiseshaper.h"]] = self._rendered("library", "all.h").values()
        for sketch in ("Hil", "Sender", "Receiver") if self._link else ("Hil", "Output"):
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
