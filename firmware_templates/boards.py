"""What is known of each board. Its templates are in the folders that it names."""

from dataclasses import dataclass

from . import interrupts


@dataclass(frozen=True)
class Processor:
    folder: str  # has the start-up code and the linker script
    startup: str
    gcc_prefix: str
    gcc_package: str  # in Debian
    libc_package: str
    libraries: tuple[str, ...]  # those of that package
    elf_machine: str
    least_stack: int  # in bytes
    cycles_a_byte: float  # of a core's code, roughly


@dataclass(frozen=True)
class Memory:
    start: int
    size: int


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    processor: Processor
    gcc_flags: tuple[str, ...]
    zig_flags: tuple[str, ...]  # none if Zig's run-time library does not build for it
    clock: float  # in Hz, as the start-up code leaves it
    vectors: interrupts.Vectors
    flash: Memory
    ram: Memory
    qemu: tuple[str, ...]  # the program, its machine, and the flag that loads an ELF
    qemu_package: str
    simavr_part: str | None = None

    @property
    def folder(self) -> str:
        """Has the UART driver and the README."""
        return self.name.replace("-", "_")


_CORTEX_M = Processor(
    folder="cortex_m",
    startup="startup.c",
    gcc_prefix="arm-none-eabi-",
    gcc_package="gcc-arm-none-eabi",
    libc_package="libnewlib-arm-none-eabi",
    libraries=("-lm", "-lc", "-lnosys"),
    elf_machine="EM_ARM",
    least_stack=2048,
    cycles_a_byte=0.5,
)
_ZIG_FOR_CORTEX_M = ("-target", "thumb-freestanding-eabi", "-Wl,--entry=reset_handler")
_AVR = Processor(
    folder="avr",
    startup="startup.S",
    gcc_prefix="avr-",
    gcc_package="gcc-avr",
    libc_package="avr-libc",
    libraries=("-lm", "-lc", "-latmega328p"),
    elf_machine="EM_AVR",
    least_stack=512,
    cycles_a_byte=1.1,
)

_BOARDS = (
    Board(
        name="microbit",
        title="BBC micro:bit V1 (nRF51822, Cortex-M0)",
        processor=_CORTEX_M,
        gcc_flags=("-mcpu=cortex-m0", "-mthumb"),
        zig_flags=(*_ZIG_FOR_CORTEX_M, "-mcpu=cortex_m0"),
        clock=16e6,
        vectors=interrupts.NRF51,
        flash=Memory(0, 256 * 1024),
        ram=Memory(0x2000_0000, 16 * 1024),
        qemu=("qemu-system-arm", "microbit", "-kernel"),
        qemu_package="qemu-system-arm",
    ),
    Board(
        name="stm32f405",
        title="STM32F405 (Cortex-M4)",
        processor=_CORTEX_M,
        gcc_flags=("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft"),
        zig_flags=(*_ZIG_FOR_CORTEX_M, "-mcpu=cortex_m4"),
        clock=16e6,
        vectors=interrupts.STM32F405,
        # The smallest of the family's flash sizes.
        flash=Memory(0x0800_0000, 512 * 1024),
        ram=Memory(0x2000_0000, 128 * 1024),
        qemu=("qemu-system-arm", "netduinoplus2", "-kernel"),
        qemu_package="qemu-system-arm",
    ),
    Board(
        name="arduino-uno",
        title="Arduino Uno R3 (ATmega328P)",
        processor=_AVR,
        gcc_flags=("-mmcu=atmega328p", "-DF_CPU=16000000UL"),
        zig_flags=(),
        clock=16e6,
        vectors=interrupts.ATMEGA328P,
        # The boot loader has the last 512 bytes. The linker knows RAM by an offset of 0x800000.
        flash=Memory(0, 32 * 1024 - 512),
        ram=Memory(0x80_0100, 2 * 1024),
        qemu=("qemu-system-avr", "uno", "-bios"),
        qemu_package="qemu-system-misc",
        simavr_part="atmega328p",
    ),
)
BOARDS = {board.name: board for board in _BOARDS}

COMPILER_FLAGS = (
    "-std=c99",
    "-O2",
    "-Wall",
    "-Wextra",
    "-ffreestanding",
    "-ffunction-sections",
    "-fdata-sections",
)
LINKER_FLAGS = ("-T", "memory.ld", "-Wl,--gc-sections")


def gcc_libraries(*of_libc: str) -> tuple[str, ...]:
    return ("-nostdlib", "-Wl,--start-group", *of_libc, "-lgcc", "-Wl,--end-group")
