"""The link inside programs: the two sketches on a simulated clock, and an AVR's 16-bit `int`."""

import math
import random
import struct
import subprocess

import numpy as np
import pytest
from frames import (
    label,
    library_files,
    link_of,
    sources_of,
    stated_frame,
    through_graph,
)
from helpers import ROOT
from noiseshaper.codegen.firmware import compiled_sources
from noiseshaper.cosim.cross import CrossCompiler
from noiseshaper.cosim.emulators import Emulator, running
from noiseshaper.cosim.sources import write_files
from noiseshaper.firmware_templates.boards import BOARDS
from test_link_losses import Run, bursts

pytestmark = pytest.mark.slow

PERIOD = 10_000  # microseconds
SKETCHED = [
    link_of((8,), 1, 1, "bare"),
    link_of((5, 1000), 3, 2, "bare"),
    link_of((8, 3), 2, 0),
]


def sketch(link, name, folder):
    """A function from a length in samples and timed bytes, to pairs of a line and its time."""
    write_files(folder, library_files(link))
    program = [
        f'-DSKETCH="{folder}/examples/{name}/{name}.ino"',
        ROOT / "tests/data/mock_arduino.cpp",
    ]
    sources = ["-x", "c", "src/core.c", "src/core_link.c"]
    subprocess.run(
        ["cc", "-Wall", "-Wextra", "-Werror", "-Isrc", *program, *sources, "-lm"],
        cwd=folder,
        check=True,
    )

    def run(samples, arrivals=()):
        given = "".join(f"{round(time)} {byte}\n" for time, byte in arrivals)
        said = subprocess.check_output(
            [folder / "a.out", str(samples * PERIOD)], input=given, text=True
        )
        return [(text, int(time)) for text, time in (x.split(" @") for x in said.splitlines())]

    return run


@pytest.mark.parametrize("link", SKETCHED[:2], ids=label)
def test_the_sender_sketch_sends_each_channel_on_time(link, tmp_path):
    def codes(time):
        sine = math.sin(time * PERIOD / 10 / 1000)
        words = [round(float(f"{lsb * 32767 / 16:.2g}") * sine / lsb) for lsb in link.input_lsbs]
        return [
            min(word % 2**bits, n - 1)
            for word, bits, n in zip(words, link.code_bits, link.levels, strict=True)
        ]

    samples, new = [codes(time) for time in range(1, 31)], link.codes_per_frame
    assert sketch(link, "Sender", tmp_path)(31) == [
        (stated_frame(link, n, samples).hex(), (n + 1) * new * PERIOD) for n in range(30 // new)
    ]


@pytest.mark.parametrize("link", SKETCHED, ids=label)
def test_the_receiver_sketch_plays_every_code_evenly_through_losses_and_drift(link, tmp_path):
    receiver, run, rng = sketch(link, "Receiver", tmp_path), Run(link, 200), random.Random(1)
    wanted = (np.array(run.samples) - (np.array(link.levels) - 1) / 2) * link.steps
    for pace, start in (1, 3.0), (1.005, 3.5), (0.995, 3.9):
        # A stray byte comes first, as when the cable is plugged in within a frame.
        arrivals = [(0, 0xA5)] if link.frame_bytes > 1 else []
        for time, number in run.on_time(bursts(link, 190, rng)):
            sent = (start + time * pace + rng.uniform(0, 0.05)) * PERIOD
            arrivals += [(sent + 90 * k, byte) for k, byte in enumerate(run.frames[number])]
        lines = receiver(len(wanted) + 40, arrivals)
        played = [(text.split(), time) for text, time in lines if text != "down"]
        assert lines[0][0] == lines[-1][0] == "down"
        held = [wanted[-1].tolist()] * 3 * link.codes_per_frame
        assert [[*map(float, values)] for values, _ in played] == wanted.tolist() + held
        gaps = np.diff([time for _, time in played[: len(wanted)]])
        assert np.abs(gaps / PERIOD - 1).max() < 0.1


@pytest.mark.debian("avr-gcc", "gcc-avr")
@pytest.mark.debian("simavr", "simavr")
@pytest.mark.parametrize(
    "link", [link_of((65536, 5, 512), 3, 2), link_of((512, 8), 1, 1, "bare")], ids=label
)
def test_an_avr_makes_the_same_frames_and_levels(link, tmp_path):
    board, run = BOARDS["arduino-uno"], Run(link, 12)
    files = sources_of(through_graph(link), link).for_board(board)
    write_files(tmp_path, files | {"main.c": (ROOT / "tests/data/link_echo.c").read_bytes()})
    elf, warnings = CrossCompiler.for_board(board).linked(compiled_sources(files), tmp_path, board)
    assert not warnings
    words, frames = (
        struct.Struct(f"<{link.channels}i"),
        {t: run.frames[n] for t, n in run.on_time()},
    )
    with running(Emulator.for_board(board).command(elf, tmp_path), tmp_path) as port:
        port.timeout = 30
        assert port.read(1) == b">"
        for time, (codes, due) in enumerate(zip(run.samples, run.due, strict=True)):
            is_lost = time // link.codes_per_frame % (link.max_burst + 1) < link.max_burst
            port.write(bytes([is_lost]) + words.pack(*codes))
            levels = 2 * np.array(due) - link.levels + 1 if due else [0] * link.channels
            expected = frames.get(time, b"") + words.pack(*levels)
            assert port.read(len(expected)) == expected
