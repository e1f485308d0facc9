"""How many cycles a board's processor takes over one sample."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from ..firmware_templates.boards import Board
from ..spec.errors import ToolError, VerificationError
from .cross import Image
from .emulators import Emulator, running
from .processes import Tool, allowed_seconds

_SECONDS = 30
_AVR_CYCLES_A_TICK = 8  # of the timer in timed_steps.c
# A Cortex-M refills its pipeline after a jump, and takes as long again to call the step.
_JUMP_CYCLES, _CALL_CYCLES = 2, 4


@dataclass(frozen=True)
class StepTime:
    cycles: int  # of the slowest sample
    method: str  # completes "... cycles, "
    is_measured: bool = True
    total: int = 0  # of all the samples

    @classmethod
    def of(cls, cycles: Sequence[int], method: str) -> "StepTime":
        return cls(max(cycles), method, total=sum(cycles))


def function_ranges(elf: bytes) -> dict[str, range]:
    """The addresses of each function."""
    tables = (
        x for x in ELFFile(io.BytesIO(elf)).iter_sections() if isinstance(x, SymbolTableSection)
    )
    return {
        symbol.name: range(start := symbol["st_value"] & ~1, start + symbol["st_size"])
        for table in tables
        for symbol in table.iter_symbols()
        if symbol["st_info"]["type"] == "STT_FUNC"
    }


class _FinishedError(Exception):
    pass


def traced_calls(elf: bytes, board: Board, qemu: str, scratch: Path) -> list[list[int]]:
    """The addresses that run in each call that `main` makes, until it calls `finished`."""
    functions, calls = function_ranges(elf), list[list[int]]([[]])

    def follow(line: str) -> None:
        if not (found := re.match(r"Trace .*\[\w+/(\w+)/", line)):
            return
        if (address := int(found[1], 16)) in functions["finished"]:
            raise _FinishedError
        if address not in functions["main"]:
            calls[-1].append(address)
        elif calls[-1]:
            calls.append([])

    (scratch / "timed.elf").write_bytes(elf)
    tool, (_, machine, loader) = Tool((qemu,)), board.qemu
    is_recent = b"one-insn-per-tb" in tool.run(["--help"]).stdout
    options = ["-accel", "tcg,one-insn-per-tb=on"] if is_recent else ["-singlestep"]
    options += ["-M", machine, loader, "timed.elf", "-nodefaults", "-display", "none"]
    try:
        tool.run([*options, "-d", "exec,nochain"], scratch, seconds=_SECONDS, watch=follow)
    except _FinishedError:
        return calls[1:-1]  # the first is the start-up code
    raise ToolError(f"{qemu} stopped before the program ended. Install it again.")


def _thumb_instruction(first: int, second: int) -> tuple[int, int]:
    """Its bytes and its cycles, by Arm's manuals for the Cortex-M0 and M4, with no wait state."""
    if first < 0xE800:
        if first & 0xF600 == 0xB400:  # PUSH, POP
            return 2, 1 + (first & 0x1FF).bit_count()
        if first & 0xF000 == 0xC000:  # LDM, STM
            return 2, 1 + (first & 0xFF).bit_count()
        return 2, 2 if 0x4800 <= first < 0xA000 else 1  # LDR, STR
    if first & 0xFE00 == 0xE800:  # LDRD, STRD; or LDM, STM
        return 4, 3 if first & 0x40 else 1 + second.bit_count()
    if first & 0xFFD0 == 0xFB90:  # SDIV, UDIV
        return 4, 12
    is_call = first & 0xF800 == 0xF000 and second & 0xD000 == 0xD000
    return 4, 2 if is_call or first & 0xFE00 == 0xF800 else 1  # BL, LDR, STR


def thumb_cycles(image: Image, addresses: list[int]) -> int:
    halves = np.frombuffer(image.flash + bytes(2 + len(image.flash) % 2), "<u2").tolist()

    def each() -> Iterator[int]:
        for address, following in pairwise([*addresses, -1]):
            place = (address - image.start) // 2
            size, cycles = _thumb_instruction(*halves[place : place + 2])
            yield cycles + (0 if following == address + size else _JUMP_CYCLES)

    return _CALL_CYCLES + sum(each())


def _in_simavr(elf: bytes, emulator: Emulator, steps: int, scratch: Path) -> StepTime:
    with running(emulator.command(elf, scratch), scratch) as port:
        port.timeout = allowed_seconds(_SECONDS)
        if len(sent := port.read(2 * steps)) < 2 * steps:
            raise VerificationError("the program did not end in simavr.")
    ticks = np.frombuffer(sent, "<u2").tolist()
    return StepTime.of([_AVR_CYCLES_A_TICK * each for each in ticks], "counted in simavr")


def measured_step_time(elf: bytes, board: Board, steps: int, scratch: Path) -> StepTime | None:
    """`elf` is timed_steps.c, which takes that many `steps`. None if no emulator can time it."""
    with suppress(ToolError, VerificationError, OSError):
        emulator = Emulator.for_board(board)
        if emulator.simavr_library:
            return _in_simavr(elf, emulator, steps, scratch)
        if emulator.rp2040js:
            flash, functions = Image.of(elf, board).flash, function_ranges(elf)
            main, end = functions["main"], functions["finished"].start
            cycles = emulator.rp2040js.call_cycles(flash, main, end, scratch)[-steps:]
            return StepTime.of(cycles, "counted in rp2040js")
        if emulator.qemu and board.processor.elf_machine == "EM_ARM":
            image, calls = Image.of(elf, board), traced_calls(elf, board, emulator.qemu, scratch)
            cycles = [thumb_cycles(image, call) for call in calls[-steps:]]
            return StepTime.of(cycles, "from QEMU's trace and Arm's cycle tables")
    return None


def step_time(elf: bytes, board: Board, function: str, steps: int, scratch: Path) -> StepTime:
    """Measured if it can be, and else estimated from the size of `function`."""
    if measured := measured_step_time(elf, board, steps, scratch):
        return measured
    size = len(function_ranges(elf).get(function, ()))
    needed = board.timing_emulator
    method = f"estimated from the code's size to within a factor of 2 ({needed} would measure it)"
    return StepTime(max(round(size * board.processor.cycles_a_byte), 1), method, False)
