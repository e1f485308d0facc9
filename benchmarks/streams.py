"""Instructions a bit and SINAD of a one-bit stream, for each target or for those that are named.

Instructions are counted in QEMU's trace over a block, with interpolation and packing, for GCC at
-O2. The SINAD is read here from the bits that the C gives. Needs what instructions.py does.
"""

import ctypes
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from instructions import tool
from noiseshaper import flow
from noiseshaper.cosim.step_timing import traced_calls
from noiseshaper.firmware_templates.boards import BOARDS, COMPILER_FLAGS, LINKER_FLAGS
from noiseshaper.spec.cpus import CPUS

EXAMPLE = Path(__file__).parent.parent / "examples/one_pin.toml"
RATIO, FRAMES, RECORD, TONE_BIN, BAND = 32, 96, 8192, 171, 20_000 / 48_000
# Measured by the same method, outside this project: SINAD, depth, and instructions on M0+ and M4.
PEERS = {"Pico-USB-audio": (73.2, 0.33, 42, 24), "rp2040-dac-amp": (69.5, 0.70, 41, 19)}

MAIN = """
#include "core/sound.h"
static const int16_t pcm[] = {{{pcm}}};
static uint32_t bits[SOUND_ITEMS({frames})];
static sound_stream stream;
volatile size_t count;
__attribute__((noinline)) void finished(void) {{ for (;;) count = 0; }}
int main(void)
{{
    sound_stream_init(&stream);
    count = sound_render(&stream, pcm, {frames}, bits);
    finished();
    return 0;
}}
"""


def tone(frames: int) -> np.ndarray:
    phase = 2 * np.pi * TONE_BIN / RECORD * np.arange(frames)
    return np.rint(0.94 * 2**15 * np.sin(phase)).astype(np.int16)


def sinad_db(folder: Path) -> float:
    command = ["cc", "-O2", "-shared", "-fPIC", "-o", "render.so", "c/sound_render.c"]
    subprocess.run(command, cwd=folder, check=True)
    library, stream = ctypes.CDLL(str(folder / "render.so")), (ctypes.c_uint64 * 64)()
    words = np.zeros(len(pcm := tone(2 * RECORD)), np.uint32)
    library.sound_stream_init(stream)
    library.sound_render(stream, pcm.ctypes, ctypes.c_size_t(len(pcm)), words.ctypes)
    bits = np.unpackbits(words[RECORD:].astype(">u4").view(np.uint8)) - 0.5
    power = np.abs(np.fft.rfft(bits * np.hanning(len(bits) + 1)[:-1])[: int(BAND * RECORD)]) ** 2
    signal = power[TONE_BIN - 1 : TONE_BIN + 2].sum()
    return 10 * np.log10(signal / (power.sum() - signal))


def instructions_of(main: str, core: str, folder: Path, target: str) -> int:
    """Of the last call that `main` makes. Every Cortex-M's code runs on the emulated M4."""
    board = BOARDS["arduino-uno" if target == "avr" else "stm32f405"]
    cpu = ["-mthumb", f"-mcpu={target.replace('+', 'plus')}"]
    (made := flow.firmware(folder, board.name).folder).joinpath("bench.c").write_text(main)
    options = [*(board.gcc_flags if target == "avr" else cpu), *COMPILER_FLAGS, *LINKER_FLAGS]
    sources = [board.processor.startup, "runtime.c", "bench.c", f"core/{core}"]
    tool(board, "gcc", *options, "-nostdlib", "-o", "bench.elf", *sources, "-lgcc", folder=made)
    calls = traced_calls((made / "bench.elf").read_bytes(), board, board.qemu[0], made)
    return len(calls[-1])


def measured(target: str) -> str:
    spec = tomllib.loads(EXAMPLE.read_text()) | {"hardware": {"target": target}}
    del spec["output"]
    with tempfile.TemporaryDirectory() as scratch:
        depth = flow.build(spec, folder := Path(scratch)).figures["stable_input"] * 0.94
        main = MAIN.format(pcm=", ".join(map(str, tone(FRAMES))), frames=FRAMES)
        count = instructions_of(main, "sound_render.c", folder, target) / FRAMES / RATIO
        return f"{target}: {sinad_db(folder):.1f} dB at {depth:.2f}, {count:.1f} instructions a bit"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for line in pool.map(measured, sys.argv[1:] or CPUS):
            print(line, flush=True)
    for name, (sinad, depth, on_m0, on_m4) in PEERS.items():
        print(f"{name}: {sinad} dB at {depth:.2f}, {on_m0} on a Cortex-M0+ and {on_m4} on an M4")
