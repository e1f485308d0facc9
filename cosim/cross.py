"""Compiles firmware for a board, and reads what was made."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from ..firmware_templates.boards import COMPILER_FLAGS, LINKER_FLAGS, Board, gcc_libraries
from ..firmware_templates.rp2040 import uf2
from ..spec.errors import InfeasibleError, ToolError
from .processes import Tool, complaint
from .tools import on_path, zig

_TOO_LARGE = ("overflowed", "will not fit", "too little RAM")


@dataclass(frozen=True)
class CrossCompiler:
    tool: Tool
    label: str
    flags: tuple[str, ...]
    libraries: tuple[str, ...]

    @classmethod
    def for_board(cls, board: Board) -> Self:
        """GCC, as the Makefile uses, or else Zig's Clang."""
        processor = board.processor
        gcc = f"{processor.gcc_prefix}gcc"
        if found := on_path(gcc):
            tool = Tool((found,))
            label = f"{gcc} {tool.version('-dumpversion')}"
            libm = tool.run([*board.gcc_flags, "-print-file-name=libm.a"]).stdout.strip()
            of_libc = () if libm == b"libm.a" else processor.libraries
            return cls(tool, label, board.gcc_flags, gcc_libraries(*of_libc))
        if board.zig_flags and (itself := zig()) and (clang := zig("cc")):
            return cls(clang, f"zig {itself.version('version')}", (*board.zig_flags, "-g0"), ())
        raise ToolError(
            f"{gcc} was not found, and {board.name} needs it. On Debian: apt install "
            f"{processor.gcc_package}{'. Anywhere: pip install ziglang' if board.zig_flags else ''}"
        )

    def compiled(self, source: str, folder: Path) -> bytes:
        """The object file of one that is known to compile."""
        self.tool.run([*self.flags, *COMPILER_FLAGS, "-c", "-o", "object.o", source], folder)
        return (folder / "object.o").read_bytes()

    def linked(self, sources: list[str], folder: Path, board: Board) -> tuple[bytes, str]:
        """The ELF of `sources`, which lie in `folder` with memory.ld, and any warnings."""
        arguments = [*self.flags, *COMPILER_FLAGS, "-o", "firmware.elf", *sources, *LINKER_FLAGS]
        result = self.tool.run([*arguments, *self.libraries], folder)
        if not result.returncode:
            warnings = complaint(result) if b"warning" in result.stderr else ""
            return (folder / "firmware.elf").read_bytes(), warnings
        if any(sign in result.stderr.decode(errors="replace") for sign in _TOO_LARGE):
            raise InfeasibleError(
                f"the design does not fit the {board.flash.size:,} bytes of flash and "
                f"{board.ram.size:,} of RAM that {board.name} has. Lower order, "
                "hardware.input_bits or any look_ahead.paths, or choose a larger board. A "
                f'decimator has smaller tables with hardware.target = "{board.cpu}".'
            )
        library, package = "", board.processor.libc_package
        if (
            re.search(rb"undefined|\.h'?:? (No such )?file", result.stderr)
            and "-lm" not in self.libraries
        ):
            library = f" There is no C library here. On Debian: apt install {package}."
        raise ToolError(
            f"{self.label} cannot compile the firmware. Mend the file of yours that it names, or "
            f"one in c/ that was edited.{library}\n{complaint(result)}"
        )


@dataclass(frozen=True)
class Image:
    start: int
    flash: bytes
    ram_bytes: int  # without the stack

    @classmethod
    def of(cls, elf: bytes, board: Board) -> Self:
        """Raises ValueError if it is no program for this board."""
        try:
            file = ELFFile(io.BytesIO(elf))
            segments = list(file.iter_segments("PT_LOAD"))
            contents = [(each["p_paddr"], each.data()) for each in segments if each["p_filesz"]]
        except (ELFError, OSError, OverflowError, MemoryError):
            raise ValueError("it is not an ELF file") from None
        if file["e_machine"] != board.processor.elf_machine:
            raise ValueError("it is for another processor")
        flash = bytearray()
        for address, content in sorted(contents):
            if not len(flash) <= address - board.flash.start <= board.flash.size - len(content):
                raise ValueError("it does not lie in this board's flash")
            flash = flash.ljust(address - board.flash.start, b"\0") + content
        if not flash:
            raise ValueError("it holds no program")
        ends = [each["p_vaddr"] + each["p_memsz"] - board.ram.start for each in segments]
        ram = max((end for end in ends if 0 <= end <= board.ram.size), default=0)
        return cls(board.flash.start, bytes(flash), ram)

    def files(self, name: str, board: Board) -> dict[str, bytes]:
        """What is flashed, in each form that the board takes."""
        made = {f"{name}.hex": self.intel_hex(), f"{name}.bin": self.flash}
        return made | ({f"{name}.uf2": uf2(self.flash)} if board.is_an_rp2040 else {})

    def intel_hex(self) -> bytes:
        def record(kind: int, address: int, data: bytes) -> str:
            body = bytes([len(data), address >> 8 & 0xFF, address & 0xFF, kind]) + data
            return f":{body.hex().upper()}{-sum(body) % 256:02X}\r\n"

        lines = []
        for offset in range(0, len(self.flash), 16):
            if (address := self.start + offset) % 0x10000 == 0:
                lines.append(record(4, 0, (address >> 16).to_bytes(2, "big")))
            lines.append(record(0, address, self.flash[offset : offset + 16]))
        return "".join([*lines, record(1, 0, b"")]).encode()
