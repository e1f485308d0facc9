"""The link's frames as docs/link.md states them, and the generated C that makes and takes them."""

import binascii
import ctypes
import math
import struct
import tempfile
from functools import cache
from pathlib import Path

from compiled import shared_library
from noiseshaper.codegen.c import c_files
from noiseshaper.codegen.firmware import FirmwareSources
from noiseshaper.codegen.hil import Identity
from noiseshaper.codegen.rendering import Core
from noiseshaper.cosim.sources import write_files
from noiseshaper.datapath.builder import Builder
from noiseshaper.firmware_templates.link import LinkFormat

NEVER = 2**32 - 1
# The header's inline functions, for ctypes to find.
CONVERSIONS = """
#include "src/core_link.h"
void to_words(const double *values, int32_t *words) { core_to_words(values, words); }
void to_values(const int32_t *half_steps, double *out) { core_levels_to_values(half_steps, out); }
#if CORE_CHANNELS == 1
int32_t to_word(double value) { return core_to_word(value); }
double to_value(int32_t code) { return core_to_value(code); }
#endif
"""


def link_of(levels, per_frame=1, burst=0, framing="serial"):
    steps = tuple(0.5 * 3**k for k in range(len(levels)))
    lsbs = tuple(step / 256 for step in steps)
    return LinkFormat(levels, steps, lsbs, per_frame, 0.01, burst, framing == "bare")


def label(link):
    framing = "bare" if link.is_bare else "serial"
    return f"{'+'.join(map(str, link.levels))}x{link.codes_per_frame}-k{link.max_burst}-{framing}"


def stated_frame(link, number, samples):
    """`samples` are all that the sender has had, each a code for every channel."""
    new, burst, bits = link.codes_per_frame, link.max_burst, ""
    for time in range((number - burst) * new, (number + 1) * new):
        codes = samples[time] if time >= 0 else [time == -1] + [0] * (len(link.levels) - 1)
        for code, levels in zip(codes, link.levels, strict=True):
            bits += f"{code:0{math.ceil(math.log2(levels))}b}"[::-1]
    tag_bits = 8
    if link.is_bare:
        tag_bits = -len(bits) % 8 or (8 if burst else 0)
    tag = number % 2**tag_bits
    if burst:
        tag = 0 if number < burst else 1 + number % (2**tag_bits - 1)
    payload = int(bits[::-1], 2)
    if link.is_bare:
        return (payload | tag << len(bits)).to_bytes((len(bits) + tag_bits) // 8, "little")
    body = bytes([tag]) + payload.to_bytes(math.ceil(len(bits) / 8), "little")
    meaning = b"".join(map(struct.Struct("<Id").pack, link.levels, link.steps)) + bytes([new])
    meaning += bytes([burst]) if burst or len(link.levels) > 1 else b""
    crc = binascii.crc_hqx(body, binascii.crc_hqx(meaning, 0xFFFF))
    return b"\xa5" + body + crc.to_bytes(2, "big")


def random_samples(link, count, rng):
    return [[rng.randrange(levels) for levels in link.levels] for _ in range(count)]


def sources_of(graph, link=None):
    texts = c_files(Core("core", graph, (), "", "", ""), [])
    core = {name: texts[name].encode() for name in ("core.h", "core.c")}
    return FirmwareSources(Identity("core", graph, {}), link, core)


def through_graph(link):
    """A core whose codes are the low bits of its 16-bit words."""
    build = Builder()
    words = [build.input(f"data_{k + 1}", 16, 0) for k in range(link.channels)]
    codes = {
        f"data_{k + 1}" if link.channels > 1 else "data": build.low_bits(f"code_{k}", word, bits)
        for k, (word, bits) in enumerate(zip(words, link.code_bits, strict=True))
    }
    return build.finish(codes, build.constant(0))


def library_files(link):
    return sources_of(through_graph(link), link).for_library()


@cache
def compiled_link(link):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_files(folder, library_files(link) | {"conversions.c": CONVERSIONS.encode()})
        sources = [folder / "src/core_link.c", folder / "conversions.c"]
        return shared_library(sources, folder / "link.so")


class _End:
    def __init__(self, link):
        self.library, self.words = compiled_link(link), ctypes.c_int32 * link.channels
        self.state = ctypes.create_string_buffer(b"\x55" * 1024)


class Sender(_End):
    def __init__(self, link):
        super().__init__(link)
        self.library.core_sender_init(self.state)

    def send(self, codes):
        """The frame, or nothing."""
        frame = ctypes.create_string_buffer(junk := b"\xff" * 400, len(junk))
        length = self.library.core_send_all(self.state, self.words(*codes), frame)
        assert frame.raw[length:] == junk[length:]
        return frame.raw[:length]


class Receiver(_End):
    def __init__(self, link):
        super().__init__(link)
        self.library.core_receiver_init(self.state)

    def take(self, data):
        return sum(self.library.core_receive(self.state, byte) for byte in data)

    def take_whole(self, frame):
        return self.library.core_receive_frame(self.state, frame, ctypes.c_size_t(len(frame)))

    def play(self):
        """None until the first code."""
        has_started = self.library.core_next_codes(self.state, codes := self.words())
        return list(codes) if has_started else None

    def half_steps(self):
        self.library.core_next_levels(self.state, levels := self.words())
        return list(levels)

    def __getattr__(self, name):
        return lambda: self.library[f"core_{name}"](self.state) % 2**32
