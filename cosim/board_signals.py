"""What the world gives a board's top level: I2S and its controls, or requests on a UART."""

from dataclasses import dataclass

import numpy as np

from ..datapath.fixed_loop import to_words
from ..firmware_templates.protocol import BAUD, MAX_BLOCK, Message, Type
from ..hdl.audio.pacer import FRAME_RATE, SETTLE_FRAMES
from ..model.arrays import Floats, Words
from .pins import Bus, Packed

_SLOT_BITS = 32
# In frames. A DAC's pins have glided up, and its sound has faded in, before the mute.
_MUTED, _NOISY = slice(5900, 6000), SETTLE_FRAMES - 1200
_AFTER_THE_TONES, _STOPPED, _BUTTON, _LAST_MUTE = 1500, 100, slice(-1300, -300), 400
_FAULT = -450
_LONGEST_ANSWER_BYTES = 80


def _on_each_clock(words: Packed, clocks_a_word: float) -> Packed:
    ends = np.ceil(np.arange(words.size + 1) * clocks_a_word).astype(np.int64)
    return np.repeat(words, np.diff(ends))


@dataclass(frozen=True)
class AudioTest:
    """Noise that clips, with a mute, until the source's rate is followed; a tone of full scale in
    each channel for `seconds`; a source that stops; the button's tone, with a fault near its
    end; and a mute to the end."""

    tones: tuple[float, float]  # in Hz
    seconds: float
    # By then the noise has left the filters, and the last change of gear has died away.
    starts = (SETTLE_FRAMES + 200) / FRAME_RATE

    def _audio(self, rng: np.random.Generator) -> Floats:
        frames = np.arange(round((self.starts + self.seconds) * FRAME_RATE) + _AFTER_THE_TONES)
        audio = 0.999 * np.sin(2 * np.pi * np.outer(frames / FRAME_RATE, self.tones))
        audio[:_NOISY] = rng.uniform(-1.5, 1.5, (_NOISY, 2))
        return audio

    def pins(self, inputs: Bus, clock: float, button_is_active_low: bool) -> Packed:
        rng = np.random.default_rng(0)
        words = to_words(self._audio(rng), _SLOT_BITS).astype(">i4")
        bits = np.unpackbits(words.view(np.uint8), axis=1)
        is_muted, is_pressed, is_present, is_faulty = np.zeros((4, len(bits), 1), bool)
        is_faulty[_FAULT] = True
        is_muted[_MUTED] = is_muted[-_LAST_MUTE:] = is_pressed[_BUTTON] = True
        is_present[: _BUTTON.start - _STOPPED] = True
        while_low = {
            "i2s_select": np.arange(2 * _SLOT_BITS) >= _SLOT_BITS,
            "i2s_data": np.roll(bits, 1),  # it follows the word select by one bit
            "button": is_pressed ^ button_is_active_low,
            "mute_n": ~is_muted,
            "fault": is_faulty,
            # A model of the bridges sets these.
            "current_positive": 0,
            "sense_data": 0,
        }
        halves = [inputs.packed(while_low | {"i2s_clock": x}) for x in (False, is_present)]
        return _on_each_clock(np.stack(halves, -1).ravel(), clock / (4 * _SLOT_BITS * FRAME_RATE))


def _hil_requests(words: Words, word_bytes: int) -> list[bytes]:
    """Good requests, and a repeated one, a damaged one and one of another session."""
    steps = [
        Message(
            Type.STEP,
            1,
            first,
            b"".join(
                word.to_bytes(word_bytes, "little", signed=True)
                for word in words[first : first + MAX_BLOCK].tolist()
            ),
        ).framed()
        for first in range(0, words.size, MAX_BLOCK)
    ]
    start, stranger = (Message(*x, 0).framed() for x in ((Type.START, 1), (Type.STEP, 2)))
    return [start, steps[0], steps[0], steps[1][:9] + steps[1][10:], stranger, *steps[1:]]


def uart_pins(inputs: Bus, clock: float, words: Words, word_bytes: int) -> Packed:
    """A session of `hil` that steps the core through `words`."""
    line = [np.ones(20, np.uint8)]
    for request in _hil_requests(words, word_bytes):
        bits = np.unpackbits(np.frombuffer(request, np.uint8)[:, None], axis=1, bitorder="little")
        framed = np.pad(bits, ((0, 0), (1, 1)), constant_values=(0, 1))
        line += [framed.ravel(), np.ones(10 * (len(request) + _LONGEST_ANSWER_BYTES), np.uint8)]
    return _on_each_clock(inputs.packed({"uart_rx": np.concatenate(line)}), clock / BAUD)
