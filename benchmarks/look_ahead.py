"""SQNR at equal stable range for 1 to 32 paths, beside synthesizeNTF, with speed and cells.

The SQNR is of the generated C, at levels up to that range. Its speed is for `cc -O2`. The cells are
those of the core alone on an ECP5, whose netlist is first shown to equal the graph. It needs PyDSM,
as sqnr_comparison.py does.

    python benchmarks/look_ahead.py [FOLDER], where builds that are already in FOLDER are used
"""

import ctypes
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from logic import placed
from noiseshaper import flow
from noiseshaper.datapath.fixed_loop import to_words
from noiseshaper.flow.store import load_design
from noiseshaper.model.arrays import Floats, Words
from noiseshaper.model.band import Band
from noiseshaper.model.spectrum import ToneBench, peak_of
from noiseshaper.model.stimuli import tone, tone_bin
from sqnr_comparison import theirs

CASES = ((5, 32, 0.7), (8, 64, 0.6))  # order, OSR and stable input
PATHS, ROUNDS = (1, 2, 4, 8, 16, 32), 40


class CLoop:
    def __init__(self, library: ctypes.CDLL, bits: int) -> None:
        self._run, self._bits, self._state = library.core_run, bits, (ctypes.c_int64 * 2048)()
        library.core_init(self._state)

    def run(self, words: Words) -> Words:
        codes = words.astype(np.int32)
        pointer = ctypes.c_void_p(codes.ctypes.data)
        self._run(self._state, pointer, pointer, ctypes.c_size_t(codes.size))
        return codes.astype(np.int64)

    def process(self, samples: Floats) -> tuple[Words, int]:
        return self.run(to_words(samples, self._bits)), 0


def built(folder: Path, order: int, osr: int, top: float, paths: int) -> ctypes.CDLL:
    if not folder.exists():
        keys = [f"order = {order}", f"osr = {osr}", f"stability.max_input = {top}"]
        keys += ['kind = "modulator"', 'name = "core"', 'objective = "sqnr"']
        keys += [f"hardware.input_bits = {24 if order < 8 else 32}"]
        keys += [f"look_ahead.paths = {paths}"] if paths > 1 else []
        (spec := folder.with_suffix(".toml")).write_text("\n".join(keys))
        start = time.perf_counter()
        flow.build(spec, folder)
        folder.with_suffix(".seconds").write_text(f"{time.perf_counter() - start:.0f}")
    library = folder.with_suffix(".so").resolve()
    subprocess.run(
        ["cc", "-O2", "-shared", "-fPIC", "-o", library, folder / "c/core.c"], check=True
    )
    return ctypes.CDLL(str(library))


def nanoseconds(loops: list[CLoop], words: list[Words]) -> Floats:
    """The least for a sample. The loops take turns, so that all meet the same machine."""
    times = np.zeros((ROUNDS, len(loops)))
    for row in times:
        for k, (loop, given) in enumerate(zip(loops, words, strict=True)):
            start = time.perf_counter()
            loop.run(given)
            row[k] = (time.perf_counter() - start) / given.size
    return 1e9 * times.min(axis=0)


def compare(builds: Path, order: int, osr: int, top: float) -> None:
    band = Band(0, 0.5 / osr)
    print(f"\nOrder {order}, OSR {osr}, stable up to {top}. synthesizeNTF gives", end=" ")
    print("{:.1f} dB, at a peak gain of {:.2f}.\n".format(*theirs(order, osr, top, band)))
    folders = [builds / f"order_{order}_paths_{paths}" for paths in PATHS]
    libraries = [built(x, order, osr, top, paths) for x, paths in zip(folders, PATHS, strict=True)]
    designs = list(map(load_design, folders))
    times = nanoseconds(
        [CLoop(x, design.input_bits) for x, design in zip(libraries, designs, strict=True)],
        [to_words(tone(top, tone_bin(band))[:-2048], x.input_bits) for x in designs],
    )
    print(
        "| Paths | SQNR, dB | C, ns a sample | Times one path | Cells | Flip-flops | MHz ", end=""
    )
    print("| Clocks a sample | Build, s |")
    for folder, library, design, taken in zip(folders, libraries, designs, times, strict=True):
        bench = ToneBench(lambda x=library, y=design: CLoop(x, y.input_bits), band, 2)
        text = (folder / "rtl/core.v").read_text()
        [core] = placed(text, "core", graph := design.graph, top, "ecp5", seeds=(1,))
        print(
            f"| {graph.lanes} | {peak_of(bench.sweep(top))[0]:.1f} | {taken:.0f} "
            f"| {taken / times[0]:.1f} | {core.cells:,} | {core.others['flip-flops']:,} "
            f"| {core.max_clock / 1e6:.0f} | {graph.clocks} "
            f"| {folder.with_suffix('.seconds').read_text()} |",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        (kept := Path(sys.argv[1] if sys.argv[1:] else scratch)).mkdir(exist_ok=True)
        for case in CASES:
            compare(kept, *case)
