"""What is known of each board. Its templates are in the folders that it names."""

from dataclasses import dataclass, replace

from . import interrupts, rp2040

CLOCK = 16e6  # in Hz, of a node on any board
APPS = CONTROLLER, ACTUATOR = "controller", "actuator"
AUDIO = "audio"  # the app that plays a stream
PICO = "pico"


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
class NodeWiring:
    """What a node's drivers use, by the names on the board."""

    supply: str
    transmit: str
    receive: str
    led: str
    adc_bits: int
    adc_pins: tuple[str, ...]
    pwm_pins: tuple[str, ...]
    enable: str  # goes high once the PWM runs
    pwm_cycles_a_count: int = 1
    pwm_pauses: bool = False  # whether its timer stops, with the pins high, to take a new count
    may_lose_ram: bool = False  # in a reset with the power on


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
    qemu: tuple[str, ...]  # the program, its machine, and the flag that loads an ELF; or none
    qemu_package: str
    wiring: NodeWiring
    simavr_part: str | None = None
    fastest_clock: float = 0  # if a PLL, which the start-up code leaves off, can raise it

    @property
    def folder(self) -> str:
        """Has the drivers and the README."""
        return self.name.replace("-", "_")

    @property
    def cpu(self) -> str:
        """As `hardware.target` names it."""
        names = (x.removeprefix("-mcpu=") for x in self.gcc_flags if x.startswith("-mcpu="))
        return next(names, "avr").replace("plus", "+")

    @property
    def is_an_rp2040(self) -> bool:
        return self.name == PICO

    @property
    def as_a_node(self) -> "Board":
        return replace(self, clock=CLOCK)

    @property
    def timing_emulator(self) -> str:
        """The one that can count its cycles."""
        return "simavr" if self.simavr_part else self.qemu[0] if self.qemu else "rp2040js"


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
        clock=CLOCK,
        vectors=interrupts.NRF51,
        flash=Memory(0, 256 * 1024),
        ram=Memory(0x2000_0000, 16 * 1024),
        qemu=("qemu-system-arm", "microbit", "-kernel"),
        qemu_package="qemu-system-arm",
        wiring=NodeWiring(
            supply="3V",
            transmit="P14",
            receive="P15",
            led="P16, through an LED and 1 kΩ to ground",
            adc_bits=10,
            adc_pins=("P0", "P1", "P2", "P3", "P4", "P10"),
            pwm_pins=("P0", "P1", "P2"),
            enable="P8",
            pwm_pauses=True,
            may_lose_ram=True,
        ),
    ),
    Board(
        name="stm32f405",
        title="STM32F405 (Cortex-M4)",
        processor=_CORTEX_M,
        gcc_flags=("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft"),
        zig_flags=(*_ZIG_FOR_CORTEX_M, "-mcpu=cortex_m4"),
        clock=CLOCK,
        vectors=interrupts.STM32F405,
        # The smallest of the family's flash sizes.
        flash=Memory(0x0800_0000, 512 * 1024),
        ram=Memory(0x2000_0000, 128 * 1024),
        qemu=("qemu-system-arm", "netduinoplus2", "-kernel"),
        qemu_package="qemu-system-arm",
        wiring=NodeWiring(
            supply="VDDA",
            transmit="PB6",
            receive="PB7",
            led="PC1, through an LED and 1 kΩ to ground",
            adc_bits=12,
            adc_pins=tuple(f"PA{pin}" for pin in range(8)),
            pwm_pins=("PC6", "PC7", "PC8", "PC9"),
            enable="PC5",
        ),
        fastest_clock=168e6,
    ),
    Board(
        name="arduino-uno",
        title="Arduino Uno R3 (ATmega328P)",
        processor=_AVR,
        gcc_flags=("-mmcu=atmega328p", "-DF_CPU=16000000UL"),
        zig_flags=(),
        clock=CLOCK,
        vectors=interrupts.ATMEGA328P,
        # The boot loader has the last 512 bytes. The linker knows RAM by an offset of 0x800000.
        flash=Memory(0, 32 * 1024 - 512),
        ram=Memory(0x80_0100, 2 * 1024),
        qemu=("qemu-system-avr", "uno", "-bios"),
        qemu_package="qemu-system-misc",
        wiring=NodeWiring(
            supply="5V",
            transmit="D1",
            receive="D0",
            led="D13, the board's own LED",
            adc_bits=10,
            adc_pins=tuple(f"A{pin}" for pin in range(6)),
            pwm_pins=("D9", "D10"),
            enable="D8",
            pwm_cycles_a_count=2,  # it counts up and down
        ),
        simavr_part="atmega328p",
    ),
    Board(
        name=PICO,
        title="Raspberry Pi Pico (RP2040, Cortex-M0+)",
        processor=_CORTEX_M,
        gcc_flags=("-mcpu=cortex-m0plus", "-mthumb"),
        zig_flags=(*_ZIG_FOR_CORTEX_M, "-mcpu=cortex_m0plus"),
        clock=125e6,
        vectors=interrupts.RP2040,
        flash=Memory(rp2040.FLASH, 2048 * 1024),
        ram=Memory(0x2000_0000, 256 * 1024),
        qemu=(),
        qemu_package="",
        wiring=NodeWiring(
            supply="3V3",
            transmit="GP0",
            receive="GP1",
            led="GP25, the board's own LED",
            adc_bits=12,
            adc_pins=("GP26", "GP27", "GP28"),
            pwm_pins=("GP2", "GP3", "GP4", "GP5"),
            enable="GP6",
            may_lose_ram=True,
        ),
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
