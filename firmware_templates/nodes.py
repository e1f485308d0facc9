"""How the controller and the actuator nodes divide a sample period, and what they exchange."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from ..spec.errors import InfeasibleError
from .boards import CLOCK
from .link import LinkFormat
from .protocol import BAUD, BITS_A_BYTE

# The actuator's values count this fraction of half a step, so that a safe value need be no level.
HALF_STEP = 256
# A packet has ended once this many beats have begun with no byte.
GAP_BEATS = 2
CLOCK_MISMATCH = 0.02  # between the two nodes, that the actuator's tick allows for
MAX_PACKET_BYTES = 200
# The Uno's rate is 2.1 % high, and the micro:bit's 0.1 % low.
_BYTE_CYCLES = 1.01 * CLOCK * BITS_A_BYTE / BAUD
# A beat outlasts a byte. The AVR's 8-bit timer makes these, with a prescaler of 8 or of 32.
_BEAT_CYCLES = (*range(2000, 2049, 8), *range(2080, 8193, 32))
_LEAST_BEATS, _LONGEST_PERIOD = 4, 1e5
_CLOSE_ENOUGH, _WORST_PERIOD_ERROR = 1e-4, 2e-3
_SHORTEST_WATCHDOG, _WATCHDOG_DOUBLINGS = 0.016, 7  # as the AVR offers them


class State(IntEnum):
    """The actuator's."""

    WAITING = 0
    RUNNING = 1
    HOLDING = 2
    SAFE = 3
    UNHEARD = 4  # as the controller sees it, when the return wire is silent


def _beats(period: float) -> tuple[int, int]:
    """The cycles of a beat and the beats of a sample. A shorter beat gives less latency."""
    shortest = _LEAST_BEATS * _BEAT_CYCLES[0] / CLOCK
    if not shortest <= period <= _LONGEST_PERIOD:
        raise InfeasibleError(
            f"plant.sample_time is {period:g} s, but a node's timer makes periods from "
            f"{shortest:g} s to {_LONGEST_PERIOD:g} s. Change it, or write a program with --main."
        )

    def error(option: tuple[int, int]) -> float:
        return abs(math.prod(option) / CLOCK / period - 1)

    options = [(x, max(round(period * CLOCK / x), _LEAST_BEATS)) for x in _BEAT_CYCLES]
    exact = [x for x in options if error(x) < 1e-12 and x[0] <= 2 * _BEAT_CYCLES[0]]
    close = [x for x in options if error(x) <= _CLOSE_ENOUGH]
    best = (exact or close or [min(options, key=error)])[0]
    if error(best) > _WORST_PERIOD_ERROR:
        raise InfeasibleError(
            f"plant.sample_time is {period:g} s, and the nearest that a node's timer makes is "
            f"{math.prod(best) / CLOCK:.9g} s. Build with that."
        )
    return best


@dataclass(frozen=True)
class Schedule:
    """A timer interrupts once a beat, and all other times are counted in beats."""

    link: LinkFormat
    delay: int  # `link.delay`
    period: float  # the spec's
    beat_cycles: int
    sample_beats: int

    @classmethod
    def of(cls, link: LinkFormat, delay: int, period: float) -> Self:
        schedule = cls(link, delay, period, *_beats(period))
        size, between = schedule.packet_bytes, link.codes_per_frame * schedule.sample_beats
        if size > MAX_PACKET_BYTES:
            raise InfeasibleError(
                f"a frame takes {size} bytes, but a node's limit is {MAX_PACKET_BYTES}. Lower "
                "link.max_burst or link.codes_per_frame."
            )
        if schedule.wire_beats > between:
            raise InfeasibleError(
                f"the UART is too slow: at {BAUD:,} baud a frame of {size} bytes takes "
                f"{schedule.seconds(schedule.wire_beats):.3g} s, and one is due every "
                f"{schedule.seconds(between):.3g} s. Raise link.codes_per_frame or "
                'plant.sample_time, lower link.max_burst, or set link.framing = "bare".'
            )
        return schedule

    def seconds(self, beats: float) -> float:
        return beats * self.beat_cycles / CLOCK

    @property
    def sample_cycles(self) -> int:
        return self.beat_cycles * self.sample_beats

    @property
    def packet_bytes(self) -> int:
        """A bare frame gets a CRC byte, since a UART checks nothing."""
        return self.link.frame_bytes + self.link.is_bare

    @property
    def crc_seed(self) -> int:
        """Never 0, so that a wire that is held low passes for no packet."""
        return self.link.crc_seed % 255 + 1

    @property
    def wire_beats(self) -> int:
        """From a packet's first bit until the actuator has taken it."""
        sending = math.ceil(self.packet_bytes * _BYTE_CYCLES / self.beat_cycles)
        return sending + (GAP_BEATS if self.link.is_bare else 0)

    @property
    def guard_beats(self) -> int:
        """From then until the actuator's tick. The clocks may drift this far during a burst."""
        drift = CLOCK_MISMATCH * self.link.samples * self.sample_beats
        return min(1 + math.ceil(drift), max(self.sample_beats // 4, 2))

    @property
    def transit_beats(self) -> int:
        return self.wire_beats + self.guard_beats

    @property
    def spare_samples(self) -> int:
        """What is left of the delay once a frame has filled."""
        return self.delay - (self.link.codes_per_frame - 1)

    @property
    def padding(self) -> int:
        """The samples for which the actuator keeps a value back."""
        return max(self.spare_samples - math.ceil(self.transit_beats / self.sample_beats), 0)

    @property
    def transport_samples(self) -> int:
        """From a sample of the controller's to the tick at which the actuator has its frame."""
        return self.spare_samples - self.padding

    @property
    def sending_beat(self) -> int:
        """The controller waits until then, so that the actuator's tick falls on its own."""
        return max(self.transport_samples * self.sample_beats - self.transit_beats, 0)

    def excess_latency(self, computing_cycles: int) -> float:
        """From sensing to acting, beyond the delay that the loop was designed for, in samples."""
        sent = max(computing_cycles / self.beat_cycles, self.sending_beat)
        return (sent + self.transit_beats) / self.sample_beats - self.transport_samples

    @property
    def watchdog_doublings(self) -> int:
        wanted = math.ceil(math.log2(2 * self.period / _SHORTEST_WATCHDOG))
        return min(max(wanted, 0), _WATCHDOG_DOUBLINGS)

    @property
    def watchdog_seconds(self) -> float:
        return _SHORTEST_WATCHDOG * 2**self.watchdog_doublings
