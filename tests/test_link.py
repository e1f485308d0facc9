"""The generated sender and receiver, against the frame as the manual states it."""

import binascii
import ctypes
import math
import struct
from functools import cache

import pytest
from compiled import new_struct, shared_library
from hypothesis import given, settings
from hypothesis import strategies as st
from noiseshaper.codegen.firmware import FirmwareSources
from noiseshaper.cosim.sources import write_files
from noiseshaper.firmware_templates.link import LinkFormat
from noiseshaper.flow.store import load_design
from noiseshaper.flow.targets import identity_of

NEVER = 2**32 - 1
SHAPES = [(2, 1), (8, 1), (5, 3), (256, 2), (1000, 7), (65536, 16)]
CONVERSIONS = """
#include "src/pendulum_link.h"
int32_t to_word(double value) { return pendulum_to_word(value); }
double to_value(int32_t code) { return pendulum_to_value(code); }
"""


def frame_of(number, codes, levels, step):
    bits = (levels - 1).bit_length()
    packed = sum(code << k * bits for k, code in enumerate(codes))
    body = bytes([number % 256]) + packed.to_bytes(math.ceil(len(codes) * bits / 8), "little")
    seed = binascii.crc_hqx(struct.pack("<IdB", levels, step, len(codes)), 0xFFFF)
    return b"\xa5" + body + binascii.crc_hqx(body, seed).to_bytes(2, "big")


@pytest.fixture(scope="module")
def compiled(pendulum, tmp_path_factory):
    @cache
    def library(levels, per_frame):
        folder, core = tmp_path_factory.mktemp("link"), (pendulum / "c/pendulum.h").read_bytes()
        link = LinkFormat((levels,), (0.5,), (load_design(pendulum).io["input_lsb"],), per_frame)
        sources = FirmwareSources(identity_of(load_design(pendulum)), link, {"pendulum.h": core})
        write_files(folder, sources.for_library() | {"conversions.c": CONVERSIONS.encode()})
        files = [folder / "src/pendulum_link.c", folder / "conversions.c"]
        return shared_library(files, folder / "link.so")

    return library


class Receiver:
    def __init__(self, library):
        self.library, self.state = library, new_struct()
        library.pendulum_receiver_init(self.state)

    def take(self, data):
        return sum(self.library.pendulum_receive(self.state, byte) for byte in data)

    def __getattr__(self, name):
        return lambda: self.library[f"pendulum_{name}"](self.state) % 2**32


@pytest.mark.parametrize(("levels", "per_frame"), SHAPES)
@settings(max_examples=10)
@given(st.randoms(use_true_random=True))
def test_frames_are_as_stated_and_come_back_whole(compiled, levels, per_frame, rng):
    library, sender = compiled(levels, per_frame), new_struct()
    library.pendulum_sender_init(sender)
    receiver, buffer = Receiver(library), ctypes.create_string_buffer(64)
    for number in range(300):
        codes = [rng.randrange(levels) for _ in range(per_frame)]
        *unfinished, length = (library.pendulum_send(sender, code, buffer) for code in codes)
        assert not any(unfinished)
        assert buffer.raw == frame_of(number, codes, levels, 0.5).ljust(64, b"\0")
        assert receiver.take(buffer.raw[:length]) == 1
        assert [receiver.next_code() for _ in codes] == codes
    assert (receiver.missed(), receiver.lost_frames()) == (0, 0)


@pytest.mark.parametrize(("levels", "per_frame"), SHAPES[1:5:3])
def test_a_damaged_frame_costs_only_itself_and_the_last_code_is_held(compiled, levels, per_frame):
    first, damaged, third = (frame_of(n, [n + 1] * per_frame, levels, 0.5) for n in range(3))
    faults = [damaged[:k] + damaged[k + 1 :] for k in range(len(damaged))]
    faults += [damaged[: k + 1] + damaged[k:] for k in range(1, len(damaged) - 1)]
    faults += [
        (int.from_bytes(damaged) ^ 1 << bit).to_bytes(len(damaged))
        for bit in range(8 * len(damaged))
    ]
    for fault in [b"", b"\xa5" * 9, *faults]:
        receiver = Receiver(compiled(levels, per_frame))
        assert receiver.take(b"boot\xa5\r\n" + first + fault) == 1
        assert [receiver.next_code() for _ in range(2 * per_frame)] == [1] * 2 * per_frame
        assert receiver.missed() == per_frame
        assert (receiver.take(third), receiver.next_code()) == (1, 3)
        assert (receiver.missed(), receiver.lost_frames()) == (0, 1)


def test_repeated_and_late_frames_are_ignored_and_a_sender_may_start_again(compiled):
    receiver = Receiver(compiled(8, 1))
    assert (receiver.next_code(), receiver.missed()) == (4, NEVER)
    numbers = [254, 254, 255, 1, 0, 1, 100, 92, 0]
    taken = [receiver.take(frame_of(number, [2], 8, 0.5)) for number in numbers]
    assert taken == [1, 0, 1, 1, 0, 0, 1, 0, 1]


def test_a_frame_of_another_design_is_refused_and_no_code_passes_the_top(compiled):
    receiver = Receiver(compiled(5, 3))
    assert receiver.take(frame_of(0, [1, 1, 1], 5, 0.25) + frame_of(0, [1, 1, 1], 6, 0.5)) == 0
    assert (receiver.take(frame_of(0, [7, 0, 0], 5, 0.5)), receiver.next_code()) == (1, 4)


def test_values_are_rounded_to_the_nearest_word_and_held_to_its_range(compiled, pendulum):
    library, lsb = compiled(8, 1), load_design(pendulum).io["input_lsb"]
    words = [0.49, 0.51, -0.51, -7.49, 32766.6, 1e30, -math.inf, math.nan]
    found = [library.to_word(ctypes.c_double(word * lsb)) for word in words]
    assert found == [0, 1, -1, -7, 32767, 32767, -32768, 0]
    library.to_value.restype = ctypes.c_double
    assert [library.to_value(code) for code in (0, 4, 7)] == [-1.75, 0.25, 1.75]
