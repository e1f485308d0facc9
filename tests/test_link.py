"""The generated sender and receiver, against the frame as the manual states it."""

import binascii
import ctypes
import math
import random
import struct
from dataclasses import replace

import cantools
import pytest
from frames import (
    NEVER,
    Receiver,
    Sender,
    compiled_link,
    label,
    library_files,
    link_of,
    random_samples,
    stated_frame,
)
from helpers import cli, example, write_keys
from noiseshaper.codegen.dbc import dbc_text
from test_link_losses import LINKS

PLAIN = [link_of((n,), k) for n, k in [(2, 1), (8, 1), (5, 3), (256, 2), (1000, 7), (65536, 16)]]
EIGHT, FIVE = PLAIN[1:3]


def frame_of(number, codes, levels, step):
    """The default frame, which boards in the field speak."""
    bits = (levels - 1).bit_length()
    packed = sum(code << k * bits for k, code in enumerate(codes))
    body = bytes([number % 256]) + packed.to_bytes(math.ceil(len(codes) * bits / 8), "little")
    seed = binascii.crc_hqx(struct.pack("<IdB", levels, step, len(codes)), 0xFFFF)
    return b"\xa5" + body + binascii.crc_hqx(body, seed).to_bytes(2, "big")


@pytest.mark.parametrize("link", PLAIN, ids=label)
def test_the_default_frame_is_as_stated_and_comes_back_whole(link):
    sender, receiver, rng = Sender(link), Receiver(link), random.Random(1)
    [levels], buffer = link.levels, ctypes.create_string_buffer(64)
    for number in range(600):
        codes = [rng.randrange(levels) for _ in range(link.codes_per_frame)]
        *unfinished, length = (sender.library.core_send(sender.state, x, buffer) for x in codes)
        assert not any(unfinished)
        assert buffer.raw == frame_of(number, codes, levels, 0.5).ljust(64, b"\0")
        assert receiver.take(buffer.raw[:length]) == 1
        assert [receiver.next_code() for _ in codes] == codes
    assert (receiver.missed(), receiver.lost_frames()) == (0, 0)


@pytest.mark.parametrize("link", LINKS, ids=label)
def test_every_other_frame_is_as_stated(link):
    samples, sender = (
        random_samples(link, 270 * link.codes_per_frame, random.Random(1)),
        Sender(link),
    )
    frames = [frame for codes in samples if (frame := sender.send(codes))]
    assert frames == [stated_frame(link, number, samples) for number in range(270)]
    assert len(frames[0]) == link.frame_bytes


@pytest.mark.parametrize(
    ("levels", "burst", "size"), [((8,), 1, 1), ((256,), 0, 1), ((257,), 0, 2), ((65536,), 1, 5)]
)
def test_a_bare_frame_has_at_most_one_bit_beside_its_codes(levels, burst, size):
    assert link_of(levels, 1, burst, "bare").frame_bytes == size


def test_a_code_beyond_the_levels_is_held_to_them_and_spoils_no_other():
    sender, receiver = Sender(link := link_of((8, 4), 1, 0, "bare")), Receiver(link)
    for sent, played in ([99, 0], [7, 0]), ([-1, 2**31 - 1], [0, 3]):
        assert (receiver.take(sender.send(sent)), receiver.play()) == (1, played)


@pytest.mark.parametrize("link", PLAIN[1:5:3], ids=label)
def test_a_damaged_frame_costs_only_itself_and_the_last_code_is_held(link):
    [levels], per_frame = link.levels, link.codes_per_frame
    first, damaged, third = (frame_of(n, [n + 1] * per_frame, levels, 0.5) for n in range(3))
    faults = [damaged[:k] + damaged[k + 1 :] for k in range(len(damaged))]
    faults += [damaged[: k + 1] + damaged[k:] for k in range(1, len(damaged) - 1)]
    faults += [
        (int.from_bytes(damaged) ^ 1 << bit).to_bytes(len(damaged))
        for bit in range(8 * len(damaged))
    ]
    for fault in [b"", b"\xa5" * 9, *faults]:
        receiver = Receiver(link)
        assert receiver.take(b"boot\xa5\r\n" + first + fault) == 1
        assert [receiver.next_code() for _ in range(2 * per_frame)] == [1] * 2 * per_frame
        assert receiver.missed() == per_frame
        assert (receiver.take(third), receiver.next_code()) == (1, 3)
        assert (receiver.missed(), receiver.lost_frames()) == (0, 1)


def test_repeated_and_late_frames_are_ignored_and_a_sender_may_start_again():
    receiver = Receiver(EIGHT)
    assert (receiver.next_code(), receiver.missed()) == (4, NEVER)
    numbers = [254, 254, 255, 1, 0, 1, 100, 92, 0]
    taken = [receiver.take(frame_of(number, [2], 8, 0.5)) for number in numbers]
    assert taken == [1, 0, 1, 1, 0, 0, 1, 0, 1]


def test_a_frame_of_another_design_is_refused_and_no_code_passes_the_top():
    receiver = Receiver(FIVE)
    assert receiver.take(frame_of(0, [1, 1, 1], 5, 0.25) + frame_of(0, [1, 1, 1], 6, 0.5)) == 0
    assert (receiver.take(frame_of(0, [7, 0, 0], 5, 0.5)), receiver.next_code()) == (1, 4)


def test_a_serial_frame_of_the_same_length_but_another_burst_is_refused():
    repeating = link_of((8,), 1, 1)
    assert repeating.frame_bytes == EIGHT.frame_bytes
    assert Receiver(EIGHT).take(Sender(repeating).send([3])) == 0
    assert Receiver(repeating).take(Sender(EIGHT).send([3])) == 0


@pytest.mark.parametrize("link", [EIGHT, link_of((16,), 1, 1, "bare")], ids=label)
def test_a_whole_frame_of_another_length_is_refused_and_drops_an_unfinished_one(link):
    frame, receiver = Sender(link).send([5]), Receiver(link)
    wrong = [frame[:-1], frame + b"\0", b""]
    if not link.is_bare:
        wrong += [b"\0" + frame[1:], frame[:-1] + bytes([frame[-1] ^ 1])]
    assert receiver.take(frame[:1]) == 0
    assert [receiver.take_whole(each) for each in wrong] == [0] * len(wrong)
    assert [receiver.take([byte]) for byte in frame] == [0] * (len(frame) - 1) + [1]


def test_values_are_rounded_to_the_nearest_word_and_held_to_its_range():
    library, [lsb] = compiled_link(EIGHT), EIGHT.input_lsbs
    words = [0.49, 0.51, -0.51, -7.49, 32766.6, 1e30, -math.inf, math.nan]
    found = [library.to_word(ctypes.c_double(word * lsb)) for word in words]
    assert found == [0, 1, -1, -7, 32767, 32767, -32768, 0]
    library.to_value.restype = ctypes.c_double
    assert [library.to_value(code) for code in (0, 4, 7)] == [-1.75, 0.25, 1.75]


def test_each_channel_is_converted_in_its_own_units():
    library, pair = compiled_link(link_of((8, 4), 1, 0, "bare")), ctypes.c_double * 2
    library.to_words(pair(1.0, -3.0), words := (ctypes.c_int32 * 2)())
    assert list(words) == [512, -512]
    library.to_values((ctypes.c_int32 * 2)(-7, 3), values := pair())
    assert list(values) == [-1.75, 2.25]


@pytest.mark.parametrize("link", [link for link in LINKS if link.is_bare], ids=label)
def test_cantools_decodes_the_frames_by_the_dbc_file(link):
    [message] = cantools.database.load_string(library_files(link)["core.dbc"].decode()).messages
    assert (message.length, message.is_fd) == {15: (16, True)}.get(
        link.frame_bytes, (link.frame_bytes, False)
    )
    assert message.cycle_time == 10 * link.codes_per_frame
    sender, samples = Sender(link), random_samples(link, 60, random.Random(1))
    for time, frame in enumerate(map(sender.send, samples)):
        if not frame:
            continue
        found = message.decode(frame.ljust(message.length, b"\0"))
        number, burst = time // link.codes_per_frame, link.max_burst
        if number < burst:
            assert found["tag"] == 0
            continue
        expected = {"tag": number % link.numbers + bool(burst)} if link.tag_bits else {}
        for age in range((burst + 1) * link.codes_per_frame):
            for k, code in enumerate(samples[time - age]):
                name = "value" + f"_{k + 1}" * (link.channels > 1) + f"_age_{age}" * bool(age)
                expected[name] = (code - (link.levels[k] - 1) / 2) * link.steps[k]
        assert found == expected


def test_only_a_bare_frame_that_fits_can_has_a_dbc_file():
    longest = link_of((65536,) * 2, 16, 0, "bare")
    assert cantools.database.load_string(dbc_text("core", longest)).messages[0].length == 64
    for link in EIGHT, replace(longest, max_burst=1):
        assert "core.dbc" not in library_files(link)


def test_the_summary_says_when_a_frame_is_too_long_for_can(tmp_path):
    link = {"codes_per_frame": 16, "delay": 15, "max_burst": 2, "framing": "bare"}
    keys = example("oven", max_error=None, bits=12, order=1, link=link, controller={"kp": 0.3})
    result = cli("design", write_keys(tmp_path / "spec.toml", keys), "-o", tmp_path / "out")
    assert "A frame has 73 bytes, but CAN FD carries 64" in result.output
